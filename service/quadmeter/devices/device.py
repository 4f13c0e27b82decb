"""A device that the device file declares, with the lock on its instrument and the check of its health."""

import threading
import time
from dataclasses import dataclass, field
from math import inf
from typing import Literal

from quadmeter.devices.gain import MeasuredGain, StatedGain
from quadmeter.drivers import DeviceError, Driver

_FRESH_SECONDS = 5.0


@dataclass(frozen=True)
class Health:
    """Whether a device answers. `detail` is the instrument's name for itself, or else says why it is not ready."""

    status: Literal["ready", "busy", "unreachable", "unknown"]
    detail: str


@dataclass(eq=False, kw_only=True)
class Device:
    """One instrument with its driver and its gain, shared by all threads of the process.

    A failed buffer is tried again up to `retries` times, first after `retry_wait` seconds and then after twice as long
    each time.
    """

    name: str
    description: str
    modes: int
    driver: Driver
    gain: StatedGain | MeasuredGain
    phase_tolerance: float
    retries: int
    retry_wait: float

    lock: threading.Lock = field(default_factory=threading.Lock, init=False)
    """Held by the thread of this process that is talking to the instrument."""
    _guard: threading.Lock = field(default_factory=threading.Lock, init=False)
    _probe: threading.Thread | None = field(default=None, init=False)
    _health: Health = field(default=Health("unknown", "It has not answered yet."), init=False)
    _checked: float = field(default=-inf, init=False)

    def health(self, wait: float = 0.5) -> Health:
        """Return the device's health within `wait` seconds.

        The instrument is asked in the background, only while it is idle, and at most once in five seconds.
        """
        with self._guard:
            if self._probe is None:
                if not self.lock.acquire(blocking=False):
                    return Health("busy", "It is measuring.")
                if time.monotonic() - self._checked < _FRESH_SECONDS:
                    self.lock.release()
                    return self._health
                if self._health.status == "ready":
                    self._health = Health("unknown", "It has not answered yet.")
                self._probe = threading.Thread(target=self._check, name=f"check {self.name}", daemon=True)
                self._probe.start()
            probe = self._probe
        probe.join(wait)
        return self._health

    def _check(self) -> None:
        """Ask the instrument for its name and store the outcome. It is called with `lock` held, and releases it."""
        try:
            health = Health("ready", str(self.driver.check()))
        except Exception as error:
            health = Health("unreachable", cause_of(error))
        with self._guard:
            self._health, self._checked, self._probe = health, time.monotonic(), None
            self.lock.release()


def cause_of(error: Exception) -> str:
    """Describe a driver's exception for a user, with its type unless it is a `DeviceError`."""
    return str(error) if isinstance(error, DeviceError) else f"{type(error).__name__}: {error}"
