import tracemalloc

import numpy as np
import pytest
from scipy.linalg import expm

from quadmeter.errors import InputError
from quadmeter.pipeline.measure import measure
from quadmeter_client import models, states
from tests.support import fock
from tests.support.cases import cases, outside_data
from tests.support.local import TMSV, codes, estimate, plan, prepared

CASE = cases("shot_efficiency")[0]


@pytest.mark.parametrize("strategy", ["optimal", "shadow"])
def test_a_seed_gives_one_result_on_any_number_of_threads(strategy):
    setup = prepared(**CASE["request"], shots=2_500_000, strategy=strategy)
    one, three = (measure(setup.experiment, setup.sampler, threads) for threads in (1, 3))
    assert (one.values, one.std_errors, one.bound) == (three.values, three.std_errors, three.bound)


def test_a_drawn_seed_is_returned_and_reproduces_the_result():
    first = estimate("n0", TMSV, seed=None)
    assert estimate("n0", TMSV, seed=first.seed) == first
    assert estimate("n0", TMSV, seed=first.seed + 1).value != first.value


def test_memory_does_not_grow_with_the_shots():
    def peak(shots):
        setup = prepared("n0", shots=shots)
        tracemalloc.start()
        try:
            measure(setup.experiment, setup.sampler, threads=1)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(20_000_000) < 1.2 * peak(2_000_000)


def test_a_constant_costs_no_shots():
    result = estimate("2 + x0 - x0")
    assert (result.value, result.std_error, result.shots, result.settings) == (2, 0, 0, [])


@pytest.mark.parametrize("strategy", ["optimal", "ogm", "shadow", "importance"])
def test_observables_share_the_shots_and_unused_modes_stay_at_zero(strategy):
    result = estimate({"one": "1", "a": "p2^2", "b": "3 p2^2 - 1"}, states.vacuum(4), strategy=strategy)
    assert (result["one"].value, result["one"].std_error, result["one"].interval) == (1, 0, (1, 1))
    assert result["b"].value == pytest.approx(3 * result["a"].value - 1)
    assert [0, 0, np.pi / 2, 0] in [setting.angles for setting in result.settings]


@pytest.mark.parametrize(
    ("molecule", "modes", "energy"), [("acetonitrile", 12, 10007.6969), ("naphthalene", 48, 32078.6589)]
)
@pytest.mark.parametrize("strategy", ["ogm", "optimal"])
def test_molecules_give_their_vacuum_energies(molecule, modes, energy, strategy):
    text = outside_data(f"vibrational/{molecule}.txt").read_text()
    result = estimate(text, states.vacuum(modes), hbar=1, shots=200_000, strategy=strategy)
    assert result[0].exact == pytest.approx(energy, abs=1e-4)
    assert abs(result.value - energy) < 4 * result.std_error < 0.01 * energy


@pytest.mark.parametrize("hbar", [0.5, 1, 2])
@pytest.mark.parametrize("seed", range(3))
def test_ladder_polynomials_agree_with_dense_fock_matrices(hbar, seed):
    levels = 16
    a, one = fock.operators(levels, hbar)["a"], np.eye(levels)
    a0, a1, alpha = np.kron(a, one), np.kron(one, a), 0.4 * np.exp(0.7j)
    ket = (expm(alpha * a0.T - np.conj(alpha) * a0) @ expm(0.3 * (a0.T @ a1.T - a0 @ a1)))[:, 0]
    gates = [
        models.Gate(op="S2gate", params=[0.3], modes=[0, 1]),
        models.Gate(op="Dgate", params=[0.4, 0.7], modes=[0]),
    ]
    text, matrix = fock.random_polynomial(2, levels, hbar, np.random.default_rng(seed))
    strategy, expected = ["optimal", "ogm", "shadow"][seed], (ket.conj() @ matrix @ ket).real
    state, noise = models.CircuitState(modes=2, gates=gates), {"efficiency": 0.9}
    result = estimate(text, state, hbar=hbar, shots=300_000, strategy=strategy, noise=noise)
    assert result[0].exact == pytest.approx(expected, abs=1e-6)
    assert abs(result.value - expected) < 4 * result.std_error


def test_a_pilot_learns_the_state_and_counts_toward_the_total():
    request = {"observables": "x0^2 + p0^2", "state": states.squeezed(1.0), "shots": 200_000}
    result = estimate(**request, prior="pilot")
    assert sum(setting.shots for setting in result.settings) == result.shots == 200_000
    assert result.std_error == pytest.approx(plan(**request).predictions[0].std_error, rel=0.03)
    assert result.std_error < 0.8 * estimate(**request, prior=states.vacuum(1)).std_error


@pytest.mark.parametrize("fields", [{}, {"prior": "pilot"}, {"prior": states.vacuum(2)}, {"strategy": "ogm"}])
def test_a_precision_is_met_with_about_the_shots_it_takes(fields):
    result = estimate(["n0", "x0 x1"], TMSV, precision=0.01, **fields)
    needed = plan(["n0", "x0 x1"], TMSV, precision=0.01, strategy=result.strategy).shots
    assert max(e.std_error for e in result.estimates) <= 0.01
    assert 0.95 * needed < result.shots < (1.5 if fields.get("prior") not in (None, "pilot") else 1.2) * needed
    assert codes(result) == []


def test_stopping_early_does_not_bias_a_skewed_mean():
    """Rounds weighted by their shots alone come out 0.15 standard errors low here."""
    scores = [(estimate("x0^4", precision=0.2, seed=seed).value - 3) / 0.2 for seed in range(1000)]
    assert abs(np.mean(scores)) < 3 / np.sqrt(1000)


@pytest.mark.parametrize("call", [estimate, plan])
def test_a_budget_that_runs_out_is_reported(call):
    result = call("x0", states.vacuum(1), precision=1e-3, shots=5000)
    assert (result.shots, codes(result)) == (5000, ["precision_not_met"])


@pytest.mark.parametrize(
    ("text", "fields", "field"),
    [
        ("x0 p0 + p0 x0", {"angles": "xp"}, "angles"),
        ("x0", {"backend": "nowhere"}, "backend"),
        ("x0", {"state": None}, "state"),
        ("x0", {"shots": 10**9}, "shots"),
        ("x1", {"state": TMSV, "prior": states.vacuum(1)}, "prior"),
        ("x0", {"noise": {"sigma": [0.1, 0.1]}}, "noise.sigma"),
        ("x0^12", {"noise": {"sigma": 1e30}}, "noise.sigma"),
        ("x0^12", {"noise": {"efficiency": 1e-30}}, "noise.efficiency"),
        ("x0^12", {"cutoff": {"bound": 1e100}}, "cutoff"),
        ("x0^12", {"hbar": 1e-34}, "hbar"),
        ("1e300 x0", {}, "observables"),
        ("1e-300 x0", {}, "observables"),
        ("x0", {"state": states.gaussian(np.eye(2), mean=[1e20, 0])}, "state"),
    ],
)
def test_what_cannot_be_served_names_its_field(text, fields, field):
    with pytest.raises(InputError) as caught:
        estimate(text, **fields)
    assert caught.value.field == field


@pytest.mark.parametrize(
    ("fields", "field"),
    [({"noise": {"sigma": [0.1] * 5000}}, "noise"), ({"cutoff": {"bound": [3] * 5000}}, "cutoff.bound")],
)
def test_values_for_each_mode_cannot_widen_a_plan_past_the_limit(fields, field):
    with pytest.raises(InputError, match="5,000 modes") as refused:
        plan("x0", **fields)
    assert refused.value.field == field
