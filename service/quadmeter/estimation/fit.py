"""The Gaussian that raw shots suggest. It guides later rounds and guards error bars; no value rests on it."""

from dataclasses import dataclass
from functools import cached_property
from math import sqrt

import numpy as np
from scipy.special import ndtri

from quadmeter.arrays import Floats
from quadmeter.estimation.detector import Detector
from quadmeter.estimation.tally import Excerpt
from quadmeter.states.gaussian import GaussianState, direction

_RIDGE = 1e-6  # in shots: it decides only the directions that no shot has seen
_MAX_CORRELATED_MODES = 128
_COMPLETIONS = 12
_FLAT_TOPPED = -4.0
"""In standard errors of the kurtosis, √(24/n). A Gaussian is this far below 3 in under 1 run of 30,000."""
_FLAT_SCORE = -5.0  # on the normal scale, which a Gaussian passes once in three million runs
_LEAST_FOR_SCORE = 50
_FLATTENED_BY_CHANCE = 0.025
"""How often Gaussian outcomes get a `kurtosis` under 3. A judgement, which `benchmarks.coverage` checks."""
_FEWEST_FOR_KURTOSIS = 20
_REWEIGHTINGS = 8
_MOST_WEIGHT = 1e4
"""Times the least: the ratio of the variances at 20 dB."""
_LEAST_JOINT_WEIGHT = 1e-3
"""Times the most. The product of two such weights is `_RIDGE`."""
_BULK = 3.5
"""In standard deviations. A Gaussian has 0.7% of its variance further out."""


@dataclass(frozen=True, eq=False)
class Bulk:
    """The Gaussian that fits all but the largest outcomes. Each array is (modes, shots), in the detector's units."""

    means: Floats
    residuals: Floats
    """Each outcome less its mean."""
    variances: Floats
    errors: Floats
    """The standard error of each variance."""


