"""Gaussian states, by their mean and covariance."""

from dataclasses import dataclass
from functools import cached_property
from hashlib import blake2b

import numpy as np

from quadmeter.arrays import Floats, Ints
from quadmeter.operators.strings import Strings
from quadmeter.states.protocol import DEFAULT_WORK, DetectorResponse
from quadmeter.states.wick import WickMoments


@dataclass(frozen=True, eq=False)
class GaussianState:
    """The `State` with the Wigner function N(mean, cov).

    `mean` is (2n,) and `cov` is (2n, 2n), in xxpp order, and the vacuum's variance is ħ/2.
    """

    mean: Floats
    cov: Floats
    hbar: float

    @classmethod
    def vacuum(cls, modes: int, hbar: float) -> "GaussianState":
        """Return the vacuum on this many modes."""
        return cls(np.zeros(2 * modes), np.eye(2 * modes) * hbar / 2, hbar)

    @property
    def modes(self) -> int:
        return len(self.mean) // 2

    @cached_property
    def fingerprint(self) -> bytes:
        """Bytes that are equal for equal means and covariances."""
        return blake2b(self.mean.tobytes() + self.cov.tobytes()).digest()

    def reduced(self, modes: Ints) -> "GaussianState":
        """Return the state of these modes alone, renumbered from 0."""
        rows = np.concatenate([modes, modes + self.modes])
        return GaussianState(self.mean[rows], self.cov[np.ix_(rows, rows)], self.hbar)

    def quadratures(self, modes: Ints, angles: Floats) -> tuple[Floats, Floats]:
        """Return the mean (k,) and covariance (k, k) of x cos θ + p sin θ, for k pairs of a mode and an angle."""
        cos, sin = direction(angles)
        rows = cos[:, None] * self.cov[modes] + sin[:, None] * self.cov[modes + self.modes]
        mean = cos * self.mean[modes] + sin * self.mean[modes + self.modes]
        return mean, rows[:, modes] * cos + rows[:, modes + self.modes] * sin

    def moments(
        self, strings: Strings, response: DetectorResponse | None = None, work: float = DEFAULT_WORK
    ) -> WickMoments:
        """Return the moments of these strings, as `State.moments` describes, by Wick's theorem."""
        used = strings.quadratures
        mean, cov = self.quadratures(used.modes, used.angles)
        noise = np.zeros(len(mean))
        if response is not None:
            gain, variance = response.gain[used.modes], response.variance[used.modes]
            if response.corrected:
                noise = variance / gain**2
            else:
                mean, cov = gain * mean, cov * np.outer(gain, gain) + np.diag(variance)
        return WickMoments(used.index, strings.powers, mean, cov, noise, work)


def direction(angles: Floats) -> tuple[Floats, Floats]:
    """Return cos θ and sin θ, with cos(π/2) exactly 0 so that a bright x does not leak into p."""
    return np.where(angles == np.pi / 2, 0.0, np.cos(angles)), np.sin(angles)
