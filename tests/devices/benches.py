"""Emulated benches, declared through a real device file."""

from dataclasses import replace

import numpy as np

from quadmeter.devices.config import load_devices
from quadmeter.devices.sampler import DeviceSampler
from quadmeter.limits import Limits
from quadmeter.pipeline.measure import measure
from quadmeter.wire.requests import set_up
from quadmeter_client import models

EPR = "(x0 - x1)^2 + (p0 + p1)^2"
X_AND_P = np.array([[0, 0], [np.pi / 2, np.pi / 2]])


def lossy_epr(r=1.0, loss=0.1):
    return 4 * ((1 - loss) * np.exp(-2 * r) + loss)


def declare(emulator, directory, vacuum=False, **options):
    """The emulator's own device file, with a fast sampling rate and these options, which are TOML text."""
    options = {"parameters": "{ decimation = 1 }"} | options
    lines = [line for line in emulator.device_file(vacuum=vacuum).splitlines() if line.split(" = ")[0] not in options]
    path = directory / "devices.toml"
    path.write_text("\n".join([*lines, *(f"{key} = {value}" for key, value in options.items())]))
    return replace(load_devices(path)["emulator"], retry_wait=0.0)


def experiment_for(observables, **fields):
    request = models.Request(observables=observables, **{"seed": 0, "shots": 10_000} | fields)
    experiment = set_up(request, Limits(), Limits().job_shots, measuring=False).experiment
    return replace(experiment, block_shots=DeviceSampler.block_shots)


def run(device, observables, **fields):
    experiment = experiment_for(observables, **fields)
    sampler = DeviceSampler(device, experiment.goal.modes, experiment.detector.hbar)
    return measure(experiment, sampler), sampler


def sample(device, settings=X_AND_P, counts=(600, 600), modes=(0, 1), seed=0, **keywords):
    sampler = DeviceSampler(device, np.array(modes), 2.0, **keywords)
    return sampler.sample(np.array(settings, float), np.array(counts), np.random.default_rng(seed)), sampler


def codes(sampler):
    return [notice.code for notice in sampler.diagnostics.notices()]
