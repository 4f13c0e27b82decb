"""Shots from a device."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from math import sqrt

import numpy as np

from quadmeter.arrays import Bools, Floats, Ints, unique_rows
from quadmeter.devices.calibration import Calibration, saturated
from quadmeter.devices.device import Device
from quadmeter.devices.diagnostics import Diagnostics
from quadmeter.devices.session import Session, Stopped
from quadmeter.drivers import DeviceError
from quadmeter.errors import InputError

_VISITS = 8
_SHORTEST_VISIT = 256


@dataclass(frozen=True, eq=False)
class Taken:
    """What an unfinished call had measured: `counts[r]` of the shots that run r asked for, in the runs' order."""

    settings: Floats
    counts: Ints
    outcomes: Floats


class Interrupted(Exception):
    """A call to `sample` that ended early."""

    def __init__(self, message: str, taken: Taken) -> None:
        super().__init__(message)
        self.taken = taken


class Cancelled(Interrupted):
    """The cancel check came true."""


class DeviceFailed(Interrupted, DeviceError):
    """The device failed, and the retries are spent."""


class DeviceSampler:
    """A `Sampler` of some of a device's modes. Calls take turns, and each sets the device up for itself."""

    block_shots = 2**14
    """For `Experiment.block_shots`: small enough that a block, with its share of every setting, is one call."""

    def __init__(self, device: Device, modes: Ints, hbar: float, cancelled: Callable[[], bool] = lambda: False) -> None:
        modes = np.asarray(modes, np.int64)
        if (beyond := modes[(modes < 0) | (modes >= device.modes)]).size:
            message = f"an observable uses mode {beyond[-1]}, but {device.name!r} has {device.modes} modes, from 0"
            raise InputError(message, "observables")
        self._device, self._modes, self._unit, self._cancelled = device, modes, sqrt(hbar / 2), cancelled
        self._guard = threading.Lock()
        self.diagnostics = Diagnostics()
        """Of every shot so far."""
        self.bounds: Floats | None = None
        """The |outcome| at which each mode may saturate. With a vacuum reference, None until the first call."""
        if isinstance(device.calibration, Calibration):
            self.bounds = self._unit * device.calibration.reach(device.driver.input_range)[modes]

    def sample(self, settings: Floats, counts: Ints, rng: np.random.Generator) -> Floats:
        """As `Sampler.sample`. Raises `DeviceFailed` or `Cancelled`, which hold the shots taken until then."""
        if settings.shape != (len(counts), len(self._modes)) or not np.isfinite(settings).all():
            raise ValueError(f"need {len(self._modes)} finite angles for each of {len(counts)} runs; got {settings}")
        shots = int(counts.sum())
        outcomes, done = np.empty((shots, len(self._modes)), order="F"), np.zeros(shots, np.bool_)
        try:
            if shots:
                with Session(self._device, self._modes, self._cancelled) as session:
                    self._measure(
                        session, visits(settings, counts, self._device.driver.buffer_shots, rng), outcomes, done
                    )
        except (DeviceError, Stopped) as error:
            runs = np.repeat(np.arange(len(counts)), counts)[done]
            taken = Taken(settings, np.bincount(runs, minlength=len(counts)), outcomes[done])
            if isinstance(error, Stopped):
                raise Cancelled(f"measuring on {self._device.name!r} was cancelled", taken) from None
            raise DeviceFailed(f"the device {self._device.name!r} failed: {error}", taken) from error
        return outcomes

    def _measure(self, session: Session, order: list[tuple[Floats, Ints]], outcomes: Floats, done: Bools) -> None:
        found, reference, input_range = Diagnostics(), np.inf, self._device.driver.input_range
        try:
            calibration = self._calibrate(session, len(outcomes))
            reference = calibration.vacuum_shots
            self.bounds = bounds = self._unit * calibration.reach(input_range)
            for angles, places in order:
                readings, reached = session.buffer(angles, len(places))
                signs, miss = self._compare(angles, reached)
                outcomes[places] = (readings - calibration.offset) * (signs * self._unit / calibration.gain)
                done[places] = True
                found += Diagnostics.of_buffer(outcomes[places], saturated(readings, input_range), bounds, miss)
        finally:
            found += Diagnostics(retries=session.retries, reference_sum=found.shots**2 / reference)
            with self._guard:
                self.diagnostics += found

    def _calibrate(self, session: Session, shots: int) -> Calibration:
        source, driver = self._device.calibration, self._device.driver
        if isinstance(source, Calibration):
            return Calibration(source.gain[self._modes], source.offset[self._modes])
        lefts = range(source.shots_for(shots), 0, -driver.buffer_shots)
        readings = np.vstack([session.buffer(None, min(left, driver.buffer_shots))[0] for left in lefts])
        return source.calibrate(readings, self._modes, driver.input_range)

    def _compare(self, wanted: Floats, reached: Floats) -> tuple[Floats, float]:
        """The sign of each mode's outcome, since a half turn measures −q; and the largest miss that remains."""
        half_turns = np.rint((reached - wanted) / np.pi)
        misses = np.abs(reached - wanted - np.pi * half_turns)
        if misses.max() > self._device.phase_tolerance:
            worst = misses.argmax()
            raise DeviceError(
                f"mode {self._modes[worst]} missed the angle {wanted[worst]:.4g} by {misses[worst]:.2g} rad, more "
                f"than its phase_tolerance of {self._device.phase_tolerance:g}"
            )
        return 1 - 2 * (half_turns % 2), float(misses.max())


def visits(settings: Floats, counts: Ints, buffer_shots: int, rng: np.random.Generator) -> list[tuple[Floats, Ints]]:
    """The buffers to take, in order: the angles of each, and where its shots belong in the result.

    Equal settings are pooled and cut into n visits, of which the kth falls at a random time within the kth of n equal
    spans. Every setting then has the same expected time, so drift adds no bias and far less scatter than in a shuffle.
    """
    distinct, which = unique_rows(settings)
    labels = np.repeat(which, counts)
    groups = np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])
    pieces, times = [], []
    for angles, places in zip(distinct, groups, strict=False):
        if len(places):
            count = max(-(-len(places) // buffer_shots), min(_VISITS, len(places) // _SHORTEST_VISIT))
            pieces += [(angles, piece) for piece in np.array_split(places, count)]
            times.append((np.arange(count) + rng.random(count)) / count)
    return [pieces[index] for index in np.argsort(np.concatenate(times))]
