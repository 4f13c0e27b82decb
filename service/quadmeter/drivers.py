"""What a package implements to add a device driver. Unlike the rest of `quadmeter`, this module is public.

Name a callable that takes a `Declaration` and returns a `Driver` in the entry-point group `quadmeter.drivers`.
A driver only talks to its instrument. Calibration, retries and the order of the settings are the service's work.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from numpy.typing import ArrayLike

__all__ = ["Connection", "Declaration", "DeviceError", "Driver", "RetryableError"]


class DeviceError(Exception):
    """A failure that another try would not cure. Users of the service see the message."""


class RetryableError(DeviceError):
    """A time-out, a lost connection or a bad reply: worth another try on a new connection, as is any `OSError`."""


@dataclass(frozen=True)
class Declaration:
    """One device of the device file. Refuse bad `options` with a `ValueError`, and do not touch the instrument yet."""

    name: str
    modes: int
    options: Mapping[str, Any]
    directory: Path
    """Where the device file is, for options that are relative paths."""


class Connection(Protocol):
    """An instrument that is set up to measure. One thread uses it, and no call may wait forever."""

    def set_angles(self, modes: Sequence[int], angles: Sequence[float]) -> Sequence[float]:
        """Move these modes' local oscillators, wait until they settle, and return the angles reached, in radians.

        An angle may be reached plus any multiple of π. The service corrects the sign.
        """
        ...

    def acquire(self, modes: Sequence[int], shots: int) -> ArrayLike:
        """New readings, (shots, len(modes)), in the unit of the device's `gain`. A row is one instant."""
        ...

    def set_shutter(self, closed: bool) -> None:
        """Block the signal beams or let them through, and wait until it is so. Called only if `has_shutter`."""
        ...

    def close(self) -> None: ...


class Driver(Protocol):
    """An instrument, whether or not it is switched on."""

    buffer_shots: int
    """The most shots that one `acquire` gives."""
    input_range: float
    """Readings saturate at ± this. It may be infinite."""
    has_shutter: bool

    def connect(self) -> Connection:
        """Open a new connection and set the instrument up, assuming nothing about how it was left."""
        ...

    def check(self) -> str:
        """The instrument's name for itself, or an error. It must change nothing: another process may be measuring."""
        ...
