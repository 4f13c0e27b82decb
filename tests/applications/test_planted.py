"""Each application recovers planted values. `benchmarks.applications` measures the coverage more finely."""

import numpy as np
import pytest
from scipy.stats import binom

from quadmeter.errors import InputError
from quadmeter.wire import states as wire_states
from quadmeter.wire.analysis import RecordArrays
from quadmeter.wire.files import Data
from quadmeter_client import models, states
from tests.applications.planted import BELL_ERRORS, CASES, coverage, epr, flipped_bell, joint, run
from tests.records.bench import XP, at_angles

QUICK = ["Duan", "kicks", "drift", "qutrit overlap", "fidelity bound", "qubit error rates", "light error rates"]


def codes(result):
    return [warning.code for warning in result.warnings]


@pytest.mark.parametrize("case", QUICK)
def test_intervals_cover_and_errors_are_the_spread(case):
    for name, (share, ratio) in coverage(case, 30).items():
        assert share * 30 >= binom.ppf(0.001, 30, 0.95), name
        assert 0.55 < ratio < 1.5, name


@pytest.mark.parametrize("case", [case for case in CASES if case not in (*QUICK, "faint squeezing", "two modes")])
def test_covariances_are_recovered_closely(case):
    once, planted = CASES[case]
    result = once(0)
    for name, truth in planted.items():
        found = result[name]
        assert abs(found.value - truth) < 4 * found.std_error, name
        assert found.exact is None or found.exact == pytest.approx(truth, abs=1e-6), name
    assert result["squeezing_db"].std_error < 0.4
    assert result.cov[0][0] == result["cov(x0,x0)"].value


def test_modes_keep_their_order_and_hbar_its_meaning():
    cov = np.diag([0.25, 0.5, 1.5, 1.0, 0.5, 1.5])
    state = states.gaussian(cov, mean=[1, 2, 30, 0, 0, -1])
    result = run(models.Covariance(state=state, subsystem=[2, 0], hbar=1, seed=0))
    assert result.mean == pytest.approx([30, 1, -1, 0], abs=0.15)
    assert np.diag(result.cov) == pytest.approx([1.5, 0.25, 1.5, 1.0], rel=0.15)
    assert result["squeezing_db"].exact == pytest.approx(10 * np.log10(0.5))
    assert result["gaussian_purity"].exact == pytest.approx(1 / 3)
    assert result["duan"].exact == pytest.approx(4.25 / 2)
    assert (result.shots, result.entangled) == (10_000, False)
    assert result.squeezed_axis == pytest.approx([0, 1, 0, 0], abs=0.15)


def test_either_sign_of_correlation_shows_entanglement_and_the_vacuum_does_not():
    found = [run(models.Duan(state=state, seed=0)) for state in (states.tmsv(0.3), states.tmsv(-0.3), states.vacuum(2))]
    assert [result.entangled for result in found] == [True, True, False]


def test_a_variance_within_its_error_of_zero_gives_no_decibels():
    records = at_angles(np.random.default_rng(0), [0.3, 1.3, 2.3], 200, cov=np.diag([0.01, 100]))
    result = run(models.Covariance(), Data(records))
    assert ("squeezing_db" in result, "antisqueezing_db" in result, codes(result)) == (False, True, ["unresolved"])


def test_the_fidelity_bound_is_below_the_fidelity():
    result = run(models.Fidelity(target=states.squeezed(0.5, 0.3), state=states.squeezed(0.9, 0.3), seed=0))
    assert result["fidelity_bound"].exact == pytest.approx(1 - np.sinh(0.4) ** 2)
    assert result["fidelity_bound"].interval[1] < 1 / np.cosh(0.4)
    assert codes(run(models.Fidelity(target=states.vacuum(), state=states.fock(2), seed=0))) == ["empty_bound"]


def test_a_mixed_target_and_the_purity_caveat():
    target, state = states.density(np.diag([0.5, 0.5, 0])), states.density(np.diag([0.45, 0.45, 0.1]))
    result = run(models.Fidelity(target=target, state=state, dims=[3], seed=0))
    assert (result["overlap"].exact, result["purity"].exact) == pytest.approx((0.45, 0.405))
    assert codes(result) == ["purity_assumption"]


def test_clifford_shadows_reach_a_large_target():
    ghz = states.ghz(12, 3)
    result = run(models.Fidelity(target=ghz, state=ghz, dims=[3] * 12, strategy="clifford", shots=300, seed=0))
    assert abs(result["overlap"].value - 1) < 4 * result["overlap"].std_error


def test_an_operator_that_is_not_unitary_and_chosen_observables():
    errors = {"decay": {"operator": "a0"}, "reset": {"state": states.basis(0)}}
    state = states.density(np.diag([0.02, 0.08, 0.9]))
    for observables in (None, ["n0", "n0^2"]):
        request = {"probe": states.basis(2), "errors": errors, "observables": observables}
        result = run(models.ErrorRates(state=state, dims=[3], **request))
        assert [q.exact for q in result.quantities] == pytest.approx([0.9, 0.08, 0.02])


