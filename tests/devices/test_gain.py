"""Error bars with a vacuum reference. The many runs take a driver without a socket."""

from dataclasses import replace

import numpy as np
import pytest

from quadmeter.devices.device import Device
from quadmeter.devices.gain import MeasuredGain
from quadmeter_client import states
from tests.devices.benches import codes, run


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
    gain = MeasuredGain(np.zeros(1), 4.0)
    limits = {"phase_tolerance": 0.05, "retries": 0, "retry_wait": 0.0}
    return Device(name="bright", description="", modes=1, driver=Bright(), gain=gain, **limits)


def test_the_error_bar_holds_the_error_of_the_reference(device):
    fields = {"shots": 4096, "hbar": 1.0, "noise": {"efficiency": 0.5}, "prior": states.vacuum(1)}
    runs = [run(device, ["x0", "x0^2"], **fields)[0] for _ in range(60)]
    scores = np.array([(found.values - [6, 36.5]) / found.std_errors for found in runs])
    assert np.sqrt((scores**2).mean(axis=0)) == pytest.approx(1, abs=0.3)

    found = runs[0]
    assert found.std_errors[0] == pytest.approx(np.sqrt(1 / 4096 + (1 + 36 / 2) / 2**14), rel=0.03)
    assert found.high - found.low == pytest.approx(2 * 1.96 * found.std_errors, rel=0.05)
    assert (np.sqrt(found.budget.variances["shots"]) < found.std_errors / 2).all()


def test_the_references_of_many_blocks_average_out(device):
    found, _ = run(device, "x0", shots=5 * 2**14, prior=states.vacuum(1))
    assert found.budget.deviations(0)["vacuum"] == pytest.approx(np.sqrt((1 + 36 / 2) / (20 * 2**14)), rel=0.03)


def test_half_turns_keep_the_offset_s_error_from_cancelling(device):
    """An offset cancels in x0 − p0, unless one of the two is read as −q. Then it counts twice."""
    device.driver.acquire = lambda modes, shots: device.driver.rng.normal(0.0, 0.1, (shots, 1))
    fields = {"shots": 4096, "prior": states.vacuum(1)}
    assert run(device, "x0 - p0", **fields)[0].budget.deviations(0)["vacuum"] < 0.1 / 2**7
    device.driver.set_angles = lambda modes, angles: [angles[0] + np.pi * (angles[0] > 0)]
    assert run(device, "x0 - p0", **fields)[0].budget.deviations(0)["vacuum"] == pytest.approx(2 / 2**7, rel=0.03)


def test_stated_electronic_noise_is_taken_out_of_the_vacuum(device):
    device.driver.acquire = lambda modes, shots: device.driver.rng.normal(0.0, 0.1 * np.sqrt(1.25), (shots, 1))
    found, _ = run(device, "x0^2", shots=2**14, noise={"sigma": 0.5}, prior=states.vacuum(1))
    assert abs(found.values[0] - 1) < 3 * found.std_errors[0] < 0.05


def test_a_precision_that_the_reference_spoils_is_reported(device):
    found, _ = run(device, "x0", precision=0.02)
    assert found.std_errors[0] > 0.02
    assert codes(found.notices) == ["precision_not_met"]


def test_the_device_s_warnings_join_the_report(device):
    device.driver.input_range = 0.5
    device.driver.acquire = lambda modes, shots: device.driver.rng.normal(device.driver.mean, 0.05, (shots, 1))
    assert codes(run(device, "x0", shots=500)[0].notices) == ["saturation"]


def test_a_device_s_shots_can_contradict_the_prior(device):
    """The light has ⟨x⟩ = 6 at every angle, so two settings should share the shots evenly."""
    squeezed = states.gaussian(np.diag([0.1, 10]))
    assert "prior_mismatch" in codes(run(device, "n0", shots=4096, prior=squeezed)[0].notices)
    assert "prior_mismatch" not in codes(run(device, "n0", shots=4096)[0].notices)


class Coarse(Bright):
    """The same through a digitiser whose step is the vacuum's standard deviation."""

    def acquire(self, modes, shots):
        return 0.1 * np.round(super().acquire(modes, shots) / 0.1)


def test_the_digitisers_step_is_removed_from_every_block_and_its_reference(device):
    report, _ = run(replace(device, driver=Coarse()), ["x0", "var(x0)"], shots=50_000)
    assert (np.abs(report.values - [6, 1]) < 3 * report.std_errors).all()
    assert report.std_errors.max() < 0.02  # the step would take 0.24 from the first
    assert codes(report.notices) == []
