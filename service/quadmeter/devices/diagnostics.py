"""What only the device can tell of its shots: how near they came to its input range, and to their angles."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import inf

from quadmeter.arrays import Bools, Floats
from quadmeter.errors import Notice

_NOTABLE_MISS = 0.005
"""In radians. At ±15 dB, a miss of this size adds 2.5% to the squeezed variance."""


@dataclass(frozen=True)
class Diagnostics:
    """Plain numbers that add, so that a job can store them with each block."""

    shots: int = 0
    saturated: int = 0
    """Shots with a reading at the end of the input range."""
    bound: float | None = None
    """The least of the modes' ranges, in the units of x; None if there is no limit."""
    retries: int = 0
    phase_miss: float = 0.0
    """The furthest that a local oscillator was from its angle, in radians."""

    @classmethod
    def of_buffer(cls, saturated: Bools, bounds: Floats, phase_miss: float) -> "Diagnostics":
        """The diagnostics of one buffer. `saturated` is (shots, modes), and `bounds` has each mode's range."""
        bound = float(bounds.min())
        return cls(len(saturated), int(saturated.any(axis=1).sum()), None if bound == inf else bound, 0, phase_miss)

    def __add__(self, other: "Diagnostics") -> "Diagnostics":
        return Diagnostics(
            self.shots + other.shots,
            self.saturated + other.saturated,
            min((each.bound for each in (self, other) if each.bound is not None), default=None),
            self.retries + other.retries,
            max(self.phase_miss, other.phase_miss),
        )

    def notices(self) -> Iterator[Notice]:
        """The warnings that these numbers call for."""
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
