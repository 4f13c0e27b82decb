from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from quadmeter.estimation.bounds import string_sizes
from quadmeter.estimation.values import reference_shot_values
from quadmeter.pipeline.schedule import next_round
from quadmeter.planning.plan import RandomPlan, Runs
from quadmeter_client import states
from tests.support.local import TMSV, estimate, prepared, random_gaussian, random_strings


@settings(derandomize=True, deadline=None, max_examples=60, database=None)
@given(
    seed=st.integers(0, 1000),
    strategy=st.sampled_from(["ogm", "shadow", "importance", "optimal"]),
    bound=st.floats(0.2, 6),
    sigma=st.sampled_from([0, 0.3, 2]),
    efficiency=st.sampled_from([1, 0.5]),
)
def test_no_outcomes_within_the_range_beat_the_proven_bound(seed, strategy, bound, sigma, efficiency):
    """The worst source puts every shot where |f_s| is largest, so search the range for that."""
    rng = np.random.default_rng(seed)
    request = {"strategy": strategy, "cutoff": {"bound": bound}, "noise": {"sigma": sigma, "efficiency": efficiency}}
    planned_round = next_round(
        prepared(random_strings(2, 4, 4, rng) + " + x0 p1", random_gaussian(2, rng), **request).experiment, []
    )
    plan, grid = planned_round.plan, np.array(list(product(np.linspace(-bound, bound, 21), repeat=2)))
    worst = np.array(
        [
            (
                reference_shot_values(
                    plan, planned_round.detector, Runs(np.array([s]), setting.as_table(), np.array([len(grid)])), grid
                )
                ** 2
            ).max()
            for s, setting in enumerate(plan.settings)
        ]
    )
    if strategy == "shadow":
        variance = worst.mean() / plan.shots
    else:
        variance = (
            plan.probabilities @ worst / plan.shots if isinstance(plan, RandomPlan) else (worst / plan.counts).sum()
        )
    assert variance <= plan.variance_bound(string_sizes(plan, planned_round.detector, bound))[0] * (1 + 1e-9)


@pytest.mark.parametrize("strategy", ["ogm", "shadow", "importance", "optimal"])
def test_the_bound_is_reached_by_outcomes_that_sit_on_the_range(strategy):
    result = estimate("x0", strategy=strategy, cutoff={"bound": 1e-3, "policy": "clip"})
    assert result.std_error**2 == pytest.approx(result[0].variance_bound, rel=0.04)


def test_without_a_cutoff_the_bounds_use_the_largest_outcome():
    result = estimate("0.25 x0^2 + 0.25 p0^2 - 0.5", TMSV)
    bound = result.cutoff.bound
    assert 3 < bound / np.sqrt(np.cosh(2)) < 6
    assert result[0].variance_bound == pytest.approx(2 * (bound**2 / 4) ** 2 / 5000)
    assert result[0].published_bound == pytest.approx(3 * bound**4 / 8 / 10_000)


@pytest.mark.parametrize(
    ("text", "fields", "per_shot", "applies"),
    [
        ("2 x0 p1 + p0^3", {}, 9 * 4**6 * 5, True),
        ("2 x0 p1 + p0^3", {"strategy": "ogm"}, 9 * 4**6 * 5, False),
        ("x0 + x1", {}, 3 * 16 * 2, False),
        ("x0", {"cutoff": {"bound": 0.5}}, 3 / 4, False),
        ("x0 p1", {"noise": {"sigma": 0.1}}, 9 * 4**4 + 2 * 16 * 0.01, True),
        ("x0^2", {"noise": {"sigma": 0.1}}, 3 * 4**4 + 0.01, False),
        ("x0^2 + 3 p0^2", {"strategy": "ogm"}, (16 + 48) ** 2, True),
        ("x0^4 + p0^2", {"strategy": "ogm"}, (256 + 16) ** 2, False),
    ],
)
def test_the_published_bound_and_whether_it_applies(text, fields, per_shot, applies):
    (found,) = estimate(text, states.vacuum(2), **{"strategy": "shadow", "cutoff": {"bound": 4}} | fields).estimates
    assert 10_000 * found.published_bound == pytest.approx(per_shot)
    assert found.published_bound_applies == applies


def test_the_published_bound_does_not_apply_where_powers_of_one_quadrature_pass_it():
    cutoff = {"bound": 1, "policy": "clip"}
    (found,) = estimate(
        "x0 + x0^3 + x0^5 + x0^7 + p0", states.thermal(1000), strategy="shadow", cutoff=cutoff
    ).estimates
    assert found.std_error**2 > 2 * found.published_bound
    assert not found.published_bound_applies
