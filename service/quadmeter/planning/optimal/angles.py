"""Free angles: every setting measures one rotated string of every pattern, at angles that are optimised.

The Weyl monomials that share a pattern (a degree on each mode) span all rotations of one another. With a_sd the
coefficient of monomial d in the string that setting s measures, and Σ the prior's covariance of the monomials,
C_s = A_sᵀ Σ A_s and F = Σ_s n_s A_s C_s⁻¹ A_sᵀ. The variance αᵀF⁻¹α is smooth in the angles and the shots.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product
from math import prod

import numpy as np
from scipy.optimize import minimize
from scipy.sparse import csr_array
from scipy.special import comb, softmax

from quadmeter.arrays import Floats, Ints, kernel
from quadmeter.operators.observable import Observable, pattern
from quadmeter.operators.rotation import weyl_string
from quadmeter.operators.strings import Strings, Terms
from quadmeter.planning.optimal.allocation import fewest_per_setting
from quadmeter.planning.optimal.balance import whole_shots
from quadmeter.planning.optimal.splits import RIDGE, correlation_matrix, solve_positive, standard_deviations
from quadmeter.planning.plan import Plan
from quadmeter.states.protocol import Moments

_MAX_MONOMIALS = 1200
_WORK = 4e9
_WORST_ORDER = 24.0  # the largest variance, smoothed as a power mean


class Span:
    """All Weyl monomials with the pattern of some term, grouped by pattern, in units of their spreads."""

    def __init__(self, observables: Sequence[Observable], modes: Ints, moments: Callable[[Strings], Moments]):
        place = {int(mode): index for index, mode in enumerate(modes)}
        shapes = _patterns(observables)
        rows = [
            (index, owner, tuple((mode, k - b, b) for (mode, k), b in zip(shape, split, strict=True)))
            for index, (owner, shape) in enumerate(shapes)
            for split in product(*(range(k + 1) for _, k in shape))
        ]
        self.pattern_of = np.array([index for index, _, _ in rows])
        self.starts = np.searchsorted(self.pattern_of, np.arange(len(shapes) + 1))
        self.patterns = Strings.of([[(place[mode], 0.0, k) for mode, k in shape] for _, shape in shapes])
        self.modes, self.degrees = self.patterns.modes[self.pattern_of], self.patterns.powers[self.pattern_of]
        self.sines = Strings.of([[(mode, 0.0, b) for mode, _, b in monomial] for _, _, monomial in rows]).powers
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
        self.target = self.terms.coefficients * self.spreads
        self._scale = comb(self.degrees, self.sines).prod(axis=1) * self.spreads

    def loadings(self, settings: Floats) -> tuple[Floats, Floats]:
        """a_sd, (settings, monomials), and its derivative by the angle of each factor."""
        values, slopes = _loadings(np.cos(settings), np.sin(settings), self.modes, self.degrees, self.sines)
        return values * self._scale, slopes * self._scale[:, None]

    def solve(self, loadings: Floats, shares: Floats) -> tuple[Floats, Floats]:
        """v = F⁻¹α, and C_s⁻¹ A_sᵀ v for every setting, (settings, patterns)."""
        covariances = _project(self.correlation, loadings, self.starts)
        scale = 1 / np.sqrt(np.einsum("spp->sp", covariances))
        scales = scale[:, :, None] * scale[:, None, :]
        inverses = np.linalg.inv(covariances * scales + RIDGE * np.eye(scale.shape[1])) * scales
        information = _spread(inverses, loadings, shares, self.pattern_of)
        information[np.diag_indices_from(information)] *= 1 + 1e-13
        dual = solve_positive(information, self.target)
        return dual, np.einsum("spq,sq->sp", inverses, np.add.reduceat(loadings * dual, self.starts[:-1], axis=1))

    def cost(self, point: Floats, worst: bool) -> tuple[float, Floats]:
        """The logarithm of the cost at rows of [logit of the share, angles], and its gradient."""
        point = point.reshape(-1, self.terms.mode_count + 1)
        shares = softmax(point[:, 0])
        loadings, slopes = self.loadings(point[:, 1:])
        dual, weights = self.solve(loadings, shares)
        variances = self.terms.total(self.target * dual)
        logs = np.log(variances, where=variances > 0, out=np.full(len(variances), -np.inf))
        if worst:
            value = np.logaddexp.reduce(_WORST_ORDER * logs) / _WORST_ORDER
            priorities = softmax(_WORST_ORDER * logs)
        else:
            value, priorities = logs[variances > 0].mean(), np.full(len(logs), 1 / (variances > 0).sum())
        weights = weights[:, self.pattern_of]
        scaled = weights * (priorities / np.maximum(variances, 1e-300))[self.terms.owners]
        gains = (scaled * loadings) @ dual
        pull = 2 * scaled * (dual - (weights * loadings) @ self.correlation)
        on_mode = self.modes.reshape(-1, 1) == np.arange(self.terms.mode_count)
        turns = (pull[:, :, None] * slopes).reshape(len(point), -1) @ on_mode
        return value, (-shares[:, None] * np.column_stack([gains - shares @ gains, turns])).ravel()


@dataclass(frozen=True, eq=False)
class FreeAngles:
    span: Span
    settings: Floats
    shares: Floats

    def plan(self, shots: int) -> Plan | None:
        """None if the shots are too few for these settings, or if they do not give the observables exactly."""
        span, count = self.span, len(self.settings)
        if shots < 4 * count:
            return None
        counts = whole_shots(self.shares, shots, fewest_per_setting(shots, count))
        loadings, _ = span.loadings(self.settings)
        weights = span.solve(loadings, counts / shots)[1] * (counts / shots)[:, None]

        # Unbiasedness must not rest on the prior or on an ill-conditioned solve: mend it, then verify it.
        loadings /= span.spreads
        for index, (start, end) in enumerate(zip(span.starts[:-1], span.starts[1:], strict=True)):
            rotation, wanted = loadings[:, start:end].T, span.terms.coefficients[start:end]
            root = np.sqrt(counts)
            weights[:, index] += root * np.linalg.lstsq(rotation * root, wanted - rotation @ weights[:, index])[0]
            if np.abs(wanted - rotation @ weights[:, index]).max() > 1e-12 * np.abs(wanted).max():
                return None

        # One string for each pattern and setting, by pattern, so that the observables stay in order.
        shapes = span.patterns.take(np.repeat(np.arange(len(span.patterns)), count))
        setting = np.tile(np.arange(count), len(span.patterns))
        angles = np.where(shapes.modes >= 0, self.settings[setting[:, None], shapes.modes], 0.0)
        owners = np.repeat(span.terms.owners[span.starts[:-1]], count)
        strings, flat = Strings(shapes.modes, angles, shapes.powers), weights.T.ravel()
        return Plan(
            Terms(strings, flat, owners, span.terms.constants, span.terms.mode_count),
            self.settings,
            counts,
            csr_array((flat, (setting, np.arange(len(flat))))),
            expected=np.add.reduceat(loadings * span.means, span.starts[:-1], axis=1).T.ravel(),
        )


def optimise_angles(
    observables: Sequence[Observable], modes: Ints, moments: Callable[[Strings], Moments], worst: bool
) -> FreeAngles | None:
    """None where the span is too large to solve densely."""
    sizes = [prod(k + 1 for _, k in shape) for _, shape in _patterns(observables)]
    if sum(sizes) > _MAX_MONOMIALS:
        return None
    span = Span(observables, modes, moments)
    count = 2 * max(sizes) + (2 * len(modes) + max(sizes) if len(sizes) > 4 else 0)
    step_work = count * (sum(sizes) ** 2 + len(sizes) ** 3 / 4) + sum(sizes) ** 3 / 60
    if (steps := int(min(_WORK / step_work, 150))) < 10:
        return None
    # Evenly spaced angles on every mode, in an order of its own.
    rng = np.random.default_rng(0)
    spaced = np.column_stack([rng.permutation(count) + rng.random() for _ in modes]) * np.pi / count
    found = minimize(
        span.cost,
        np.column_stack([np.zeros(count), spaced]).ravel(),
        args=(worst,),
        jac=True,
        method="L-BFGS-B",
        bounds=([(-4, 4)] + [(None, None)] * len(modes)) * count,
        options={"maxfun": steps, "ftol": 1e-6, "gtol": 1e-6, "maxcor": 30},
    ).x.reshape(count, -1)
    return FreeAngles(span, found[:, 1:] % np.pi, softmax(found[:, 0]))


def _patterns(observables: Sequence[Observable]) -> list[tuple[int, tuple[tuple[int, int], ...]]]:
    return [(owner, shape) for owner, o in enumerate(observables) for shape in dict.fromkeys(map(pattern, o.terms))]


@kernel
def _loadings(cos: Floats, sin: Floats, modes: Ints, degrees: Ints, sines: Ints) -> tuple[Floats, Floats]:
    """Π_f cos^(k−b)θ sin^bθ, and its derivative by each θ."""
    width = modes.shape[1]
    values, slopes = np.ones((len(cos), len(modes))), np.ones((len(cos), len(modes), width))
    for s in range(len(cos)):
        for d in range(len(modes)):
            for f in range(width):
                c, n, b = cos[s, modes[d, f]], sin[s, modes[d, f]], sines[d, f]
                a = degrees[d, f] - b
                value = c**a * n**b
                slope = b * c ** (a + 1) * n ** max(b - 1, 0) - a * c ** max(a - 1, 0) * n ** (b + 1)
                values[s, d] *= value
                for g in range(width):
                    slopes[s, d, g] *= slope if g == f else value
    return values, slopes


@kernel
def _project(correlation: Floats, loadings: Floats, starts: Ints) -> Floats:
    """A_sᵀ Σ A_s for every setting."""
    patterns = len(starts) - 1
    result, row = np.zeros((len(loadings), patterns, patterns)), np.empty(len(correlation))
    for p in range(patterns):
        for s in range(len(loadings)):
            end = starts[p + 1]
            row[:end] = 0.0
            for d in range(starts[p], end):
                for e in range(end):
                    row[e] += loadings[s, d] * correlation[d, e]
            for q in range(p + 1):
                total = 0.0
                for e in range(starts[q], starts[q + 1]):
                    total += row[e] * loadings[s, e]
                result[s, p, q] = result[s, q, p] = total
    return result


@kernel
def _spread(inverses: Floats, loadings: Floats, shares: Floats, pattern_of: Ints) -> Floats:
    """The lower triangle of Σ_s n_s A_s C_s⁻¹ A_sᵀ."""
    size = len(pattern_of)
    total, rows = np.zeros((size, size)), np.empty((len(shares), size))
    for d in range(size):
        for s in range(len(shares)):
            if d == 0 or pattern_of[d] != pattern_of[d - 1]:
                for e in range(size):
                    rows[s, e] = shares[s] * inverses[s, pattern_of[d], pattern_of[e]] * loadings[s, e]
            loading = loadings[s, d]
            for e in range(d + 1):
                total[d, e] += loading * rows[s, e]
    return total
