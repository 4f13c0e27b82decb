"""Generalised least squares for the first and second moments of some modes, weighted for a Gaussian state.

A shot of n modes reads y = P(θ) ξ, where ξ holds the 2n quadratures. On a state of mean μ and covariance V it has the
covariance S = P V Pᵀ = L Lᵀ. So z = L⁻¹ (y − Pμ) are independent numbers of unit variance, and so are z_i z_j for i < j
and z_i²/√2. With U = L⁻¹P, their means are U d and U M Uᵀ on every state, for d = ⟨ξ − μ⟩, M = ⟨(ξ − μ)(ξ − μ)ᵀ⟩.
Ordinary least squares on them is therefore unbiased whatever μ and V are, and is as good as Gaussian maximum likelihood
if they are right. One such fit is a step of Fisher scoring, so repeating it finds the μ and V of maximum likelihood.

Arrays over shots have the shots last. `products` holds each shot's y_a, and then its y_a y_b for a ≤ b.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np

from quadmeter.arrays import Floats, Ints, kernel
from quadmeter.records.passes import read_only

System = tuple[Floats, Floats]
"""Features X, (moments, rows, shots), and responses, (rows, shots), whose means are X · moments."""

_NULL = 1e-13
"""An eigenvalue of a scaled Gram matrix, over the largest, that is rounding error."""
_MOST_STEPS = 40
_HALVINGS = 12
_MOST_NARROWING = 3.0
"""Of any standard deviation in one step. A longer step can pass through 0 to the floor, where the fit would stall."""
_CONVERGED = 0.05
"""A gain in −2 ln L that is far below its statistical error of about 1."""
_LEAST_FLOOR = 1e-5
"""Of a mode's mean variance. This is 50 dB, and keeps the Gram matrices within the reach of floating point."""


