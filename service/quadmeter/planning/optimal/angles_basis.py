"""The basis of Weyl-ordered monomials in x and p, in which free angles are optimised.

A moment block is all the monomials with a given degree k on each mode. Rotating a mode mixes only monomials of one
block. So a setting measures one string Π (x cos θ + p sin θ)^k of every block, and that string is Σ_d a_d × monomial d
over the block. Its loadings are a_d = Π C(k, b) cos^(k−b)θ sin^bθ, where b is the power of p.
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

BlockShape = tuple[int, tuple[tuple[int, int], ...]]
"""The index of an observable, and the (mode, degree) pairs of one of its blocks."""


class MonomialBasis:
    """Every monomial of the observables' moment blocks, block by block, with its moments under a prior.

    `terms` holds the monomials with their coefficients in the observables, which may be 0. `blocks` has one string for
    each block, `block_of` each monomial's block, and `starts` each block's first monomial.
    """

    def __init__(self, observables: Sequence[Observable], modes: Ints, moments: Callable[[Strings], Moments]):
        place = {int(mode): index for index, mode in enumerate(modes)}
        blocks = moment_blocks(observables)
        if moments(Strings.of([[(m, angle, 1)] for m in place.values() for angle in (0, np.pi / 2)])).means.any():
            # On a displaced state much of a power's noise is linear. Linear strings whose weights add up to 0
            # move that noise to the settings where it costs least.
            linear = {(owner, ((mode, 1),)) for owner, o in enumerate(observables) for mode in o.modes}
            blocks = sorted(linear.union(blocks))
        rows = [
            (index, owner, tuple((mode, k - b, b) for (mode, k), b in zip(block, split, strict=True)))
            for index, (owner, block) in enumerate(blocks)
            for split in product(*(range(k + 1) for _, k in block))
        ]
        self.blocks = Strings.of([[(place[mode], 0.0, k) for mode, k in block] for _, block in blocks])
        self.monomials = [monomial for _, _, monomial in rows]
        self.block_of = np.array([index for index, _, _ in rows])
        self.starts = np.searchsorted(self.block_of, np.arange(len(blocks)))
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

        self.modes, self._degrees = self.blocks.modes[self.block_of], self.blocks.powers[self.block_of]
        self._sines = Strings.of([[(mode, 0.0, b) for mode, _, b in monomial] for _, _, monomial in rows]).powers
        self._binomials = comb(self._degrees, self._sines).prod(axis=1)
        sizes = np.bincount(self.block_of)
        self.batches = [
            (np.flatnonzero(sizes == size), self.starts[sizes == size, None] + np.arange(size))
            for size in np.unique(sizes)
        ]
        """The blocks of each size, with their monomials as (blocks, size)."""

    def penalise(self, vacuum: Moments, penalties: Floats) -> None:
        """Add to each observable's variance that on the `vacuum`, times its entry of `penalties` (observables,).

        That keeps a search from angles and weights that gain little on the prior and lose much on other light.
        """
        spreads = standard_deviations(vacuum)
        scales = np.sqrt(penalties[self.terms.owners]) * spreads / self.spreads
        self.correlation += correlation_matrix(self.terms, vacuum, spreads) * scales * scales[:, None]
        widths = np.sqrt(self.correlation.diagonal())
        self.spreads, self.correlation = self.spreads * widths, self.correlation / widths / widths[:, None]

    def loadings(self, settings: Floats) -> tuple[Floats, Floats]:
        """Return a_sd as (settings, monomials), and its derivatives by each factor's angle, with a third axis."""
        values, slopes = _loadings(np.cos(settings), np.sin(settings), self.modes, self._degrees, self._sines)
        return values * self._binomials, slopes * self._binomials[:, None]

    def by_block(self, values: Floats) -> Floats:
        """Sum (settings, monomials) into (settings, blocks)."""
        return np.add.reduceat(values, self.starts, axis=1)


def moment_blocks(observables: Sequence[Observable]) -> list[BlockShape]:
    """List the moment blocks in which the observables have terms, in order."""
    return sorted({(owner, pattern(monomial)) for owner, o in enumerate(observables) for monomial in o.terms})


def block_size(block: BlockShape) -> int:
    """Count the monomials of a block, Π (degree + 1)."""
    return prod(degree + 1 for _, degree in block[1])


@kernel
def _loadings(cos: Floats, sin: Floats, modes: Ints, degrees: Ints, sines: Ints) -> tuple[Floats, Floats]:
    """Return Π_f cos^(k−b)θ sin^bθ for each setting and monomial, and its derivative by each θ."""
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
