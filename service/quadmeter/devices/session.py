"""Exclusive use of a device for some buffers of shots, with a new connection after each failure."""

import time
from collections.abc import Callable
from contextlib import suppress
from typing import Self

import numpy as np

from quadmeter.arrays import Floats, Ints
from quadmeter.devices.device import Device, cause_of
from quadmeter.drivers import Connection, DeviceError, RetryableError

_POLL_SECONDS = 0.05
_LONGEST_WAIT = 60.0


class Stopped(Exception):
    """Raised by a `Session` when its measurement has been cancelled."""


class Session:
    """A context that holds the device's lock against this process's other threads, and reads these modes.

    `cancelled` is asked before each try and during the session's own waits. `retries` counts the tries that were
    repeated.
    """

    def __init__(self, device: Device, modes: Ints, cancelled: Callable[[], bool]) -> None:
        self._device, self._modes, self._cancelled = device, modes.tolist(), cancelled
        self._connection: Connection | None = None
        self._shutter_closed: bool | None = None
        self.retries = 0

    def __enter__(self) -> Self:
        while not self._device.lock.acquire(timeout=_POLL_SECONDS):
            self._pause(0)
        return self

    def __exit__(self, *_: object) -> None:
        self._disconnect()
        self._device.lock.release()

    def buffer(self, angles: Floats | None, shots: int) -> tuple[Floats, Floats]:
        """Set the angles (modes,), and return raw readings (shots, modes) and the angles reached, in radians.

        Without angles, a device with a shutter closes it, so that the readings are of the vacuum. Raises `DeviceError`
        when the retries are used up, or at once for a fault that another try would not cure.

        A failed try is thrown away whole, with its connection. So a late reply is never read, and the modes of
        a shot are never from two triggers.
        """
        device, failures, wait = self._device, 0, 0.0
        while True:
            self._pause(wait)
            try:
                return self._try(angles, shots)
            except (RetryableError, OSError) as error:
                self._disconnect()
                if failures == device.retries:
                    tries = f" ({failures + 1} tries)" if failures else ""
                    raise DeviceError(cause_of(error) + tries) from error
            except Exception as error:
                raise DeviceError(cause_of(error)) from error
            wait = min(device.retry_wait * 2**failures, _LONGEST_WAIT)
            failures += 1
            self.retries += 1

    def _try(self, angles: Floats | None, shots: int) -> tuple[Floats, Floats]:
        driver, modes, vacuum = self._device.driver, self._modes, angles is None
        if self._connection is None:
            self._connection, self._shutter_closed = driver.connect(), None  # a crash may have left it closed
        if driver.has_shutter and self._shutter_closed != vacuum:
            self._connection.set_shutter(vacuum)
            self._shutter_closed = vacuum
        reached = np.zeros(len(modes))
        if angles is not None:
            reached = _checked(self._connection.set_angles(modes, angles.tolist()), (len(modes),), "angles")
        return _checked(self._connection.acquire(modes, shots), (shots, len(modes)), "readings"), reached

    def _pause(self, seconds: float) -> None:
        end = time.monotonic() + seconds
        while not self._cancelled():
            if (left := end - time.monotonic()) <= 0:
                return
            time.sleep(min(left, _POLL_SECONDS))
        raise Stopped

    def _disconnect(self) -> None:
        connection, self._connection = self._connection, None
        if connection is not None:
            with suppress(Exception):  # the shots are safe, and the next connection starts afresh
                connection.close()


def _checked(given: object, shape: tuple[int, ...], what: str) -> Floats:
    values = np.array(given, np.float64)
    if values.shape != shape:
        raise RetryableError(f"the driver gave {what} of shape {values.shape}, not {shape}")
    if not np.isfinite(values).all():
        raise RetryableError(f"the driver gave {what} that are not finite")
    return values
