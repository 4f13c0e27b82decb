"""Homodyne shots of a Gaussian state, in blocks.

One setting's outcomes are mean + L z, with z standard normal and L Lᵀ the covariance of its quadratures.
When settings change too often to pay for an L each, all 2n quadratures are drawn from the Wigner function
and projected, which has the same distribution. Arrays in here are (modes, shots).
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from quadmeter.arrays import Floats, Ints, kernel
from quadmeter.cache import Cache
from quadmeter.settings import Settings
from quadmeter.states.gaussian import GaussianState

_KERNEL_MODES = 48
"""Above this, LAPACK and BLAS beat the compiled loops."""
_TILE = 256
"""Shots multiplied at a time, so that they stay in the processor's cache."""
_SPARSE_SHARE = 0.03
_NOISE_PIVOT = 4 * float(np.finfo(float).eps)


class GaussianSampler:
    """A `Simulator` whose shots depend only on the arguments of the call, whichever thread makes it."""

    shot_work, block_shots = 0.0, None

    def __init__(self, state: GaussianState) -> None:
        mean, cov = (np.require(array, float, ["C", "W"]) for array in (state.mean, state.cov))
        self._state = GaussianState(mean, cov, state.hbar)
        self._marginals: Cache[tuple[Floats, _Factor]] = Cache(max_bytes=64 * 2**20)

    def sample(self, settings: Settings, counts: Ints, rng: np.random.Generator) -> Floats:
        """`counts[r]` shots at each `settings[r]`, as a column-major (shots, modes)."""
        state = self._state
        angles, counts = np.require(settings.angles, float, ["C", "W"]), np.require(counts, np.int64, ["C", "W"])
        if angles.shape != (len(counts), state.modes) or counts.min(initial=0) < 0:
            raise ValueError(f"need a count ≥ 0 and {state.modes} angles a run; got {angles.shape} angles")
        runs, shots = len(counts), int(counts.sum())
        # One or two runs are usually pieces of longer ones, whose factors are in the cache.
        if runs > 2 and shots < runs * max(2, state.modes // 2):
            points = self._wigner_factor.times(rng.standard_normal((2 * state.modes, shots)))
            _project(state.mean, angles, counts, points)
            return points[: state.modes].T
        block = rng.standard_normal((state.modes, shots))
        if state.modes <= _KERNEL_MODES:
            _colour(state.mean, state.cov, angles, counts, block)
        else:
            self._colour_with_blas(angles, counts, block)
        return block.T

    @cached_property
    def _wigner_factor(self) -> "_Factor":
        return _Factor(self._state.cov)

    def _colour_with_blas(self, settings: Floats, counts: Ints, block: Floats) -> None:
        for angles, run in zip(settings, np.split(block, np.cumsum(counts)[:-1], axis=1), strict=False):
            mean, factor = self._marginal(angles)
            np.add(factor.times(run), mean[:, None], out=run)

    def _marginal(self, angles: Floats) -> tuple[Floats, "_Factor"]:
        def compute() -> tuple[Floats, _Factor]:
            mean, cov = self._state.quadratures(np.arange(len(angles)), angles)
            return mean, _Factor(cov)

        return self._marginals.get(angles.tobytes(), compute)


def reference_sample(state: GaussianState, settings: Floats, counts: Ints, normals: Floats) -> Floats:
    """What `GaussianSampler` makes of `normals`, slowly: (n, shots) by setting, (2n, shots) by Wigner."""
    n, angles = state.modes, np.repeat(settings, counts, axis=0)
    shots = np.empty(angles.shape)
    for shot, (theta, z) in enumerate(zip(angles, normals.T, strict=True)):
        projection = np.hstack([np.diag(np.cos(theta)), np.diag(np.sin(theta))])
        if len(z) == n:
            spread = np.linalg.cholesky(projection @ state.cov @ projection.T) @ z
        else:
            spread = projection @ np.linalg.cholesky(state.cov) @ z
        shots[shot] = projection @ state.mean + spread
    return shots


class _Factor:
    """L with L Lᵀ = cov, kept sparse when most modes are independent."""

    def __init__(self, cov: Floats) -> None:
        try:
            lower = np.linalg.cholesky(cov)
        except np.linalg.LinAlgError:
            lower = np.tril(cov).copy(order="C")
            _cholesky(lower)
        self.nbytes = lower.nbytes
        self._lower = sparse.csr_array(lower) if np.count_nonzero(lower) < _SPARSE_SHARE * lower.size else lower

    def times(self, normals: Floats) -> Floats:
        return self._lower @ normals


@kernel
def _direction(angle: float) -> tuple[float, float]:
    """cos θ and sin θ, exact for x and p so that a bright quadrature does not leak into the other."""
    if angle == 0.0:
        return 1.0, 0.0
    if angle == np.pi / 2:
        return 0.0, 1.0
    return np.cos(angle), np.sin(angle)


@kernel
def _cholesky(matrix: Floats) -> None:
    """Factorise the lower triangle in place. A pivot lost in rounding gives a column of zeros."""
    for i in range(len(matrix)):
        for j in range(i + 1):
            rest = matrix[i, j]
            for k in range(j):
                rest -= matrix[i, k] * matrix[j, k]
            if j < i:
                matrix[i, j] = rest / matrix[j, j] if matrix[j, j] > 0 else 0.0
            else:
                matrix[i, i] = np.sqrt(rest) if rest > _NOISE_PIVOT * abs(matrix[i, i]) else 0.0


@kernel
def _colour(mean: Floats, cov: Floats, settings: Floats, counts: Ints, block: Floats) -> None:
    """Turn standard normals (n, shots) into outcomes, in place."""
    n = len(block)
    cos, sin, lower, total = np.empty(n), np.empty(n), np.empty((n, n)), np.empty(_TILE)
    stop = 0
    for run in range(len(counts)):
        for i in range(n):
            cos[i], sin[i] = _direction(settings[run, i])
            for j in range(i + 1):
                with_x = cos[i] * cov[i, j] + sin[i] * cov[n + i, j]
                with_p = cos[i] * cov[i, n + j] + sin[i] * cov[n + i, n + j]
                lower[i, j] = with_x * cos[j] + with_p * sin[j]
        _cholesky(lower)
        start, stop = stop, stop + counts[run]
        for first in range(start, stop, _TILE):
            size = min(_TILE, stop - first)
            for i in range(n - 1, -1, -1):  # Row i needs the rows above it untouched.
                for shot in range(size):
                    total[shot] = 0.0
                for j in range(i):
                    weight = lower[i, j]
                    if weight != 0.0:
                        normals = block[j, first : first + size]
                        for shot in range(size):
                            total[shot] += weight * normals[shot]
                row, weight = block[i, first : first + size], lower[i, i]
                centre = cos[i] * mean[i] + sin[i] * mean[n + i]
                for shot in range(size):
                    row[shot] = centre + (total[shot] + weight * row[shot])


@kernel
def _project(mean: Floats, settings: Floats, counts: Ints, points: Floats) -> None:
    """Overwrite the x rows of centred Wigner points (2n, shots) with the outcomes."""
    n = len(points) // 2
    for i in range(n):
        shot = 0
        for run in range(len(counts)):
            cos, sin = _direction(settings[run, i])
            centre = cos * mean[i] + sin * mean[n + i]
            for _ in range(counts[run]):
                points[i, shot] = centre + (cos * points[i, shot] + sin * points[n + i, shot])
                shot += 1
