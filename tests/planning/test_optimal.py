import numpy as np
import pytest
from scipy.optimize import approx_fprime

from quadmeter.planning.optimal import design as optimal_design
from quadmeter.planning.optimal.angles_basis import MonomialBasis
from quadmeter.planning.optimal.angles_search import Search
from quadmeter.planning.optimal.splits import Correlated, correlation_matrix, standard_deviations
from quadmeter.planning.strategies import Prior
from quadmeter_client import states
from tests.support.cases import cases
from tests.support.local import TMSV, codes, estimate, plan, prepared, random_gaussian, random_strings

CASES = {case["name"]: case for case in cases("shot_efficiency")}


def per_shot(observables, state, shots=10**6, **fields):
    return shots * plan(observables, state, shots=shots, **fields).predictions[0].std_error ** 2


def designed(observables, state, **fields):
    experiment = prepared(observables, state, **fields).experiment
    prior = Prior(experiment.prior, experiment.detector.response, experiment.detector.hbar)
    return experiment.goal.design(prior), prior, experiment.goal


@pytest.mark.parametrize("name", [name for name in CASES if "-12-" not in name and "16-modes-degree-2" not in name])
def test_it_reaches_the_best_xp_variance_and_not_the_quantum_limit(name):
    reference = CASES[name]["variance_per_shot"]
    assert reference["quantum_limit"] < per_shot(**CASES[name]["request"]) < 1.03 * reference["best_xp"]


@pytest.mark.parametrize(
    ("name", "rough_search"),
    [("squeezed-4-modes-degree-2", 174.5), ("squeezed-8-modes-degree-2", 51.0), ("squeezed-4-modes-degree-4", 5693)],
)
def test_free_angles_do_better(name, rough_search):
    found = per_shot(**CASES[name]["request"], angles="any")
    assert CASES[name]["variance_per_shot"]["quantum_limit"] < found < rough_search


def test_free_angles_keep_x_and_p_where_those_are_best():
    assert [s.angles for s in plan("x0^2 + 1e-3 x1", TMSV, angles="any").settings] == [[0.0, 0.0]]


def test_two_settings_share_the_shots_as_their_standard_deviations():
    planned = plan("x0^2 + p0^2", states.gaussian(np.diag([3, 1 / 3])), shots=10_000)
    assert [setting.shots for setting in planned.settings] == [9000, 1000]
    assert 10_000 * planned.predictions[0].std_error ** 2 == pytest.approx(2 * (3 + 1 / 3) ** 2)


def test_the_split_agrees_with_plain_linear_algebra():
    rng = np.random.default_rng(0)
    chosen, prior, _ = designed(random_strings(3, 20, 3, rng), random_gaussian(3, rng))
    planned = chosen.plan(1000, rng)
    terms, moments = planned.terms, prior.moments(planned.terms.strings)
    cov, information = moments.covariance(np.arange(len(terms))), np.zeros((len(terms),) * 2)
    spreads = standard_deviations(moments)
    split = Correlated(terms, spreads, planned.settings.keys, correlation_matrix(terms, moments, spreads))
    for shots, covers in zip(planned.counts, split.cover.toarray() > 0, strict=True):
        information[np.ix_(covers, covers)] += shots * np.linalg.inv(cov[np.ix_(covers, covers)])
    best = terms.coefficients @ np.linalg.solve(information, terms.coefficients)
    assert planned.variance(moments) == pytest.approx([best], rel=1e-6)


@pytest.mark.parametrize("worst", [False, True])
def test_the_gradient_over_angles_and_weights_is_the_numerical_one(worst):
    rng = np.random.default_rng(0)
    _, prior, goal = designed(["n0 x1 + x0", "x1 p1 + p1 x1"], random_gaussian(2, rng), strategy="ogm")
    search = Search(
        MonomialBasis(goal.observables, goal.modes, prior.moments), rng.uniform(0, 3, (12, 2)), np.ones(12) / 12, worst
    )
    point = search.start + 0.1 * rng.normal(size=len(search.start))
    numerical = approx_fprime(point, lambda at: search.cost(at)[0], 1e-7)
    assert search.cost(point)[1] == pytest.approx(numerical, abs=1e-4)


