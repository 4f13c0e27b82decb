import re

import numpy as np
import pytest

from quadmeter.pipeline import prior_check
from quadmeter_client import states
from tests.records.bench import gaussian
from tests.support.faults import uploaded
from tests.support.local import codes, estimate

SQUEEZED = np.diag([0.1, 10.0])
PRIOR = states.gaussian(SQUEEZED)
BRIGHT = states.gaussian(np.eye(2), mean=np.array([10.0, 0.0]))


def factor(result):
    (message,) = [warning.message for warning in result.warnings if warning.code == "prior_mismatch"]
    return float(re.search(r"factor of about ([\d.]+\d|\d)", message)[1])


def gain(mean, cov):
    """For ⟨n⟩: the variance with a tenth of the shots at x, over that with the best shares of a tenth or more."""
    parts = 2 * np.diag(cov) ** 2 + 4 * np.square(mean) * np.diag(cov)
    return (parts @ [10, 1 / 0.9]) / min(parts @ [1 / s, 1 / (1 - s)] for s in np.linspace(0.1, 0.9, 81))


@pytest.mark.parametrize("source", ["simulator", "upload"])
@pytest.mark.parametrize(
    ("mean", "cov"), [([10, 0], SQUEEZED), ([10, 0], np.eye(2)), ([0, 0], np.diag([10, 0.1])), ([0, 0], 9 * np.eye(2))]
)
def test_a_wrong_prior_is_named_with_what_it_cost(mean, cov, source):
    rng, fields = np.random.default_rng(0), {"observables": "n0", "shots": 20_000, "prior": PRIOR}
    mean, cov = np.array(mean, float), np.array(cov, float)
    if source == "simulator":
        result = estimate(state=states.gaussian(cov, mean=mean), **fields)
    else:
        result = uploaded(lambda a, n: gaussian(rng, np.full(n, a[0]), mean=mean, cov=cov), **fields)
    assert factor(result) == pytest.approx(gain(mean, cov), rel=0.1)


def test_a_large_plan_is_judged_by_its_tally(monkeypatch):
    monkeypatch.setattr(prior_check, "_MOST_REPLANNED", 0)
    parts = np.array([402.0, 2.0])
    expected = parts @ [10, 1 / 0.9] / np.sqrt(parts).sum() ** 2
    assert factor(estimate("n0", BRIGHT, prior=PRIOR, shots=20_000)) == pytest.approx(expected, rel=0.05)


def test_a_prior_that_is_wrong_only_in_its_correlations_is_found():
    result = estimate("(x0 + x1)^2 + (p0 + p1)^2", states.tmsv(1.0), prior=states.tmsv(-1.0), shots=20_000)
    assert factor(result) == pytest.approx(9, rel=0.1)


def test_a_function_is_judged_by_its_tangent():
    assert factor(estimate("dB(<n0>)", BRIGHT, prior=PRIOR)) == pytest.approx(gain([10, 0], np.eye(2)), rel=0.1)


def test_a_wrong_prior_on_qudits_is_found():
    zero, plus = states.ket(np.array([1.0, 0.0])), states.ket(np.array([1, 1]) / 2**0.5)
    assert factor(estimate("Z0 + X0", plus, prior=zero, dims=[2])) > 5
    assert codes(estimate("Z0 + X0", zero, prior=zero, dims=[2])) == []


@pytest.mark.parametrize(
    ("observable", "state", "fields"),
    [
        ("x0^2", BRIGHT, {"prior": PRIOR}),
        ("n0", states.gaussian(9 * np.eye(2)), {"prior": states.vacuum(1)}),
        ("n0", BRIGHT, {"prior": "pilot"}),
        ("n0", BRIGHT, {"prior": PRIOR, "strategy": "ogm"}),
    ],
    ids=["one setting", "the same plan", "pilot", "unused"],
)
def test_a_wrong_prior_that_costs_nothing_is_not_mentioned(observable, state, fields):
    assert codes(estimate(observable, state, **fields)) == []


def test_a_plan_without_a_prior_has_none_to_contradict():
    rng, light = np.random.default_rng(0), {"mean": np.array([10.0, 0.0]), "cov": np.eye(2)}
    fields = {"acquire": lambda a, n: gaussian(rng, np.full(n, a[0]), **light), "observables": "n0"}
    assert codes(uploaded(**fields)) == []
    assert codes(uploaded(**fields, prior=states.vacuum(1))) == ["prior_mismatch"]


@pytest.mark.parametrize("shots", [100, 20_000])
@pytest.mark.parametrize(
    ("observable", "state", "noise"),
    [
        ("n0^2", states.gaussian(np.diag([0.03, 50]), mean=np.array([0, 1e3])), {"phase_jitter": 0.05}),
        ("n0 n1", states.tmsv(1.5), {"efficiency": 0.6, "sigma": 0.5, "phase_jitter": 0.1}),
        ("n0", states.ket(np.sqrt([0.99, *[0] * 14, 0.01])), {}),
    ],
    ids=["bright", "entangled", "rare photons"],
)
def test_the_shots_never_contradict_a_right_prior(observable, state, noise, shots, monkeypatch):
    monkeypatch.setattr(prior_check, "_CLEARLY_BETTER", 0.0)
    for seed in range(5):
        result = estimate(observable, state, prior=state, noise=noise, shots=shots, seed=seed)
        assert "prior_mismatch" not in codes(result)


def test_later_rounds_are_planned_for_the_light_that_contradicted_the_prior():
    wrong, right = (estimate("n0", BRIGHT, prior=prior, precision=0.01) for prior in (PRIOR, BRIGHT))
    assert wrong[0].std_error <= 0.01
    assert wrong.shots < 2 * right.shots
