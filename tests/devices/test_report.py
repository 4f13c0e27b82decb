"""Error bars with a vacuum reference. The many runs take a driver without a socket."""

import numpy as np
import pytest

from quadmeter.devices.calibration import VacuumReference
from quadmeter.devices.device import Device
from quadmeter.devices.report import device_report
from quadmeter.devices.sampler import DeviceSampler
from quadmeter.pipeline.measure import measure_block
from quadmeter.pipeline.report import report
from quadmeter.pipeline.schedule import next_round
from quadmeter_client import states
from tests.devices.benches import experiment_for


class Bright:
    """A coherent state whose detected ⟨x⟩ is 6 at ħ = 2, read at 0.1 V for the vacuum."""

    buffer_shots, input_range, has_shutter = 2**14, 1.0, True

    def __init__(self):
        self.rng = np.random.default_rng(0)

    def connect(self):
        return self

    def set_shutter(self, closed):
        self.mean = 0.0 if closed else 0.6

    def set_angles(self, modes, angles):
        return angles

    def acquire(self, modes, shots):
        return np.clip(self.rng.normal(self.mean - 0.2, 0.1, (shots, 1)), -1, 1)

    def close(self):
        pass


@pytest.fixture
def device():
    calibration = VacuumReference(np.zeros(1), 4.0)
    limits = {"phase_tolerance": 0.05, "retries": 0, "retry_wait": 0.0}
    return Device(name="bright", description="", modes=1, driver=Bright(), calibration=calibration, **limits)


def measured(experiment, device):
    sampler, rounds = DeviceSampler(device, experiment.goal.modes, experiment.detector.hbar), []
    while (planned_round := next_round(experiment, rounds)) is not None:
        assert planned_round.plan.block_count == 1
        rounds.append(planned_round.measured(measure_block(experiment, sampler, planned_round, 0)))
    return device_report(experiment, rounds, sampler.diagnostics), rounds


def test_the_error_bar_holds_the_error_of_the_reference(device):
    fields = {"shots": 4096, "hbar": 1.0, "noise": {"efficiency": 0.5}, "prior": states.vacuum(1)}
    experiment = experiment_for(["x0", "x0^2"], **fields)
    runs = [measured(experiment, device) for _ in range(60)]
    scores = np.array([(found.values - [6, 36.5]) / found.std_errors for found, _ in runs])
    assert np.sqrt((scores**2).mean(axis=0)) == pytest.approx(1, abs=0.3)
    found, rounds = runs[0]
    assert found.std_errors[0] == pytest.approx(np.sqrt(1 / 4096 + (1 + 36 / 2) / 2**14), rel=0.03)
    assert found.high - found.low == pytest.approx(2 * 1.96 * found.std_errors, rel=0.05)
    assert (report(experiment, rounds).std_errors < found.std_errors / 2).all()


def test_a_precision_that_the_reference_spoils_is_reported(device):
    found, _ = measured(experiment_for("x0", precision=0.02), device)
    assert found.std_errors[0] > 0.02
    assert [notice.code for notice in found.notices] == ["precision_not_met"]


def test_the_device_s_warnings_join_the_report(device):
    device.driver.input_range = 0.5
    device.driver.acquire = lambda modes, shots: device.driver.rng.normal(device.driver.mean, 0.05, (shots, 1))
    found, _ = measured(experiment_for("x0", shots=500), device)
    assert [notice.code for notice in found.notices] == ["saturation"]