class Fit:
    """Least squares over shots at any angles. `state` is what a detector would have turned into them.

    On a mode with three angles or more, shots are weighted by their fitted variances, so that the noise of an
    antisqueezed quadrature stays out of a squeezed one.
    """

    def __init__(self, excerpt: Excerpt, detector: Detector) -> None:
        self._axes = np.stack(direction(excerpt.settings.angles.T), axis=1)  # (modes, 2, shots)
        cos, sin = self._axes[:, 0], self._axes[:, 1]
        self._squares = np.stack([cos * cos, cos * sin, sin * sin], axis=1)
        self._design = self._squares * np.array([1.0, 2.0, 1.0])[:, None]
        self._outcomes = y = excerpt.outcomes.T
        self._weights = np.ones(y.shape)
        mean = self._single_modes(detector.hbar)
        overdetermined = np.linalg.eigvalsh(self._normal)[:, :1] > 0.1
        for _ in range(_REWEIGHTINGS if overdetermined.any() else 0):
            variances = np.add(*self._with_errors(self._blocks))
            weights = np.minimum(variances.max(axis=1, keepdims=True) / variances, _MOST_WEIGHT) ** overdetermined
            if np.abs(weights / self._weights - 1).max() < 0.2:
                break
            self._weights = weights
            mean = self._single_modes(detector.hbar)

        modes = len(y)
        cov = np.zeros((modes, 2, modes, 2))
        cov[np.arange(modes), :, np.arange(modes)] = _clipped(self._blocks)
        if 1 < modes <= _MAX_CORRELATED_MODES:
            cov = self._correlated(cov)
        gain, noise = np.tile(detector.response.gain, 2), np.tile(detector.response.variance, 2)
        cov = cov.transpose(1, 0, 3, 2).reshape(2 * modes, 2 * modes) - np.diag(noise)
        self.state = GaussianState(mean.T.ravel() / gain, cov / np.outer(gain, gain), detector.hbar)

    def as_prior(self) -> GaussianState:
        """The state made positive, and widened a little so that no plan leans on a chance correlation."""
        state = self.state
        margin = state.hbar / 2 * len(state.mean) / self._residuals.shape[1]
        return GaussianState(state.mean, _clipped(state.cov) + margin * np.eye(len(state.mean)), state.hbar)

    @property
    def overstates_tails(self) -> bool:
        """Whether the outcomes have clearly lighter tails than a Gaussian, as those of a Fock state do."""
        shots = self._residuals.shape[1]
        least = _kurtosis_quantile(shots, _FLAT_SCORE) if shots >= _LEAST_FOR_SCORE else 0.0
        return bool(self._sample_kurtosis.min() < max(3 + _FLAT_TOPPED * np.sqrt(24 / shots), least))

    @property
    def kurtosis(self) -> Floats:
        """The largest kurtosis, up to a Gaussian's 3, that each mode's outcomes leave plausible."""
        modes, shots = self._residuals.shape
        if shots < _FEWEST_FOR_KURTOSIS:
            return np.full(modes, 3.0)
        least = _kurtosis_quantile(shots, float(ndtri(_FLATTENED_BY_CHANCE / modes)))
        return np.clip(3 * self._sample_kurtosis / least, 1.0, 3.0)

    def bulk(self) -> Bulk:
        """Fit each mode's variances again, with the outcomes that lie far out counted as typical ones."""
        blocks, squares = self._blocks, self._residuals**2
        for _ in range(_REWEIGHTINGS):
            variances, errors = self._with_errors(blocks)
            if not (far := squares > _BULK**2 * (variances + errors)).any():
                break
            change = np.where(far, variances - squares, 0.0)
            squares = squares + change
            blocks = blocks + self._solved(self._design @ (change * self._weights**2)[:, :, None])
        return Bulk(self._outcomes - self._residuals, self._residuals, *self._with_errors(blocks))

    @cached_property
    def _sample_kurtosis(self) -> Floats:
        squares = self._residuals**2 / self._variances(_clipped(self._blocks))
        return (squares**2).mean(axis=1) / np.maximum(squares.mean(axis=1), 1e-12) ** 2

    def _single_modes(self, hbar: float) -> Floats:
        """Fit each mode's 2 × 2 covariance for the present weights, and return its mean, (modes, 2).

        An unseen direction gets the variance seen, or what ħ demands.
        """
        weighted = self._axes * self._weights[:, None]
        normal = weighted @ self._axes.transpose(0, 2, 1) + 1e-10 * np.eye(2)
        mean = np.linalg.solve(normal, weighted @ self._outcomes[:, :, None])
        self._residuals = self._outcomes - (mean * self._axes).sum(axis=1)

        weighted = self._design * self._weights[:, None] ** 2
        seen = (self._residuals**2).mean(axis=1) + 1e-6 * hbar
        default = np.maximum(seen, (hbar / 2) ** 2 / np.maximum(seen, 1e-2 * hbar))
        self._normal = weighted @ self._design.transpose(0, 2, 1) + _RIDGE * np.eye(3)
        target = weighted @ self._residuals[:, :, None] ** 2 + _RIDGE * np.outer(default, [1, 0, 1])[..., None]
        self._blocks = self._solved(target)
        return np.asarray(mean[:, :, 0], np.float64)

    def _solved(self, target: Floats) -> Floats:
        """The 2 × 2 covariances that solve the normal equations for this right side, (modes, 3, 1)."""
        return np.asarray(np.linalg.solve(self._normal, target), np.float64)[:, [[0, 1], [1, 2]], 0]

    def _variances(self, blocks: Floats) -> Floats:
        """The variance of each outcome, (modes, shots), for these 2 × 2 covariances."""
        return (blocks @ self._axes * self._axes).sum(axis=1)

    def _with_errors(self, blocks: Floats) -> tuple[Floats, Floats]:
        """The variance of each outcome, and its standard error on Gaussian light, which is never 0."""
        fitted, design = np.maximum(self._variances(blocks), 0.0), self._design
        effects = np.linalg.inv(self._normal) @ design * (np.sqrt(2) * fitted * self._weights**2)[:, None]
        errors = np.sqrt(np.abs((effects @ effects.transpose(0, 2, 1) @ design * design).sum(axis=1)))
        return fitted, errors + 1e-20 * (self._outcomes**2).mean(axis=1, keepdims=True) + 1e-200

    def _correlated(self, cov: Floats) -> Floats:
        """Add the covariances between modes. Entries that no setting sees are chosen to keep it positive."""
        modes, _, shots = self._axes.shape
        weights = np.maximum(self._weights / self._weights.max(axis=1, keepdims=True), _LEAST_JOINT_WEIGHT)[:, None]
        squares = (self._squares * weights).reshape(-1, shots)
        gram = (squares @ squares.T).reshape(modes, 3, modes, 3).transpose(0, 2, 1, 3)
        first, second = np.divmod(np.arange(4), 2)
        normal = gram[:, :, first[:, None] + first, second[:, None] + second]
        inverse = np.linalg.inv(normal + _RIDGE * np.eye(4))
        scores = (self._axes * weights * self._residuals[:, None]).reshape(-1, shots)
        target = (scores @ scores.T).reshape(modes, 2, modes, 2).transpose(0, 2, 1, 3).reshape(modes, modes, 4, 1)
        for _ in range(_COMPLETIONS):
            guess = cov.transpose(0, 2, 1, 3).reshape(target.shape)
            fitted = (inverse @ (target + _RIDGE * guess)).reshape(modes, modes, 2, 2).transpose(0, 2, 1, 3)
            fitted = fitted.reshape(2 * modes, 2 * modes)
            positive = _clipped((fitted + fitted.T) / 2)
            cov = positive.reshape(cov.shape)
            if np.abs(positive - fitted).max() < 1e-6 * np.abs(fitted).max():
                break
        return cov


def _kurtosis_quantile(n: int, score: float) -> float:
    """The kurtosis of n normal numbers that has this normal score, after Anscombe and Glynn."""
    mean, variance = 3 * (n - 1) / (n + 1), 24 * n * (n - 2) * (n - 3) / ((n + 1) ** 2 * (n + 3) * (n + 5))
    skew = 6 * (n * n - 5 * n + 2) / ((n + 7) * (n + 9)) * sqrt(6 * (n + 3) * (n + 5) / (n * (n - 2) * (n - 3)))
    a = 6 + 8 / skew * (2 / skew + sqrt(1 + 4 / skew**2))
    root = 1 - 2 / (9 * a) - score * sqrt(2 / (9 * a))
    return mean + ((1 - 2 / a) / root**3 - 1) * sqrt(variance * (a - 4) / 2)


def _clipped(matrices: Floats) -> Floats:
    """Positive matrices: an eigenvalue that noise took below 0 is as uncertain as it is negative."""
    values, vectors = np.linalg.eigh(matrices)
    values = np.maximum(np.abs(values) * np.where(values < 0, 0.1, 1.0), 1e-12 * values[..., -1:] + 1e-200)
    return (vectors * values[..., None, :]) @ vectors.swapaxes(-1, -2)
