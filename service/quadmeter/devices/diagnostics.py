"""What a device's shots show about the device."""

from collections.abc import Iterator
from dataclasses import astuple, dataclass, replace
from math import inf, sqrt

import numpy as np

from quadmeter.arrays import Bools, Floats
from quadmeter.errors import Notice

_NOTABLE_MISS = 0.005  # radians
_NOTABLE_CORRELATION = 0.03
_SIGNIFICANT = 5.0  # standard errors
_FEWEST_FOR_CORRELATION = 64


@dataclass(frozen=True)
class Diagnostics:
    """Plain numbers that add, so that a job can store them with each block."""

    shots: int = 0
    saturated: int = 0
    """Shots with a reading at the end of the input range."""
    bound: float | None = None
    """The least of the modes' ranges, in quadrature units; None if there is no limit."""
    retries: int = 0
    phase_miss: float = 0.0
    """The furthest that a local oscillator was from its angle, in radians."""
    pairs: int = 0
    correlation_sum: float = 0.0
    """Over those pairs of consecutive outcomes."""
    reference_sum: float = 0.0
    """Σ (shots)² ÷ (vacuum shots that calibrated them)."""

    @classmethod
    def of_buffer(cls, outcomes: Floats, saturated: Bools, bounds: Floats, phase_miss: float) -> "Diagnostics":
        shots, pairs, total = len(outcomes), 0, 0.0
        if shots >= _FEWEST_FOR_CORRELATION:
            centred = outcomes[:, np.ptp(outcomes, axis=0) > 0]
            centred = centred - centred.mean(axis=0)
            correlations = (centred[1:] * centred[:-1]).sum(axis=0) / (centred**2).sum(axis=0)
            pairs = shots * len(correlations)
            total = float((shots * correlations + 1).sum())  # removing the mean leaves a correlation of −1/shots
        bound = float(bounds.min())
        return cls(
            shots, int(saturated.any(axis=1).sum()), None if bound == inf else bound, 0, phase_miss, pairs, total
        )

    def __add__(self, other: "Diagnostics") -> "Diagnostics":
        mine, theirs = (astuple(replace(each, bound=0.0)) for each in (self, other))
        return replace(
            Diagnostics(*(a + b for a, b in zip(mine, theirs, strict=True))),
            bound=min((each.bound for each in (self, other) if each.bound is not None), default=None),
            phase_miss=max(self.phase_miss, other.phase_miss),
        )

    @property
    def vacuum_shots(self) -> float:
        """The size of one vacuum record that would calibrate as well as all the references did."""
        return self.shots**2 / self.reference_sum if self.reference_sum else inf

    def notices(self) -> Iterator[Notice]:
        if self.saturated:
            yield Notice(
                "saturation",
                f"{self.saturated:,} of {self.shots:,} shots reached the end of the device's range, near "
                f"±{self.bound:.3g}. Clipped outcomes make moments too low. Lower the gain or widen the range.",
            )
        if self.phase_miss > _NOTABLE_MISS:
            yield Notice(
                "phase_resolution",
                f"The device missed an angle by up to {self.phase_miss:.2g} rad, which the error bar leaves out. "
                "Use an output with finer steps.",
            )
        correlation = self.correlation_sum / max(self.pairs, 1)
        if abs(correlation) > _NOTABLE_CORRELATION and abs(correlation) * sqrt(self.pairs) > _SIGNIFICANT:
            yield Notice(
                "correlated_shots",
                f"Consecutive shots have a correlation of {correlation:.2f}, so they are worth fewer. "
                "Sample more slowly than the detector responds: raise the device's decimation.",
            )
