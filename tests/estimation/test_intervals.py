"""A quick look at coverage. `benchmarks` measures it to a fraction of a percent."""

import numpy as np
import pytest

from quadmeter_client import states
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


def test_many_shots_give_the_normal_interval_at_any_confidence():
    result = estimate("x0", shots=10**6, confidence=0.6827)
    assert result.std_error == pytest.approx(1e-3, rel=0.005)
    assert result.interval == pytest.approx((result.value - 1e-3, result.value + 1e-3), abs=1e-5)
