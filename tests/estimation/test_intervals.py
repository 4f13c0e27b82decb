"""A quick look at coverage. `benchmarks` measures it to a fraction of a percent."""

import numpy as np
import pytest

from quadmeter_client import states
from tests.records.bench import SIX, at_angles, photon, run
from tests.support.local import TMSV, VACUUM, estimate, plan

SEEDS = 400


@pytest.mark.parametrize(
    ("text", "state", "fields"),
    [
        ("x0^4", VACUUM, {"shots": 100}),
        ("-x0^8", VACUUM, {"shots": 1000}),
        ("x0^6", VACUUM, {"shots": 1000, "strategy": "shadow"}),
        ("n0 n1", TMSV, {"shots": 500, "noise": {"efficiency": 0.7}}),
        ("x0", VACUUM, {"shots": 5}),
        ("x0^2 + p0^2", states.squeezed(1.0), {"shots": 300, "prior": states.squeezed(-1.0)}),
    ],
)
def test_intervals_cover(text, state, fields):
    estimates = [estimate(text, state, **fields, seed=seed)[0] for seed in range(SEEDS)]
    low, high = np.array([e.interval for e in estimates]).T
    assert np.mean((low <= estimates[0].exact) & (estimates[0].exact <= high)) > 0.95 - 3 * np.sqrt(0.0475 / SEEDS)
    if "prior" not in fields:
        assert np.median(high - low) < 1.6 * 3.92 * plan(text, state, **fields).predictions[0].std_error


def scores(estimates, truth, error):
    """The coverage, and the median width ÷ that of a normal interval with the true error."""
    low, high = np.array([e.interval for e in estimates]).T
    return np.mean((low <= truth) & (truth <= high)), np.median(high - low) / (3.92 * error)


def normal_moment(k):
    return np.prod(np.arange(1.0, k, 2))


def vacuum(rng, phases):
    return rng.normal(size=len(phases))


@pytest.mark.parametrize(
    ("source", "moment", "widest", "shots"),
    [
        (vacuum, normal_moment, 1.2, 100),
        (vacuum, normal_moment, 1.2, 1000),
        (photon, lambda k: normal_moment(k + 2), 1.3, 100),
    ],
)
def test_high_powers_are_covered_by_narrow_intervals(source, moment, widest, shots):
    powers, rng = (4, 6, 8), np.random.default_rng(0)
    results = [run([f"x0^{k}" for k in powers], at_angles(rng, [0.0], shots, source)) for _ in range(SEEDS)]
    for row, k in enumerate(powers):
        error = np.sqrt((moment(2 * k) - moment(k) ** 2) / shots)
        coverage, width = scores([result[row] for result in results], moment(k), error)
        assert coverage > 0.95 - 2 * np.sqrt(0.0475 / SEEDS)
        assert width < widest


def test_antisqueezed_noise_does_not_widen_the_interval_of_a_squeezed_quadrature():
    rng, light = np.random.default_rng(0), {"mean": np.zeros(2), "cov": np.diag([0.1, 30.0])}
    results = [run("x0^6", at_angles(rng, SIX, 300, **light))[0] for _ in range(50)]
    assert scores(results, 0.015, 0.1**3 * np.sqrt((10395 - 15**2) / 300))[1] < 1.3


def test_many_shots_give_the_normal_interval_at_any_confidence():
    result = estimate("x0", shots=10**6, confidence=0.6827)
    assert result.std_error == pytest.approx(1e-3, rel=0.005)
    assert result.interval == pytest.approx((result.value - 1e-3, result.value + 1e-3), abs=1e-5)
