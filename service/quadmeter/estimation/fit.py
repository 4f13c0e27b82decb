"""The Gaussian that raw shots suggest. It guides later rounds and guards error bars; no value rests on it."""

from math import sqrt

import numpy as np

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


class Fit:
    """Least squares over shots at any angles. `state` is what a detector would have turned into them."""

    def __init__(self, excerpt: Excerpt, detector: Detector) -> None:
        self._axes = np.stack(direction(excerpt.settings.angles.T), axis=1)  # (modes, 2, shots)
        y = excerpt.outcomes.T
        normal = self._axes @ self._axes.transpose(0, 2, 1) + 1e-10 * np.eye(2)
        mean = np.linalg.solve(normal, self._axes @ y[:, :, None])
        self._residuals = y - (mean * self._axes).sum(axis=1)
        cos, sin = self._axes[:, 0], self._axes[:, 1]
        self._squares = np.stack([cos * cos, cos * sin, sin * sin], axis=1)
        self._blocks = self._single_modes(detector.hbar)

        modes = len(y)
        cov = np.zeros((modes, 2, modes, 2))
        cov[np.arange(modes), :, np.arange(modes)] = _clipped(self._blocks)
        if 1 < modes <= _MAX_CORRELATED_MODES:
            cov = self._correlated(cov)
        gain, noise = np.tile(detector.response.gain, 2), np.tile(detector.response.variance, 2)
        cov = cov.transpose(1, 0, 3, 2).reshape(2 * modes, 2 * modes) - np.diag(noise)
        self.state = GaussianState(mean[:, :, 0].T.ravel() / gain, cov / np.outer(gain, gain), detector.hbar)

    def as_prior(self) -> GaussianState:
        """The state made positive, and widened a little so that no plan leans on a chance correlation."""
        state = self.state
        margin = state.hbar / 2 * len(state.mean) / self._residuals.shape[1]
        return GaussianState(state.mean, _clipped(state.cov) + margin * np.eye(len(state.mean)), state.hbar)

    @property
    def overstates_tails(self) -> bool:
        """Whether the outcomes have clearly lighter tails than a Gaussian, as those of a Fock state do."""
        variances = np.einsum("mas,mab,mbs->ms", self._axes, _clipped(self._blocks), self._axes)
        squares = self._residuals**2 / variances
        kurtosis = (squares**2).mean(axis=1) / np.maximum(squares.mean(axis=1), 1e-12) ** 2
        shots = squares.shape[1]
        return bool(kurtosis.min() < max(3 + _FLAT_TOPPED * np.sqrt(24 / shots), _least_kurtosis(shots)))

    def _single_modes(self, hbar: float) -> Floats:
        """Each mode's 2 × 2 covariance. An unseen direction gets the variance seen, or what ħ demands."""
        design = self._squares * np.array([1.0, 2.0, 1.0])[:, None]
        seen = (self._residuals**2).mean(axis=1) + 1e-6 * hbar
        default = np.maximum(seen, (hbar / 2) ** 2 / np.maximum(seen, 1e-2 * hbar))
        normal = design @ design.transpose(0, 2, 1) + _RIDGE * np.eye(3)
        target = design @ self._residuals[:, :, None] ** 2 + _RIDGE * np.outer(default, [1, 0, 1])[..., None]
        return np.linalg.solve(normal, target)[:, [[0, 1], [1, 2]], 0]

    def _correlated(self, cov: Floats) -> Floats:
        """Add the covariances between modes. Entries that no setting sees are chosen to keep it positive."""
        modes, _, shots = self._axes.shape
        squares = self._squares.reshape(-1, shots)
        gram = (squares @ squares.T).reshape(modes, 3, modes, 3).transpose(0, 2, 1, 3)
        first, second = np.divmod(np.arange(4), 2)
        normal = gram[:, :, first[:, None] + first, second[:, None] + second]
        inverse = np.linalg.inv(normal + _RIDGE * np.eye(4))
        scores = (self._axes * self._residuals[:, None]).reshape(-1, shots)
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


def _least_kurtosis(n: int) -> float:
    """Of n normal numbers, after Anscombe and Glynn. Its distribution is skewed, with a very short lower tail."""
    if n < _LEAST_FOR_SCORE:
        return 0.0
    mean, variance = 3 * (n - 1) / (n + 1), 24 * n * (n - 2) * (n - 3) / ((n + 1) ** 2 * (n + 3) * (n + 5))
    skew = 6 * (n * n - 5 * n + 2) / ((n + 7) * (n + 9)) * sqrt(6 * (n + 3) * (n + 5) / (n * (n - 2) * (n - 3)))
    a = 6 + 8 / skew * (2 / skew + sqrt(1 + 4 / skew**2))
    root = 1 - 2 / (9 * a) - _FLAT_SCORE * sqrt(2 / (9 * a))
    return mean + ((1 - 2 / a) / root**3 - 1) * sqrt(variance * (a - 4) / 2)


def _clipped(matrices: Floats) -> Floats:
    """Positive matrices: an eigenvalue that noise took below 0 is as uncertain as it is negative."""
    values, vectors = np.linalg.eigh(matrices)
    values = np.maximum(np.abs(values) * np.where(values < 0, 0.1, 1.0), 1e-12 * values[..., -1:] + 1e-200)
    return (vectors * values[..., None, :]) @ vectors.swapaxes(-1, -2)
