"""The variance as a smooth function of free angles and weights.

With the weight w_sb on moment block b, setting s contributes g_sd = a_sd w_sb to monomial d of that block. Its variance
is g_sᵀ Σ g_s, for the prior's covariance Σ of the monomials, and the estimate is unbiased when Σ_s g_s = α. Every trial
is first projected onto that constraint, block by block, so wherever the search stops it has a valid plan.
"""

import numpy as np
from scipy.sparse import csr_array

from quadmeter.arrays import Floats
from quadmeter.planning.optimal.angles_basis import MonomialBasis
from quadmeter.planning.optimal.balance import cost_of

_ANGLE_SCALE = 10.0  # makes angles about as stiff as weights
_SHARE_STEPS = 60


class Search:
    """The objective that the optimiser minimises, from the point `start`.

    A point is one vector: the angles and then the weights before projection, scaled to about equal curvature.
    """

    def __init__(self, basis: MonomialBasis, settings: Floats, shares: Floats, worst: bool) -> None:
        terms = basis.terms
        self._basis, self._worst = basis, worst
        self._by_owner = csr_array((np.ones(len(terms)), (terms.owners, np.arange(len(terms)))))
        self._on_mode = (basis.modes.reshape(-1, 1) == np.arange(terms.mode_count)).astype(np.float64)
        self._radians = _ANGLE_SCALE / np.sqrt(len(shares) * shares)[:, None]
        loadings, _ = basis.loadings(settings)
        self._units = np.sqrt(shares[:, None] / basis.by_block((loadings * basis.spreads) ** 2).mean(axis=0))
        self.start = np.append(settings / self._radians, np.zeros(self._units.size))
        parts, _ = self._variances(self._projected(self.start)[1].contributions)
        self._units *= np.sqrt(parts @ (1 / shares))[terms.owners[basis.starts]]

    def cost(self, point: Floats) -> tuple[float, Floats]:
        """Return the logarithm of the cost with the best shares, and its gradient by the point."""
        basis = self._basis
        slopes, projection = self._projected(point)
        parts, correlated = self._variances(projection.contributions)
        cost, shares, priorities = self._best_shares(parts)
        by_matrix, by_weight = projection.backward(2 * correlated * priorities[basis.terms.owners] / shares[:, None])
        by_loading = by_matrix * self._units[:, basis.block_of] * basis.spreads
        by_angle = (by_loading[:, :, None] * slopes).reshape(len(shares), -1) @ self._on_mode
        return np.log(cost), np.append(by_angle * self._radians, by_weight)

    def solution(self, point: Floats) -> tuple[Floats, Floats, Floats]:
        """Return a point's settings within [0, π), its weights (settings, blocks), and its best shares."""
        _, projection = self._projected(point)
        half_turns, settings = np.divmod(self._settings(point), np.pi)
        blocks = self._basis.blocks
        signs = (-1.0) ** (half_turns[:, blocks.modes] * blocks.powers).sum(axis=2)
        _, shares, _ = self._best_shares(self._variances(projection.contributions)[0])
        return settings, signs * projection.weights * self._units, shares

    def cost_and_shares(self, contributions: Floats) -> tuple[float, Floats]:
        """Return the cost of the contributions g (settings, monomials) with the best shares, and those shares."""
        return self._best_shares(self._variances(contributions * self._basis.spreads)[0])[:2]

    def _settings(self, point: Floats) -> Floats:
        return point[: -self._units.size].reshape(len(self._units), -1) * self._radians

    def _projected(self, point: Floats) -> tuple[Floats, "_Projection"]:
        basis = self._basis
        loadings, slopes = basis.loadings(self._settings(point))
        matrix = loadings * self._units[:, basis.block_of] * basis.spreads
        return slopes, _Projection(basis, matrix, point[-self._units.size :].reshape(self._units.shape))

    def _variances(self, contributions: Floats) -> tuple[Floats, Floats]:
        """Return Var f_s as (observables, settings), and Σ g_s. Both g and Σ are in units of the monomials' spreads."""
        correlated = contributions @ self._basis.correlation
        return np.maximum(self._by_owner @ (contributions * correlated).T, 0.0), correlated

    def _best_shares(self, parts: Floats) -> tuple[float, Floats, Floats]:
        """Return the least cost, its shares, and the derivative of its logarithm by each observable's variance."""
        priorities = 1 / np.maximum(parts.sum(axis=1), 1e-300)
        if self._worst:
            priorities[:] = 1.0
        for _ in range(_SHARE_STEPS if len(parts) > 1 else 1):
            spreads = np.sqrt(priorities @ parts)
            shares = np.maximum(spreads / spreads.sum(), 1e-12)
            variances = parts @ (1 / shares)
            if self._worst:
                priorities = priorities / priorities.max() * (variances / variances.max()) + 1e-30
            else:
                priorities = (variances > 0) / np.maximum(variances, 1e-300)
        return cost_of(variances, self._worst), shares, priorities / (priorities @ variances)


class _Projection:
    """The nearest weights for which Σ_s matrix[s, d] × weights[s, block of d] is the observable."""

    def __init__(self, basis: MonomialBasis, matrix: Floats, weights: Floats) -> None:
        self._basis, self._matrix, self._solved = basis, matrix, []
        self.weights = weights.copy()
        target = basis.terms.coefficients * basis.spreads
        for blocks, monomials in basis.batches:
            rotation = matrix[:, monomials].transpose(1, 2, 0)
            inverse = np.linalg.inv(rotation @ rotation.mT)
            multiplier = inverse @ (target[monomials][..., None] - rotation @ weights[:, blocks].T[..., None])
            self.weights[:, blocks] += (rotation.mT @ multiplier)[..., 0].T
            self._solved.append((rotation, inverse, multiplier[..., 0]))
        self.contributions = matrix * self.weights[:, basis.block_of]

    def backward(self, gradient: Floats) -> tuple[Floats, Floats]:
        """Turn a gradient by the contributions into those by the matrix and by the weights that were given."""
        basis = self._basis
        by_weight, by_matrix = basis.by_block(gradient * self._matrix), gradient * self.weights[:, basis.block_of]
        for (blocks, monomials), (rotation, inverse, multiplier) in zip(basis.batches, self._solved, strict=True):
            adjoint = inverse @ (rotation @ by_weight[:, blocks].T[..., None])
            by_weight[:, blocks] -= (rotation.mT @ adjoint)[..., 0].T
            by_matrix[:, monomials] += by_weight[:, blocks, None] * multiplier
            by_matrix[:, monomials] -= self.weights[:, blocks, None] * adjoint[..., 0]
        return by_matrix, by_weight
