"""Stated jitter of 2° on light at −6/+14 dB. It reads V(θ) (1 + c)/2 + V(θ + π/2) (1 − c)/2, with c = exp(−2j²)."""

import numpy as np
import pytest

from quadmeter.errors import InputError
from quadmeter_client import states
from tests.records.bench import SIX, XP, along, at_angles, run
from tests.support.faults import JITTER, jitter_at_x, jitter_planned, jittered, squeezed
from tests.support.local import codes, estimate, plan

VARIANCE, NOISE = 10**-0.6, {"phase_jitter": JITTER}
SHIFT = (10**1.4 - VARIANCE) * (1 - np.exp(-2 * JITTER**2)) / 2
SOURCES = {
    "x and p": lambda rng, noise: run("x0^2", at_angles(rng, XP, 50_000, jittered), noise=noise),
    "six angles": lambda rng, noise: run("x0^2", at_angles(rng, SIX, 50_000, jittered), noise=noise),
    "swept": lambda rng, noise: run("x0^2", along(rng, np.linspace(0, 7, 500_000), jittered), noise=noise),
    "simulated": lambda _, noise: estimate("x0^2", states.gaussian(squeezed(6, 14)["cov"]), noise=noise, shots=50_000),
}


@pytest.mark.parametrize("source", SOURCES)
def test_the_shift_is_reported_or_removed(source):
    left, removed = (SOURCES[source](np.random.default_rng(0), NOISE | {"correct_jitter": c}) for c in (False, True))
    assert left.estimates[0].bias == pytest.approx(SHIFT, rel=0.1)
    assert left.value == pytest.approx(VARIANCE + SHIFT, abs=3.5 * left.std_error)
    assert removed.value == pytest.approx(VARIANCE, abs=3.5 * removed.std_error)
    assert 5 * removed.std_error < SHIFT
    assert (codes(left), codes(removed), removed.estimates[0].bias) == (["jitter_bias"], [], 0)


@pytest.mark.parametrize("shots", [1500, 20_000])
def test_records_at_one_angle_say_that_the_shift_is_unknown(shots):
    assert "jitter_unknown" in jitter_at_x(0, shots).warnings


def test_a_plan_adds_the_angle_that_the_shift_needs():
    assert sorted(setting.angles[0] for setting in plan("x0^2", noise=NOISE).settings) == [0, np.pi / 2]
    assert np.mean([jitter_planned(seed).covered for seed in range(60)]) > 0.85


def test_what_does_not_depend_on_the_phase_needs_no_further_angle():
    result = run("n0", at_angles(np.random.default_rng(0), XP, 2000, jittered), noise=NOISE)
    assert (codes(result), result.estimates[0].bias) == ([], 0)


def test_a_fourth_power_is_corrected_too():
    noise, light = {"phase_jitter": 0.1, "correct_jitter": True}, states.gaussian(np.diag([0.25, 10.0]))
    result = estimate("x0^4", light, noise=noise, shots=4_000_000)
    assert result.value == pytest.approx(3 * 0.25**2, abs=3.5 * result.std_error)
    assert estimate("x0^4", light, noise={"phase_jitter": 0.1}).value > result.value + 3.5 * result.std_error


def test_a_correction_that_the_settings_cannot_give_is_refused():
    with pytest.raises(InputError, match="set angles to 'any'"):
        estimate("x0^4", noise=NOISE | {"correct_jitter": True}, angles="xp")