@pytest.mark.parametrize("angles", ["xp", "any"])
@pytest.mark.parametrize(
    "prior",
    [
        {"displacement": 0, "squeeze": 0},
        {"displacement": 1e6, "squeeze": 0.5},
        {"displacement": 0, "squeeze": 5},
        {"displacement": 1e3, "squeeze": 4},
    ],
    ids=["vacuum", "bright", "squeezed", "both"],
)
def test_whatever_the_prior_the_mean_is_exact_on_another_state(prior, angles):
    rng = np.random.default_rng(1)
    text, state = random_strings(3, 12, 3, rng), random_gaussian(3, rng)
    chosen, _, _ = designed(text, state, prior=random_gaussian(3, rng, **prior), angles=angles)
    planned = chosen.plan(5000, rng)
    means = prepared(text, state).experiment.simulated.moments(planned.terms.strings).means
    assert planned.setting_sums(means).sum() == pytest.approx(estimate(text, state, strategy="ogm")[0].exact, rel=1e-8)


@pytest.mark.parametrize("displacement", [0, 1, 1e3, 1e7])
@pytest.mark.parametrize("squeeze", [0.3, 4])
def test_it_is_never_worse_than_ogm(displacement, squeeze):
    rng = np.random.default_rng(2)
    text, state = random_strings(4, 30, 4, rng), random_gaussian(4, rng, displacement=displacement, squeeze=squeeze)
    assert per_shot(text, state) < per_shot(text, state, strategy="ogm")


def test_the_design_for_thousands_of_terms_lies_between_the_best_and_ogm(monkeypatch):
    monkeypatch.setattr(optimal_design, "_MAX_DENSE_TERMS", 0)
    case = CASES["squeezed-12-modes-degree-4"]
    assert case["variance_per_shot"]["best_xp"] < per_shot(**case["request"]) < case["variance_per_shot"]["ogm"]


@pytest.mark.parametrize("shots", [1, 2, 5, 11, 12, 13, 20, 50, 200])
def test_few_shots_are_all_spent_and_leave_terms_out_only_when_they_must(shots):
    case = CASES["squeezed-4-modes-degree-4"]
    chosen, _, _ = designed(**case["request"])
    result = estimate(**case["request"], shots=shots)
    assert sum(setting.shots for setting in result.settings) == shots
    assert ("unmeasured_terms" in codes(result)) == (shots < chosen.fewest_shots)
    assert chosen.fewest_shots <= 16


def test_the_least_important_term_is_left_out_and_counted_in_the_bias():
    result = estimate("5 x0^2 + 0.01 p0^2", shots=1)
    assert result.settings[0].angles == [0.0]
    assert result[0].bias == pytest.approx(-0.01)


def test_a_precision_levels_the_errors_of_several_observables():
    planned = plan(["x0", "10 p0"], precision=0.01)
    assert [p.std_error for p in planned.predictions] == pytest.approx([0.01, 0.01], rel=0.01)
    assert max(p.std_error for p in planned.predictions) <= 0.01
    assert planned.shots == pytest.approx(101 / 0.01**2, rel=0.001)


def test_an_observable_that_the_prior_calls_certain_does_not_hold_up_a_precision():
    request = {"dims": [2, 2], "precision": 0.001, "shots": 5 * 10**6}
    result = estimate(["sqrt(2) (Z0 Z1 + X0 X1)", "Z0"], states.ket(np.array([1, 0, 0, 1]) / 2**0.5), **request)
    assert codes(result) == []
    assert result.shots < 1.3 / 0.001**2


def test_without_a_precision_the_units_of_an_observable_do_not_matter():
    assert [setting.shots for setting in plan(["x0", "1e6 p0"], shots=1000).settings] == [500, 500]


def test_a_repeated_request_reuses_its_design():
    request = CASES["squeezed-4-modes-degree-2"]["request"]
    assert designed(**request, seed=1)[0] is designed(**request, seed=2)[0]
    assert designed(**request)[0] is not designed(**request, noise={"sigma": 0.1})[0]
