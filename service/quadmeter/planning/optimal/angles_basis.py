"""The Weyl monomials that free angles work in.

Monomials that share a pattern, that is a degree on each mode, span all rotations of one another. So a setting
measures one rotated string of every pattern, and that string is Σ_d a_d × monomial d over the pattern.
"""

from collections.abc import Callable, Sequence
from itertools import product
from math import prod

import numpy as np
from scipy.special import comb

from quadmeter.arrays import Floats, Ints, kernel
from quadmeter.operators.observable import Observable, pattern
from quadmeter.operators.rotation import weyl_string
from quadmeter.operators.strings import Strings, Terms
from quadmeter.planning.optimal.splits import correlation_matrix, standard_deviations
from quadmeter.states.protocol import Moments

Pattern = tuple[int, tuple[tuple[int, int], ...]]
"""An observable's index, and (mode, degree) pairs."""


class MonomialBasis:
    """All monomials of some patterns, grouped by pattern, with their spreads and correlations under a prior."""

    def __init__(self, observables: Sequence[Observable], modes: Ints, moments: Callable[[Strings], Moments]):
        place = {int(mode): index for index, mode in enumerate(modes)}
        shapes = patterns_of(observables)
        if moments(Strings.of([[(m, angle, 1)] for m in place.values() for angle in (0, np.pi / 2)])).means.any():
            # On a displaced state much of a power's noise is linear. Linear strings whose weights add up to 0
            # move that noise to the settings where it costs least.
            linear = {(owner, ((mode, 1),)) for owner, o in enumerate(observables) for mode in o.modes}
            shapes = sorted(linear.union(shapes))
        rows = [
            (index, owner, tuple((mode, k - b, b) for (mode, k), b in zip(shape, split, strict=True)))
            for index, (owner, shape) in enumerate(shapes)
            for split in product(*(range(k + 1) for _, k in shape))
        ]
        self.patterns = Strings.of([[(place[mode], 0.0, k) for mode, k in shape] for _, shape in shapes])
        self.pattern_of = np.array([index for index, _, _ in rows])
        self.starts = np.searchsorted(self.pattern_of, np.arange(len(shapes)))
        self.terms = Terms(
            Strings.of([weyl_string(monomial, place) for _, _, monomial in rows]),
            np.array([observables[owner].terms.get(monomial, 0.0) for _, owner, monomial in rows]),
            np.array([owner for _, owner, _ in rows]),
            np.array([observable.constant for observable in observables]),
            len(modes),
        )
        prior = moments(self.terms.strings)
        self.means, self.spreads = prior.means, standard_deviations(prior)
        self.correlation = correlation_matrix(self.terms, prior, self.spreads)

        self.modes, self._degrees = self.patterns.modes[self.pattern_of], self.patterns.powers[self.pattern_of]
        self._sines = Strings.of([[(mode, 0.0, b) for mode, _, b in monomial] for _, _, monomial in rows]).powers
        self._binomials = comb(self._degrees, self._sines).prod(axis=1)
        sizes = np.bincount(self.pattern_of)
        self.batches = [
            (np.flatnonzero(sizes == size), self.starts[sizes == size, None] + np.arange(size))
            for size in np.unique(sizes)
        ]
        """The patterns of each size, with their monomials as (patterns, size)."""

    def loadings(self, settings: Floats) -> tuple[Floats, Floats]:
        """a_sd, (settings, monomials), and its derivative by the angle of each factor."""
        values, slopes = _loadings(np.cos(settings), np.sin(settings), self.modes, self._degrees, self._sines)
        return values * self._binomials, slopes * self._binomials[:, None]

    def by_pattern(self, values: Floats) -> Floats:
        """Sum (settings, monomials) into (settings, patterns)."""
        return np.add.reduceat(values, self.starts, axis=1)


def patterns_of(observables: Sequence[Observable]) -> list[Pattern]:
    return sorted({(owner, pattern(monomial)) for owner, o in enumerate(observables) for monomial in o.terms})


def pattern_size(shape: Pattern) -> int:
    return prod(degree + 1 for _, degree in shape[1])


@kernel
def _loadings(cos: Floats, sin: Floats, modes: Ints, degrees: Ints, sines: Ints) -> tuple[Floats, Floats]:
    """Π_f cos^(k−b)θ sin^bθ, and its derivative by each θ."""
    width, highest = modes.shape[1], degrees.max() + 1
    values, slopes = np.ones((len(cos), len(modes))), np.ones((len(cos), len(modes), width))
    c, n = np.ones((cos.shape[1], highest + 1)), np.ones((cos.shape[1], highest + 1))
    for s in range(len(cos)):
        for mode in range(len(c)):
            for k in range(highest):
                c[mode, k + 1], n[mode, k + 1] = c[mode, k] * cos[s, mode], n[mode, k] * sin[s, mode]
        for d in range(len(modes)):
            for f in range(width):
                m, a, b = modes[d, f], degrees[d, f] - sines[d, f], sines[d, f]
                value = c[m, a] * n[m, b]
                slope = b * c[m, a + 1] * n[m, max(b - 1, 0)] - a * c[m, max(a - 1, 0)] * n[m, b + 1]
                values[s, d] *= value
                for g in range(width):
                    slopes[s, d, g] *= slope if g == f else value
    return values, slopes
