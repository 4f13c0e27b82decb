"""The whole pipeline, through PyVISA and a socket."""

from dataclasses import replace

import numpy as np
import pytest

from quadmeter.devices.acquisition import visits
from quadmeter.devices.emulator.bench import two_mode_squeezed
from quadmeter.devices.gain import reach
from quadmeter.devices.scpi.wiring import Channel
from quadmeter.estimation.usage import Usage
from quadmeter.settings import Settings
from quadmeter.states.gaussian import GaussianState
from quadmeter_client import states
from tests.devices.benches import EPR, X_AND_P, codes, declare, lossy_epr, means, run, sample

COHERENT = GaussianState(np.array([3.0, -2.0, 1.0, 4.0]), np.eye(4), 2.0)


def test_the_default_state_is_what_s2gate_makes():
    c, s = np.cosh(1.4), np.sinh(1.4)
    expected = np.array([[c, s, 0, 0], [s, c, 0, 0], [0, 0, c, -s], [0, 0, -s, c]])
    assert two_mode_squeezed(0.7).cov == pytest.approx(expected)


@pytest.mark.parametrize("hbar", [0.5, 2.0])
def test_the_epr_variance_of_a_lossy_state(start, tmp_path, hbar):
    emulator = start()
    report, diagnostics = run(declare(emulator, tmp_path), EPR, shots=40_000, hbar=hbar, confidence=0.999)
    expected = lossy_epr() * hbar / 2
    assert report.low[0] < expected < report.high[0]
    assert report.std_errors[0] == pytest.approx(expected * np.sqrt(2 / 40_000), rel=0.1)
    assert (report.exact, diagnostics.shots, codes(report.notices)) == (None, 40_000, [])
    assert emulator.instrument.overlaps == 0


def test_loss_and_noise_are_corrected_when_the_request_describes_them(start, tmp_path):
    device = declare(start(loss=0.3, noise=0.02), tmp_path)
    report, _ = run(device, EPR, noise={"efficiency": 0.7, "sigma": [0.02 / 0.05, 0.02 / 0.06]}, confidence=0.999)
    assert report.low[0] < 4 * np.exp(-2) < report.high[0] < 1


def test_settings_that_change_every_shot_share_buffers(start, tmp_path):
    emulator = start()
    report, _ = run(declare(emulator, tmp_path), EPR, strategy="shadow", confidence=0.999)
    assert report.low[0] < lossy_epr() < report.high[0]
    assert emulator.instrument.triggers <= 32


@pytest.mark.parametrize(
    "options", [{}, {"profile": '"redpitaya-fast"'}, {"output_range": "[0.35, 1.8]"}, {"input_range": '"HV"'}], ids=str
)
def test_every_angle_has_the_right_sign_and_its_shots(start, tmp_path, options):
    emulator = start(state=COHERENT, loss=0.0, gain=(0.05, -0.06), volts_per_pi=(1.2, -1.4))
    angles = np.array([[0, 3], [-1, np.pi], [2.5, -2], [7, np.pi / 2], [0, 3], [1, 1]])
    counts = [400, 400, 400, 400, 400, 0]
    block = sample(declare(emulator, tmp_path, **options), angles, counts)
    expected = COHERENT.mean[:2] * np.cos(angles[:5]) + COHERENT.mean[2:] * np.sin(angles[:5])
    assert Usage.of(block.record.settings, block.record.counts).shots.tolist() == [800, 400, 400, 400]
    assert means(block, angles[:5]) == pytest.approx(expected, abs=4 / np.sqrt(400))


def test_voltages_stay_in_range_and_reach_the_angle_up_to_half_turns():
    rng = np.random.default_rng(0)
    for slope in [1.8, -1.8, *rng.uniform(-1.8, 1.8, 50)]:
        channel = Channel("1", "1", rng.choice([0.0, rng.uniform(-3, 3)]), slope, 0.0, 1.8)
        for angle in [0, np.pi / 2, np.pi, *rng.uniform(-20, 20, 10)]:
            volts = channel.volts(angle)
            assert 0 <= volts <= 1.8
            assert np.sin(np.pi * (volts - channel.zero_volts) / slope - angle) == pytest.approx(0, abs=1e-7)


def test_a_subset_of_the_modes(start, tmp_path):
    device = declare(start(state=COHERENT, loss=0.0), tmp_path)
    report, _ = run(device, {"x": "x1", "p": "p1"}, shots=2000)
    assert (np.abs(report.values - [-2, 4]) < 4 * report.std_errors).all()


