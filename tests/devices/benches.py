"""Emulated benches, declared through a real device file."""

from dataclasses import replace

import numpy as np

from quadmeter.devices.acquisition import BLOCK_SHOTS, acquire
from quadmeter.devices.config import load_devices
from quadmeter.devices.diagnostics import Diagnostics
from quadmeter.estimation.detector import Detector
from quadmeter.jobs.device_blocks import take_block
from quadmeter.limits import Limits
from quadmeter.pipeline.recorded import RecordedShots
from quadmeter.records.recording import BlockCalibration, Recording
from quadmeter.settings import Settings
from quadmeter.wire.requests import set_up
from quadmeter_client import models

EPR = "(x0 - x1)^2 + (p0 + p1)^2"
X_AND_P = np.array([[0, 0], [np.pi / 2, np.pi / 2]])


def lossy_epr(r=1.0, loss=0.1):
    return 4 * ((1 - loss) * np.exp(-2 * r) + loss)


def declare(emulator, directory, vacuum=False, **options):
    """The emulator's own device file, with a fast sampling rate and these options, which are TOML text.

    Its time-out is one that no busy machine reaches. A test that waits for a time-out gives a shorter one.
    """
    options = {"parameters": "{ decimation = 1 }", "timeout": 60} | options
    lines = [line for line in emulator.device_file(vacuum=vacuum).splitlines() if line.split(" = ")[0] not in options]
    path = directory / "devices.toml"
    path.write_text("\n".join([*lines, *(f"{key} = {value}" for key, value in options.items())]))
    return replace(load_devices(path)["emulator"], retry_wait=0.0)


def experiment_for(observables, **fields):
    request = models.Request(observables=observables, **{"seed": 0, "shots": 10_000} | fields)
    experiment = set_up(request, Limits(), Limits().job_shots, measuring=False).experiment
    return replace(experiment, block_shots=BLOCK_SHOTS)


def run(device, observables, **fields):
    """What a job does, without its database: the report, and the diagnostics of all the blocks."""
    experiment = experiment_for(observables, **fields)
    planned_rounds, rounds, calibrations, diagnostics = [], [], [], Diagnostics()
    while True:
        recording = Recording(rounds, block_calibrations=calibrations, notices=list(diagnostics.notices()))
        recorded = RecordedShots(experiment, recording, planned_rounds)
        if (planned := recorded.next_round()) is None:
            return recorded.report(), diagnostics
        blocks = [take_block(experiment, device, planned, n, lambda: False) for n in range(planned.plan.block_count)]
        assert [block.failure for block in blocks] == [None] * len(blocks)
        planned_rounds.append(planned)
        rounds.append([block.record for block in blocks])
        calibrations += [
            BlockCalibration(b.calibration, planned.index, len(b.record) / planned.plan.shots)
            for b in blocks
            if b.calibration
        ]
        diagnostics = sum((block.diagnostics for block in blocks), diagnostics)


def sample(device, settings=X_AND_P, counts=(600, 600), modes=(0, 1), hbar=2.0, **keywords):
    settings, detector = Settings(np.array(settings, float)), Detector.ideal(len(modes), hbar)
    return acquire(device, np.array(modes), detector, settings, np.array(counts), np.random.default_rng(0), **keywords)


def means(block, settings=X_AND_P):
    """The mean outcomes at each of these settings."""
    record = block.record
    return np.array([record.outcomes[(record.phases == angles).all(axis=1)].mean(axis=0) for angles in settings])


def codes(found):
    return [notice.code for notice in found]