@dataclass(frozen=True, eq=False)
class GaussianModel:
    """The state that the weights are made for, with the detector's noise in it. `mean` and `cov` are in xxpp order."""

    mean: Floats
    cov: Floats
    floor: Floats
    """The least variance that is believed of each mode, given the others: (modes,)."""

    @classmethod
    def fitted(cls, cos: Floats, sin: Floats, products: Floats, counts: Floats, resolution: float) -> "GaussianModel":
        """The likeliest state, from the mean `products` of `counts` shots in each direction (modes, directions).

        No variance is believed below `resolution` times that mode's mean variance.
        """
        n, root = len(cos), np.sqrt(counts)
        model = cls(np.zeros(2 * n), np.eye(2 * n), np.zeros(n))
        model = replace(model, mean=_solved(model.systems(cos, sin, products)[0], root))
        squares = model._centred(model._centres(cos, sin), products)[np.arange(n), np.arange(n)]
        spread = np.maximum(squares @ counts / counts.sum(), 1e-200)
        model = cls(model.mean, np.diag(np.tile(spread, 2)), max(resolution, _LEAST_FLOOR) * spread)
        cost, scales = model._cost(cos, sin, products, counts)
        for _ in range(_MOST_STEPS):
            linear, (features, responses) = model.systems(cos, sin, products)
            misses = responses - np.tensordot(model.cov[model.entries], features, 1)
            shift, change = _solved(linear, root), np.zeros((2 * n, 2 * n))
            change[model.entries] = change.T[model.entries] = _solved((features, misses), root)
            for halving in range(_HALVINGS):
                trial = replace(model, mean=model.mean + shift / 2**halving, cov=model.cov + change / 2**halving)
                trial_cost, trial_scales = trial._cost(cos, sin, products, counts)
                if (gain := cost - trial_cost) > 0 and (trial_scales <= _MOST_NARROWING * scales).all():
                    model, cost, scales = trial, trial_cost, trial_scales
                    break
            if not gain > _CONVERGED:
                break
        return model

    @cached_property
    def entries(self) -> tuple[Ints, Ints]:
        """The rows and columns of the entries of M that are fitted: its upper triangle."""
        return np.triu_indices(len(self.mean))

    @cached_property
    def pairs(self) -> list[tuple[int, int]]:
        """The modes (a, b) of each second-order row of `products`."""
        return [(a, b) for a in range(len(self.floor)) for b in range(a, len(self.floor))]

    def systems(self, cos: Floats, sin: Floats, products: Floats) -> tuple[System, System]:
        """The regressions for d and for the entries of M."""
        if len(cos) == 1:
            rows = np.empty((7, 1, cos.shape[1]))
            c, s, y, squares = map(read_only, (cos[0], sin[0], *products))
            _one_mode_systems(
                tuple(self.mean), tuple(self.cov[self.entries]), self.floor[0], c, s, y, squares, rows[:, 0]
            )
            return (rows[:2], rows[2]), (rows[3:6], rows[6])
        inverse, centres, n = self._whitening(cos, sin), self._centres(cos, sin), len(cos)
        centred = self._centred(centres, products)
        linear, quadratic = np.empty((n, cos.shape[1])), np.empty((len(self.pairs), cos.shape[1]))
        for i in range(n):
            linear[i] = _total(inverse[i][a] * (products[a] - centres[a]) for a in range(i + 1))
        for row, (i, j) in enumerate(self.pairs):
            rest = (_total(inverse[j][b] * centred[a, b] for b in range(j + 1)) for a in range(i + 1))
            np.multiply(_total(map(np.multiply, inverse[i], rest)), 0.5**0.5 if i == j else 1.0, out=quadratic[row])
        first, second = self._features(inverse, cos, sin)
        return (first, linear), (second, quadratic)

    def weights(self, cos: Floats, sin: Floats, by_mean: Floats, by_entry: Floats) -> Floats:
        """What the estimators with these duals, (estimators, moments), multiply each row of `products` by.

        The result is (estimators, rows of products, shots). An estimator sums dual · X · response over the shots.
        """
        inverse, centres, n = self._whitening(cos, sin), self._centres(cos, sin), len(cos)
        first, second = (
            np.tensordot(*pair, 1) for pair in zip((by_mean, by_entry), self._features(inverse, cos, sin), strict=True)
        )
        weights, form = (
            np.zeros((len(by_mean), n + len(self.pairs), cos.shape[1])),
            np.zeros((n, n, *first[:, 0].shape)),
        )
        for row, (i, j) in enumerate(self.pairs):
            for a in range(i + 1):
                for b in range(j + 1):
                    form[a, b] += second[:, row] * (inverse[i][a] * inverse[j][b] * (0.5**0.5 if i == j else 1.0))
        form += form.swapaxes(0, 1)
        for a in range(n):
            weights[:, a] = _total(first[:, i] * inverse[i][a] for i in range(a, n)) - (form[a] * centres[:, None]).sum(
                axis=0
            )
        for row, (a, b) in enumerate(self.pairs, n):
            weights[:, row] = form[a, b] / (2 if a == b else 1)
        return weights

    def marginal(self, mode: int) -> Floats:
        """One mode's means of x and p, its covariances xx, xp and pp, and its floor."""
        own = slice(mode, None, len(self.floor))
        return np.array([*self.mean[own], *self.cov[own, own][np.triu_indices(2)], self.floor[mode]])

    def _covariance(self, a: int, b: int, first: tuple[Floats, Floats], second: tuple[Floats, Floats]) -> Floats:
        (xx, xp), (px, pp) = self.cov[a :: len(self.floor), b :: len(self.floor)]
        return first[0] * (xx * second[0] + xp * second[1]) + first[1] * (px * second[0] + pp * second[1])

    def _whitening(self, cos: Floats, sin: Floats) -> list[list[Floats]]:
        """The lower triangle of L⁻¹ for every shot, row by row, with each pivot of L kept above the floor."""
        inverse: list[list[Floats]] = []
        for i in range(len(cos)):
            *earlier, variance = (self._covariance(i, a, (cos[i], sin[i]), (cos[a], sin[a])) for a in range(i + 1))
            lower = [_total(map(np.multiply, row, earlier)) for row in inverse]
            for entry in lower:
                variance -= entry * entry
            scale = 1 / np.sqrt(np.maximum(variance, self.floor[i], out=variance), out=variance)
            inverse.append([*(-scale * _total(lower[j] * inverse[j][a] for j in range(a, i)) for a in range(i)), scale])
        return inverse

    def _features(self, inverse: list[list[Floats]], cos: Floats, sin: Floats) -> tuple[Floats, Floats]:
        n, shots = cos.shape
        first, second = np.zeros((2 * n, n, shots)), np.empty((len(self.entries[0]), len(self.pairs), shots))
        for i, entries in enumerate(inverse):
            for a, entry in enumerate(entries):
                np.multiply(entry, cos[a], out=first[a, i])
                np.multiply(entry, sin[a], out=first[n + a, i])
        for into, u, v in zip(second, *self.entries, strict=True):
            for row, (i, j) in enumerate(self.pairs):
                np.multiply(first[u, i], first[v, j], out=into[row])
                if i == j:
                    into[row] *= 0.5**0.5 if u == v else 2**0.5
                elif u != v:
                    into[row] += first[v, i] * first[u, j]
        return first, second

    def _centres(self, cos: Floats, sin: Floats) -> Floats:
        return self.mean[: len(cos), None] * cos + self.mean[len(cos) :, None] * sin

    def _centred(self, centres: Floats, products: Floats) -> Floats:
        """(y_a − c_a)(y_b − c_b), from the products, as (modes, modes, shots)."""
        n = len(centres)
        centred = np.empty((n, *centres.shape))
        for row, (a, b) in enumerate(self.pairs, n):
            centred[a, b] = products[row] - centres[a] * products[b] - centres[b] * (products[a] - centres[a])
            if a != b:
                centred[b, a] = centred[a, b]
        return centred

    def _cost(self, cos: Floats, sin: Floats, products: Floats, counts: Floats) -> tuple[float, Floats]:
        """−2 ln L less a constant, Σ [ln det S + tr S⁻¹ (y − Pμ)(y − Pμ)ᵀ], and the diagonal of every L⁻¹."""
        centred, inverse = self._centred(self._centres(cos, sin), products), self._whitening(cos, sin)
        scales = np.array([row[-1] for row in inverse])
        squares = (u * v * centred[a, b] for row in inverse for a, u in enumerate(row) for b, v in enumerate(row))
        return (_total(squares) - 2 * np.log(scales).sum(axis=0)) @ counts, scales