def test_a_whole_buffer_is_all_from_after_the_trigger(start, tmp_path):
    device = declare(start(state=COHERENT, loss=0.0), tmp_path)
    connection = device.driver.connect()
    try:
        connection.set_angles([0], [0.0])
        halves = connection.acquire([0], 16384).reshape(2, -1).mean(axis=1)
    finally:
        connection.close()
    assert halves == pytest.approx(0.01 + 3 * 0.05, abs=0.003)


def test_drift_does_not_bias_a_difference_between_settings(start, tmp_path):
    """The variance rises by two thirds during the run. One setting after the other would show most of that."""
    emulator = start(state=GaussianState.vacuum(2, 2.0), gain_drift=0.006)
    observables = {"difference": "x0^2 - p0^2", "sum": "x0^2 + p0^2"}
    report, _ = run(declare(emulator, tmp_path), observables, shots=48_000, prior=states.vacuum(1))
    assert abs(report.values[0]) < 3 * report.budget.deviations(0)["shots"] < 0.06
    assert report.values[1] > 2.5


def test_every_setting_is_measured_at_the_same_mean_time_in_an_order_from_the_generator():
    counts, lags, orders = np.array([40_000, 600]), [], set()
    for seed in range(300):
        order = visits(Settings(X_AND_P), counts, 4000, np.random.default_rng(seed))
        at_p, shots = np.array([(setting.angles[0] > 0, shots) for setting, shots in order]).T
        times = np.arange(len(order)) / len(order)
        lags.append(np.average(times, weights=shots * (1 - at_p)) - np.average(times, weights=shots * at_p))
        orders.add(tuple(at_p))
    assert max(shots) == 4000
    assert abs(np.mean(lags)) < 4 * np.std(lags) / np.sqrt(300)
    assert len(orders) > 10


def test_the_settling_time_is_waited_for(start, tmp_path):
    emulator = start(state=COHERENT, loss=0.0, settling_time=0.05)
    block = sample(declare(emulator, tmp_path), counts=[400, 400])
    assert means(block).ravel() == pytest.approx(COHERENT.mean, abs=0.2)
    slow = start(state=COHERENT, loss=0.0, settling_time=600)
    block = sample(declare(slow, tmp_path, settling_time=0), counts=[400, 400])
    assert means(block).ravel() != pytest.approx(COHERENT.mean, abs=1)


def test_a_vacuum_reference_finds_gain_and_offset_beneath_the_dark_noise(start, tmp_path):
    device = declare(start(state=COHERENT, loss=0.0, noise=0.03, offset=(0.1, -0.2)), tmp_path, vacuum=True)
    block = sample(device, counts=[4000, 4000])
    assert means(block).ravel() == pytest.approx(COHERENT.mean, abs=0.11)
    assert block.calibration.errors.vacuum[0] == pytest.approx((1 + (0.03 / 0.05) ** 2) * np.sqrt(2 / 32_000), rel=0.03)
    assert reach(block.calibration, 1.0) == pytest.approx([0.88 / 0.05, 0.78 / 0.06], rel=0.03)


@pytest.mark.parametrize(("gain", "cause"), [(1e-9, "is the local oscillator on"), (0.6, "saturates")])
def test_a_useless_vacuum_reference_is_refused(start, tmp_path, gain, cause):
    assert cause in sample(declare(start(gain=(gain, gain)), tmp_path, vacuum=True)).failure


def test_a_shutter_left_closed_is_opened(start, tmp_path):
    device = declare(start(state=COHERENT, loss=0.0), tmp_path)
    connection = device.driver.connect()
    connection.set_shutter(True)
    connection.close()
    assert means(sample(device))[0, 0] == pytest.approx(3, abs=0.2)


def test_saturation_is_reported_with_the_range(start, tmp_path):
    device = declare(start(gain=(0.25, 0.05), offset=(0.0, 0.0)), tmp_path)
    assert sample(device, hbar=8.0).diagnostics.bound == pytest.approx(2 * 0.98 / 0.25)
    block = sample(device)
    assert block.diagnostics.saturated == (np.abs(block.record.outcomes[:, 0]) >= 3.92).sum() > 20
    assert codes(block.diagnostics.notices()) == ["saturation"]


def test_a_coarse_output_is_reported_and_past_the_tolerance_refused(start, tmp_path):
    device = declare(start(output_steps=156), tmp_path)
    diagnostics = sample(device).diagnostics
    assert codes(diagnostics.notices()) == ["phase_resolution"]
    assert diagnostics.phase_miss < np.pi * 1.8 / 156 / 1.2
    assert "more than its phase_tolerance of 0.001" in sample(replace(device, phase_tolerance=0.001)).failure
