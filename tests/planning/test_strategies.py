import numpy as np
import pytest
from scipy.optimize import minimize

from quadmeter.planning import shadow
from quadmeter.planning.strategies import Prior
from quadmeter_client import states
from tests.support.cases import cases
from tests.support.local import codes, estimate, plan, prepared, random_gaussian, random_strings

CASES = cases("shot_efficiency")
STRATEGIES = ["ogm", "shadow", "importance", "optimal"]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
@pytest.mark.parametrize(("strategy", "tolerance"), [("importance", 1e-6), ("shadow", 1e-6), ("ogm", 1e-2)])
def test_predictions_equal_the_reference_variances(case, strategy, tolerance):
    (prediction,) = plan(**case["request"], strategy=strategy, shots=100).predictions
    assert 100 * prediction.std_error**2 == pytest.approx(case["variance_per_shot"][strategy], rel=tolerance)


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_the_spread_over_seeds_is_the_predicted_one(strategy):
    rng = np.random.default_rng(5)
    observables = [random_strings(3, 8, 2, rng), "n0 + x1 p1 + p1 x1"]
    request = {"state": random_gaussian(3, rng), "strategy": strategy, "shots": 400, "noise": {"efficiency": 0.8}}
    results = [estimate(observables, **request, seed=seed) for seed in range(300)]
    for index, prediction in enumerate(plan(observables, **request).predictions):
        scores = np.array([(r[index].value - r[index].exact) / prediction.std_error for r in results])
        assert abs(scores.mean()) < 4 / np.sqrt(300)
        assert scores.std() == pytest.approx(1, abs=4 / np.sqrt(600))


def test_ogm_minimises_its_cost():
    experiment = prepared(
        "3 x0 x1 + 2 x1 p2 + p0 + 0.5 p0 p1 + 0.7 x2 + 0.2 p1 x2", states.vacuum(3), strategy="ogm"
    ).experiment
    chosen = experiment.goal.design(Prior(experiment.prior, experiment.detector.response, experiment.detector.hbar))
    covers, squares = chosen.weights.toarray() != 0, chosen.terms.coefficients**2

    def cost(sizes):
        return (squares / (sizes / sizes.sum() @ covers)).sum()

    best = minimize(cost, np.ones(len(covers)), bounds=[(1e-9, None)] * len(covers))
    assert cost(chosen.probabilities) == pytest.approx(best.fun, rel=2e-4)


def test_ogm_measures_a_total_photon_number_in_two_settings():
    planned = plan(" + ".join(f"n{mode}" for mode in range(50)), strategy="ogm", shots=1000)
    assert planned.setting_count == 2
    assert 1000 * planned.predictions[0].std_error ** 2 == pytest.approx(50 / 2)


def test_importance_draws_in_proportion_to_the_coefficients():
    settings = plan("3 x0 - p0", strategy="importance", shots=10**8).settings
    assert [setting.angles for setting in settings] == [[0.0], [np.pi / 2]]
    assert settings[0].shots / 10**8 == pytest.approx(0.75, abs=2e-4)


def test_shadow_on_a_hundred_modes_breaks_the_published_bound():
    cov = np.eye(200)
    cov[:100, :100] += 4
    request = {"state": states.gaussian(cov), "strategy": "shadow", "shots": 4000, "cutoff": {"bound": 3 * 5**0.5}}
    result = estimate(" + ".join(f"x{mode}" for mode in range(100)), **request)
    (found,) = result.estimates
    assert 4000 * found.published_bound == pytest.approx(13_500)
    assert 4000 * found.std_error**2 == pytest.approx(39_000, rel=0.1)
    assert found.std_error**2 < found.variance_bound
    assert not found.published_bound_applies
    assert (result.setting_count, len(result.settings)) == (4000, 1000)


def test_shadow_with_too_many_settings_to_list_draws_them_as_it_goes(monkeypatch):
    monkeypatch.setattr(shadow, "_MAX_LISTED", 4)
    case = CASES[0]
    result = estimate(**case["request"], strategy="shadow", shots=200_000)
    assert abs(result.value - case["exact"]) < 4 * result.std_error
    assert 200_000 * result.std_error**2 == pytest.approx(case["variance_per_shot"]["shadow"], rel=0.05)
    assert result.setting_count == 16


def test_a_quadrature_that_was_never_drawn_is_reported():
    assert codes(estimate("x0 + 1e-9 p0", strategy="ogm", shots=1000)) == ["rare_settings"]


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_blocks_add_up_to_the_plan_and_the_first_has_every_setting(strategy):
    experiment = prepared(**CASES[0]["request"], strategy=strategy).experiment
    chosen = experiment.goal.design(Prior(experiment.prior, experiment.detector.response, experiment.detector.hbar))
    planned = chosen.plan(10**7 + 1, np.random.default_rng(0))
    blocks = [planned.block_counts(block) for block in range(planned.block_count)]
    assert len(blocks) > 1
    assert (sum(blocks) == planned.counts).all()
    assert planned.counts.sum() == 10**7 + 1
    assert ((blocks[0] > 0) == (planned.counts > 0)).all()