def gram_inverse(gram: Floats) -> Floats:
    """A generalised inverse of Σ X Xᵀ, which leaves out the directions that no shot determines."""
    scales = np.sqrt(np.maximum(gram.diagonal(), 10 * _NULL * gram.diagonal().max() + 1e-300))
    sizes, axes = np.linalg.eigh(gram / np.outer(scales, scales))
    axes = axes[:, (seen := sizes > _NULL * sizes[-1])] / scales[:, None]
    return axes / sizes[seen] @ axes.T


@kernel
def _one_mode_systems(
    mean: tuple[float, ...],
    cov: tuple[float, ...],
    floor: float,
    cos: Floats,
    sin: Floats,
    ys: Floats,
    squares: Floats,
    rows: Floats,
) -> None:
    """`GaussianModel.systems` for one mode in one pass, for the sake of long sweeps."""
    for start in range(0, len(cos), 512):
        c, s, y, square = cos[start : start + 512], sin[start:], ys[start:], squares[start:]
        u, v, linear, quadratic = rows[0, start:], rows[1, start:], rows[2, start:], rows[6, start:]
        uu, uv, vv = rows[3, start:], rows[4, start:], rows[5, start:]
        for i in range(len(c)):
            linear[i] = 1 / np.sqrt(max(cov[0] * c[i] * c[i] + 2 * cov[1] * c[i] * s[i] + cov[2] * s[i] * s[i], floor))
        for i in range(len(c)):
            u[i], v[i] = c[i] * linear[i], s[i] * linear[i]
        for i in range(len(c)):
            uu[i], uv[i], vv[i] = u[i] * u[i] * 0.5**0.5, u[i] * v[i] * 2**0.5, v[i] * v[i] * 0.5**0.5
        for i in range(len(c)):
            centre, scale = mean[0] * c[i] + mean[1] * s[i], linear[i]
            quadratic[i] = (square[i] - centre * y[i] - centre * (y[i] - centre)) * scale * scale * 0.5**0.5
            linear[i] = (y[i] - centre) * scale


def _solved(system: System, root: Floats) -> Floats:
    features, responses = (system[0] * root).reshape(len(system[0]), -1), (system[1] * root).ravel()
    return gram_inverse(features @ features.T) @ (features @ responses)


def _total(terms: Iterable[Floats]) -> Floats:
    """The sum of one or more arrays, without the pass that adding the first to 0 would take."""
    return reduce(np.add, terms)
