"""The detector: y = √η q + √((1 − η) ħ/2) v + σ e, read within a range ±B."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.polynomial.hermite_e import hermeroots, hermeval

from quadmeter.arrays import Floats, Ints
from quadmeter.operators.strings import Strings, continuous_modes
from quadmeter.states.gaussian import direction
from quadmeter.states.protocol import DetectorResponse, State, string_variances


@dataclass(frozen=True, eq=False)
class Marginals:
    """Each mode's outcome: means at 0 and π/2, (modes, 2), and variances at 0, π/2 and π/4, (modes, 3)."""

    means: Floats
    variances: Floats

    @classmethod
    def of(cls, state: State, response: DetectorResponse, dims: Sequence[int] = ()) -> "Marginals":
        """The means and variances of the raw outcomes that this detector gives on this state. A qudit gets zeros."""
        modes = np.flatnonzero(continuous_modes(dims, state.modes))
        means, variances = np.zeros((2, state.modes, 3))
        angles = (0.0, np.pi / 2, np.pi / 4)
        if len(modes):
            strings = Strings.of([[(mode, angle, 1)] for mode in modes.tolist() for angle in angles])
            moments = state.moments(strings, replace(response, corrected=False))
            means[modes], variances[modes] = moments.means.reshape(-1, 3), string_variances(moments).reshape(-1, 3)
        return cls(means[:, :2], variances)

    def reach(self, sigmas: float, modes: Ints, angles: Floats) -> Floats:
        """|mean| + sigmas × standard deviation, broadcast over modes and angles."""
        cos, sin = direction(angles)
        x, p, diagonal = self.variances.T[:, modes]
        variance = cos**2 * x + sin**2 * p + cos * sin * (2 * diagonal - x - p)
        mean = cos * self.means[modes, 0] + sin * self.means[modes, 1]
        return np.abs(mean) + sigmas * np.sqrt(np.maximum(variance, 0.0))


@dataclass(frozen=True, eq=False)
class Cutoff:
    """B for each mode; or `sigmas` around the `marginals`, which are filled in for each round."""

    bound: Floats | None = None
    sigmas: float | None = None
    clip: bool = False
    marginals: Marginals | None = None

    def bounds(self, modes: Ints, angles: Floats) -> Floats:
        """B for these modes at these angles, in the shape of `angles`."""
        if self.bound is not None:
            return np.broadcast_to(self.bound[modes], angles.shape)
        if self.sigmas is None or self.marginals is None:
            raise ValueError("a cutoff needs a bound, or sigmas and marginals")
        return self.marginals.reach(self.sigmas, modes, angles)


@dataclass(frozen=True, eq=False)
class StatedError:
    """One standard deviation of a stated η or σ, for each mode."""

    sizes: Floats
    common: bool
    """Whether it is one error that all the modes share, rather than an independent one for each."""


@dataclass(frozen=True, eq=False)
class Detector:
    """What is known of the detectors. The electronic noise σ and the efficiency η are (modes,).

    `jitter` is the standard deviation of each angle in radians, and `correct` says whether to remove loss and noise.
    """

    sigma: Floats
    efficiency: Floats
    hbar: float
    jitter: float = 0.0
    correct: bool = True
    cutoff: Cutoff | None = None
    efficiency_error: StatedError | None = None
    sigma_error: StatedError | None = None
    added_variance: Floats | float = 0.0
    """Of each outcome, beside σ²."""

    @classmethod
    def ideal(cls, modes: int, hbar: float) -> "Detector":
        """A detector without loss, noise or a cutoff."""
        return cls(np.zeros(modes), np.ones(modes), hbar)

    def on(self, modes: Ints) -> "Detector":
        """The noise of these modes alone, without a cutoff."""
        added = np.broadcast_to(self.added_variance, len(self.sigma))[modes]
        by_efficiency, by_sigma = (
            error and replace(error, sizes=error.sizes[modes]) for error in (self.efficiency_error, self.sigma_error)
        )
        return Detector(
            self.sigma[modes],
            self.efficiency[modes],
            self.hbar,
            self.jitter,
            self.correct,
            None,
            by_efficiency,
            by_sigma,
            added,
        )

    def with_noise(self, variance: Floats) -> "Detector":
        """The detector whose outcomes have this much more variance from noise, for each mode. It may be negative."""
        return replace(self, added_variance=self.added_variance + variance)

    @cached_property
    def response(self) -> DetectorResponse:
        """The gain √η and the added variance (1 − η) ħ/2 + σ² of each mode."""
        return DetectorResponse(
            np.sqrt(self.efficiency),
            (1 - self.efficiency) * self.hbar / 2 + self.sigma**2 + self.added_variance,
            self.correct,
        )

    @cached_property
    def noisy(self) -> bool:
        """Whether any mode has loss or electronic noise."""
        return bool(self.response.variance.any())

    @cached_property
    def readouts(self) -> tuple["Detector", ...]:
        """The ways in which each shot is read: as asked; then without the cutoff; then corrected as well.

        The last is unbiased, so the differences between them, on the same shots, measure the biases.
        """
        readouts = [self]
        if self.cutoff is not None:
            readouts.append(replace(self, cutoff=None))
        if self.noisy and not self.correct:
            readouts.append(replace(self, cutoff=None, correct=True))
        return tuple(readouts)

    @cached_property
    def correction(self) -> tuple[Floats, Floats]:
        """(1/√η, s²) per mode: q^k is read as s^k He_k(z/s), with z = y/√η. (1, 0) leaves y^k."""
        if not self.correct:
            return np.ones(len(self.sigma)), np.zeros(len(self.sigma))
        return 1 / self.response.gain, self.response.variance / self.efficiency

    def string_sizes(self, strings: Strings, bounds: Floats) -> Floats:
        """The largest |value| of each string while |y| ≤ bounds, one bound for each of its quadratures."""
        used = strings.quadratures
        scale, variance = (values[used.modes] for values in self.correction)
        sizes = np.ones(strings.powers.shape)
        for power in np.unique(strings.powers[strings.powers > 0]):
            where = strings.powers == power
            sizes[where] = _largest_hermite(int(power), bounds * scale, variance)[used.index[where]]
        return sizes.prod(axis=1)


def _largest_hermite(power: int, reach: Floats, variance: Floats) -> Floats:
    """max |s^k He_k(z/s)| over |z| ≤ reach: at the edge, or at a root of He_(k−1) inside."""
    below, edge = np.zeros(len(reach)), np.ones(len(reach))
    for k in range(power):
        below, edge = edge, reach * edge - k * variance * below
    if not variance.any():
        return edge
    turns = hermeroots([0] * (power - 1) + [1])
    s = np.sqrt(variance)[:, None]
    inside = np.abs(hermeval(turns, [0] * power + [1])) * s**power * (np.abs(turns) * s <= reach[:, None])
    return np.maximum(np.abs(edge), inside.max(axis=1, initial=0.0))
