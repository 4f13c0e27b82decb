"""Taking one block of shots on a device, as a calibrated `Record`."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from quadmeter.arrays import Floats, Ints
from quadmeter.devices.device import Device
from quadmeter.devices.diagnostics import Diagnostics
from quadmeter.devices.gain import StatedGain, reach, saturated
from quadmeter.devices.session import Session, Stopped
from quadmeter.drivers import DeviceError
from quadmeter.errors import InputError
from quadmeter.estimation.detector import Detector
from quadmeter.records.calibration import Calibration
from quadmeter.records.record import Record
from quadmeter.settings import Setting, Settings

BLOCK_SHOTS = 2**14
"""For `Experiment.block_shots`: the shots between two checkpoints, and between two vacuum references."""

_VISITS = 8
_SHORTEST_VISIT = 256


@dataclass(frozen=True, eq=False)
class DeviceBlock:
    """A block of shots, or as much of it as was taken before a cancel or a failure."""

    record: Record | None
    """In the units of x, with a run for each buffer. None if there was no shot."""
    calibration: Calibration | None
    """The one that was applied, if it was measured and so has an error."""
    diagnostics: Diagnostics
    failure: str | None = None
    """Why the device failed, once the retries were spent."""


def acquire(
    device: Device,
    modes: Ints,
    detector: Detector,
    settings: Settings,
    counts: Ints,
    rng: np.random.Generator,
    cancelled: Callable[[], bool] = lambda: False,
) -> DeviceBlock:
    """Take `counts[r]` shots of these modes at each `settings[r]`, with the settings taking turns.

    The device is set up afresh, and held against this process's other threads. `cancelled` is asked before each buffer.
    """
    session, limit = Session(device, modes, cancelled), device.driver.input_range
    records, diagnostics, calibration, failure = list[Record](), Diagnostics(), None, None
    half_turns = np.zeros(len(modes), np.bool_)
    try:
        with session:
            calibration = _calibration(device, session, modes, detector, int(counts.sum()))
            for setting, shots in visits(settings, counts, device.driver.buffer_shots, rng):
                readings, reached = session.buffer(setting.angles, shots)
                signs, miss = _compare(device, modes, setting.angles, reached)
                record = calibration.applied(Record.of(readings, setting))
                records.append(replace(record, outcomes=signs * record.outcomes))
                half_turns |= signs < 0
                diagnostics += Diagnostics.of_buffer(saturated(readings, limit), reach(calibration, limit), miss)
    except Stopped:
        pass
    except (DeviceError, InputError) as error:
        failure = f"The device {device.name!r} failed: {error}"
    measured = replace(calibration, half_turns=half_turns) if calibration and calibration.references else None
    diagnostics += Diagnostics(retries=session.retries)
    return DeviceBlock(Record.join(records) if records else None, measured, diagnostics, failure)


def visits(settings: Settings, counts: Ints, buffer_shots: int, rng: np.random.Generator) -> list[tuple[Setting, int]]:
    """The buffers to take, in order: the setting and the shots of each.

    Equal settings are pooled and cut into n visits, of which the kth falls at a random time within the kth of n equal
    spans. Every setting then has the same expected time, so drift adds no bias and far less scatter than in a shuffle.
    """
    distinct, places = settings.distinct()
    pieces, times = [], []
    for setting, shots in zip(distinct, np.bincount(places, counts).astype(np.int64).tolist(), strict=True):
        count = max(-(-shots // buffer_shots), min(_VISITS, shots // _SHORTEST_VISIT))
        pieces += [(setting, (shots + count - 1 - k) // count) for k in range(count)]
        times += ((np.arange(count) + rng.random(count)) / max(count, 1)).tolist()
    return [pieces[index] for index in np.argsort(times)]


def _calibration(device: Device, session: Session, modes: Ints, detector: Detector, shots: int) -> Calibration:
    source, size = device.gain, device.driver.buffer_shots
    if isinstance(source, StatedGain):
        return source.calibration(modes, detector.hbar)
    buffers = [session.buffer(None, min(left, size))[0] for left in range(source.shots_for(shots), 0, -size)]
    return source.calibration(Record.of(np.vstack(buffers)), modes, detector, device.driver.input_range)


def _compare(device: Device, modes: Ints, wanted: Floats, reached: Floats) -> tuple[Floats, float]:
    """The sign of each mode's outcome, since a half turn measures −q; and the largest miss that remains."""
    half_turns = np.rint((reached - wanted) / np.pi)
    misses = np.abs(reached - wanted - np.pi * half_turns)
    if misses.max() > device.phase_tolerance:
        worst = misses.argmax()
        raise DeviceError(
            f"mode {modes[worst]} missed the angle {wanted[worst]:.4g} by {misses[worst]:.2g} rad, more "
            f"than its phase_tolerance of {device.phase_tolerance:g}"
        )
    return 1 - 2 * (half_turns % 2), float(misses.max())