def test_high_moments_of_no_displacement_vanish_on_a_bright_probe():
    probe = states.gaussian(np.diag([0.1, 10.0]), mean=[3000.123, -500.7])
    result = run(models.Displacement(state=probe, probe=probe, quadratures=["x0"], order=6, seed=0))
    for quantity in result.quantities:
        assert quantity.exact == pytest.approx(0, abs=1e-9), quantity.name
        assert abs(quantity.value) < 4 * quantity.std_error < 0.1, quantity.name


def test_the_state_is_prepared_once_and_keeps_its_warning(monkeypatch):
    calls, original = [], wire_states.physical_state
    monkeypatch.setattr(wire_states, "physical_state", lambda *given: calls.append(given) or original(*given))
    typed = states.gaussian(np.diag([0.333333, 3.0]), mean=[100, 0])
    result = run(models.Covariance(state=typed, seed=0))
    assert (len(calls), codes(result)) == (1, ["covariance_rounded"])


def test_a_missing_error_is_pointed_out():
    errors = {"kick": {"gates": [states.gate("Xgate", 1.0, modes=0)]}}
    request = models.ErrorRates(probe=states.vacuum(), errors=errors, state=states.coherent(2), seed=0)
    assert codes(run(request)) == ["model_mismatch"]


LIGHT, BELL = {"state": states.vacuum(2)}, BELL_ERRORS | {"state": states.density(flipped_bell())}
WIDE = " + ".join(f"x{mode}" for mode in range(40))
SOME = {"records": [{"angles": [0], "samples": [1.0, 2.0]}]}


@pytest.mark.parametrize(
    ("request_", "field", "cause"),
    [
        (
            models.ErrorRates(**BELL | {"errors": {k: {"operator": k} for k in ("X0", "Z0", "Z1")}}),
            "errors",
            "2.*of 'Z0', 'Z1' ",
        ),
        (models.ErrorRates(**BELL, observables=["Z0 Z1"]), "errors", "rank 1.*of 'phase' "),
        (models.ErrorRates(**BELL, observables=["2"]), "errors", "rank 0"),
        (models.ErrorRates(**BELL | {"errors": {"none": {"operator": "X0"}}}), "errors", "kept"),
        (models.ErrorRates(**BELL | {"errors": {"e": {"operator": "a0 a0"}}}), "errors.e", "nothing"),
        (models.ErrorRates(**BELL | {"errors": {"e": {"operator": "X5"}}}), "errors.e", "5"),
        (models.ErrorRates(**BELL | {"errors": {"e": {"matrix": np.eye(3)}}}), "errors.e", "3 rows"),
        (models.ErrorRates(**LIGHT, probe=states.vacuum(2), errors={"e": {"operator": "x0"}}), "errors.e", "qudits"),
        (models.Fidelity(**LIGHT, target=states.thermal(0.5)), "target", "purity 0.5"),
        (models.Fidelity(**LIGHT, target=states.fock(1)), "target", "Gaussian"),
        (models.Fidelity(**SOME, target=states.basis(0), dims=[2]), "dims", "plan"),
        (models.Fidelity(target=states.vacuum(), plan="abc"), "plan", "service"),
        (models.Displacement(**LIGHT, quadratures=["x0^2"]), "quadratures", "sum of quadratures"),
        (models.Displacement(**LIGHT, quadratures=["x2"]), "quadratures", "mode 2"),
        (models.Displacement(state=states.vacuum(400)), "quadratures", "limit"),
        (models.Displacement(state=states.vacuum(40), quadratures=[WIDE], order=8), "quadratures", "limit"),
        (models.Displacement(**LIGHT, quadratures=["1e100 x0"]), "quadratures", "overflow"),
        (models.Fidelity(**LIGHT, target=states.vacuum(3)), "target", "mode 2"),
        (models.Covariance(), "state", "device"),
        (models.Covariance(**LIGHT, **SOME), "state", "recorded"),
        (models.Covariance(**LIGHT, vacuum=[1.0]), "vacuum", "none"),
        (models.Covariance(**LIGHT, shots=100), "shots", "3,000"),
        (models.Covariance(**LIGHT, shots=10**9), "shots", "limit"),
        (models.Covariance(**LIGHT, noise={"efficiency": 0.9, "correct": False}), "noise", "uncorrected"),
        (models.Covariance(state=states.vacuum(7)), "subsystem", "limit"),
        (models.Duan(**LIGHT, subsystem=[1, 1]), "subsystem", "different"),
    ],
)
def test_refusals(request_, field, cause):
    with pytest.raises(InputError, match=cause) as caught:
        run(request_)
    assert caught.value.field == field


def test_x_and_p_give_duan_but_not_the_covariance():
    records = joint(np.random.default_rng(0), epr(1.0, 0.2), [[0, 0], [XP[1]] * 2], 500)
    bright = Data([RecordArrays(r.samples + 1e4, r.angles) for r in records])
    assert run(models.Duan(), bright)["duan"].interval == pytest.approx(
        run(models.Duan(), Data(records))["duan"].interval
    )
    with pytest.raises(InputError, match="angle"):
        run(models.Covariance(), bright)
