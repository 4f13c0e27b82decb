import re
from dataclasses import replace

import numpy as np
import pytest

from quadmeter.errors import InputError
from quadmeter.estimation.outcomes import check_outcomes
from quadmeter.estimation.values import reference_shot_values, shot_values
from quadmeter.pipeline.measure import measure
from quadmeter.pipeline.schedule import next_round
from quadmeter.planning.grouping import coverage
from quadmeter.planning.optimal.polish import polish
from quadmeter_client import states
from quadmeter_client._qudits import read_force_constants
from tests.support.cases import outside_data
from tests.support.local import codes, estimate, plan, prepared
from tests.support.qudits import ga, gd, gs, ket, kron, lowering, random_hermitian, random_ket
from tests.support.service import ROOT

STRATEGIES = ["importance", "shadow", "ogm", "optimal"]
JAYNES_CUMMINGS = "n1 - 0.6 Z0 + 0.3 ((X0 + 1j Y0) ad1 + (X0 - 1j Y0) a1)/2"
RNG = np.random.default_rng(0)
MATRIX, PSI, SPIN_AND_LIGHT = random_hermitian(8, RNG), random_ket(8, RNG), random_ket(10, RNG)


def repeated(runs, observables, state, **fields):
    """The root-mean-square error and std_error, and the coverage."""
    setup = prepared(observables, state, **fields)
    reports = [measure(replace(setup.experiment, seed=seed), setup.sampler) for seed in range(runs)]
    values, low, high, errors = np.array([[r.values, r.low, r.high, r.std_errors] for r in reports])[..., 0].T
    exact = reports[0].exact[0]
    held = np.mean((low <= exact) & (exact <= high))
    return np.sqrt(np.mean((values - exact) ** 2)), np.sqrt(np.mean(errors**2)), held


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_a_matrix_gives_its_expectation_with_the_predicted_error(strategy):
    request = {"dims": [2, 4], "strategy": strategy, "shots": 100_000}
    [found] = estimate({"matrix": MATRIX}, ket(PSI), **request).estimates
    assert found.exact == pytest.approx((PSI.conj() @ MATRIX @ PSI).real)
    assert abs(found.value - found.exact) < 4 * found.std_error
    assert found.std_error == pytest.approx(plan(MATRIX, ket(PSI), **request).predictions[0].std_error, rel=0.03)
    assert found.std_error**2 < found.variance_bound
    assert found.published_bound == pytest.approx(4**4 * 3**2 * np.linalg.norm(MATRIX, 2) ** 2 / 100_000)
    assert found.published_bound_applies == (strategy == "shadow")


def test_matrices_may_be_named_listed_and_mixed_with_text():
    z, up = [[1, 0], [0, -1]], ket([1, 0])
    named = estimate({"z": {"matrix": z}, "bare": z, "matrix": "Z0"}, up, dims=[2])
    assert {e.name: e.value for e in named.estimates} == {"z": 1, "bare": 1, "matrix": 1}
    assert [e.value for e in estimate([np.array(z), "2 Z0"], up, dims=[2]).estimates] == [1, 2]


@pytest.mark.parametrize(
    "fields",
    [
        *({"strategy": strategy} for strategy in STRATEGIES),
        {"prior": "pilot", "precision": 0.01},
        {"noise": {"efficiency": 0.7, "sigma": [0, 0.3]}, "cutoff": {"sigmas": 7}, "prior": "pilot"},
    ],
)
def test_jaynes_cummings_agrees_with_dense_matrices(fields):
    a, down = lowering(5), lowering(2)
    matrix = kron(np.eye(2), a.T @ a) - 0.6 * kron(gd(2, 1), np.eye(5)) + 0.3 * (kron(down, a.T) + kron(down.T, a))
    result = estimate(JAYNES_CUMMINGS, ket(SPIN_AND_LIGHT), dims=[2, None], shots=200_000, **fields)
    [found] = result.estimates
    assert found.exact == pytest.approx((SPIN_AND_LIGHT.conj() @ matrix @ SPIN_AND_LIGHT).real)
    assert abs(found.value - found.exact) < 4 * found.std_error < 0.06
    assert found.std_error**2 < found.variance_bound
    assert {setting.bases[0] for setting in result.settings} == {"X", "Y", "Z"}
    assert {(setting.bases[1], setting.angles[0]) for setting in result.settings} == {(None, 0)}


def test_the_mixed_bounds():
    request = {"dims": [2, None], "strategy": "shadow", "cutoff": {"bound": 6}, "shots": 100}
    coupled, apart = estimate(["Z0 x1^2 + 2 X0 p1", "3 Z0 + 2 x1"], ket(SPIN_AND_LIGHT), **request).estimates
    assert coupled.published_bound == pytest.approx(6**2 * 6**4 * 5 / 100)
    assert coupled.variance_bound == pytest.approx(6 * (36**2 + 12**2) / 100)
    assert coupled.published_bound_applies
    assert apart.published_bound == pytest.approx((2**3 * 9 + 3 * 36 * 4) / 100)


def test_a_cutoff_and_jitter_leave_the_qudit_alone():
    state, detector = ket(np.kron([0, 0, 1], [1, 1])), {"cutoff": {"bound": 0.5}, "noise": {"phase_jitter": 0.5}}
    assert estimate(["n0", "x1"], state, dims=[3, None], **detector)["0"].value == pytest.approx(2)
    [found] = estimate("n0 x1", state, dims=[3, None], noise=detector["noise"]).estimates
    assert found.bias == pytest.approx(2 * (np.exp(-0.125) - 1))
    assert abs(found.value - found.bias - 2) < 4 * found.std_error


@pytest.mark.parametrize("strategy", ["shadow", "optimal"])
def test_the_kernel_agrees_with_its_reference(strategy):
    fields = {"dims": [5, None], "noise": {"sigma": 0.3}, "cutoff": {"bound": 2}, "strategy": strategy, "shots": 900}
    setup, rng = prepared(["x0^2 n1^2 + p0 x1", "n0"], ket(SPIN_AND_LIGHT), **fields), np.random.default_rng(0)
    planned_round = next_round(setup.experiment, [])
    [runs] = planned_round.plan.runs(0, 1000, rng)
    shots = planned_round.plan, planned_round.detector, runs, setup.sampler.sample(runs.settings, runs.counts, rng)
    assert shot_values(*shots) == pytest.approx(reference_shot_values(*shots), abs=1e-9)


def test_a_lab_can_follow_the_names_of_the_bases():
    """The unitaries are built from the names alone, as the manual describes them."""
    psi, matrix = PSI[:4] / np.linalg.norm(PSI[:4]), MATRIX[:4, :4]
    names = [setting.bases[0] for setting in plan(matrix, dims=[4]).settings]
    assert sorted(names) == ["GA(0,1)(2,3)", "GA(0,2)(1,3)", "GA(0,3)(1,2)", "GD"] + [
        f"GS{pairs}" for pairs in ("(0,1)(2,3)", "(0,2)(1,3)", "(0,3)(1,2)")
    ]
    for j, k in [(0, 1), (1, 3)]:
        for kind, make, phase in [("GS", gs, 1), ("GA", ga, 1j)]:
            setup = prepared(f"{kind}0({j},{k})", ket(psi), dims=[4])
            [setting] = plan(f"{kind}0({j},{k})", dims=[4]).settings
            amplitudes = psi.copy()
            for low, high in (map(int, pair) for pair in re.findall(r"(\d),(\d)", setting.bases[0])):
                amplitudes[[low, high]] = (psi[low] + np.conj(phase) * psi[high] * np.array([1, -1])) / np.sqrt(2)

            class Bench:
                def sample(self, settings, counts, rng, chances=abs(amplitudes) ** 2):  # noqa: B008
                    return rng.choice(4, (counts.sum(), 1), p=chances).astype(float)

            found = measure(setup.experiment, Bench())
            assert abs(found.values[0] - (psi.conj() @ make(4, j, k) @ psi).real) < 4 * found.std_errors[0]


def test_a_quadrature_takes_two_bases_at_any_size():
    psi, a = np.arange(1, 8) * np.exp(0.3j * np.arange(7)) / np.sqrt(140), lowering(7)
    result = estimate("p0", ket(psi), dims=[7])
    assert {setting.bases[0] for setting in result.settings} == {"GA(0,1)(2,3)(4,5)", "GA(1,2)(3,4)(5,6)"}
    assert abs(result.value - (psi.conj() @ (1j * (a.T - a)) @ psi).real) < 4 * result.std_error


def test_an_ising_chain_takes_two_settings():
    planned = plan(" + ".join(f"X{i} X{i + 1} + Z{i}" for i in range(99)), dims=[2] * 100)
    assert planned.setting_count == 2
    assert planned.predictions[0].std_error == pytest.approx(2 * np.sqrt(99 / 10_000))


@pytest.mark.parametrize("wrong", [-1, 3, 0.5, np.nan, np.inf])
def test_outcomes_must_be_levels(wrong):
    check_outcomes(np.array([[2, -0.7]]), [3, None])
    with pytest.raises(InputError, match=r"shot 1 .* mode 0.* 0 to 2"):
        check_outcomes(np.array([[2, -0.7], [wrong, 0]]), [3, None])


@pytest.mark.parametrize(
    ("fields", "field"),
    [
        ({"dims": [2], "noise": {"efficiency": 0.9}}, "noise"),
        ({"dims": [2], "cutoff": {"bound": 3}}, "cutoff"),
        ({"dims": [2, None], "noise": {"sigma": [0.1, 0.1]}}, "noise.sigma"),
        ({"dims": [2, 10**6]}, "dims"),
    ],
)
def test_what_has_no_meaning_is_refused(fields, field):
    with pytest.raises(InputError) as refusal:
        plan("Z0", **fields)
    assert refusal.value.field == field


def test_a_long_pauli_string():
    text, dims = " ".join(f"Z{i}" for i in range(600)), [2] * 600
    state = {"kind": "sparse_ket", "basis": [[0] * 600, [1] * 600], "amplitudes": [0.6, 0.8]}
    [found] = estimate(text, state, dims=dims, shots=100).estimates
    assert (found.value, found.published_bound) == (1, None)
    with pytest.raises(InputError, match="use optimal"):
        plan(text, dims=dims, strategy="shadow")


def test_a_shadow_of_large_qudits_is_uniform():
    settings = plan("n0 + n1 + n2", dims=[16] * 3, strategy="shadow", shots=50_000).settings
    names, index = np.unique([setting.bases[2] for setting in settings], return_inverse=True)
    counts = np.bincount(index, [setting.shots for setting in settings])
    assert len(names) == 255
    assert counts.var() / counts.mean() == pytest.approx(1, abs=0.3)


@pytest.mark.parametrize("expected", [1, 2.5, 6])
def test_intervals_allow_for_a_rare_level(expected):
    rare = ket([1, 0, np.sqrt(expected / 500)])
    assert repeated(150, "n0", rare, dims=[3], prior=ket([1, 0, 0]), shots=500)[2] >= 0.93


def test_an_interval_reaches_only_as_far_as_the_outcomes_can():
    low, high = estimate("n0 n1", ket(np.eye(25)[0]), dims=[5, 5], shots=1000).interval
    assert low == pytest.approx(0, abs=1e-9)
    assert high == pytest.approx(-np.log(0.025) * 16 / 1000, rel=1e-6)


def test_a_sample_with_no_spread_does_not_end_a_run():
    result = estimate("Z0", ket([1, 0]), dims=[2], precision=1e-4)
    assert result.value == 1
    assert result.shots > 10_000
    assert 0 < result.std_error <= 1e-4


def test_intervals_allow_for_a_string_that_is_seldom_drawn():
    ghz = ket(np.arange(32) % 31 == 0)
    assert repeated(100, "X0 X1 X2 X3 X4", ghz, dims=[2] * 5, strategy="shadow", shots=200)[2] >= 0.93


def test_water_planned_for_the_wrong_eigenstate():
    water, ghz = str(read_force_constants(ROOT / "examples/water.csv")), ket(np.arange(27) % 13 == 0)
    assert estimate(water, ghz, dims=[3] * 3).estimates[0].exact == pytest.approx(0.06582673, abs=1e-8)
    error, reported, held = repeated(100, water, ghz, dims=[3] * 3, prior=ket(np.eye(27)[0]), shots=1000)
    assert reported == pytest.approx(error, rel=0.25)
    assert held >= 0.9
    assert error < 2 * plan(water, ghz, dims=[3] * 3, shots=1000).predictions[0].std_error


def test_a_hundred_shots_of_a_fock_state_get_an_honest_error_bar():
    error, reported, held = repeated(100, "x0^4", states.fock(3), shots=100)
    assert reported == pytest.approx(error, rel=0.3)
    assert held >= 0.9


def test_free_angles_on_a_fock_state_stay_unbiased_and_beat_the_grid():
    text, prior, other = "n0^2", states.fock(1), states.coherent(1.0)
    free, grid = (plan(text, prior, strategy=name).predictions[0].std_error for name in ("optimal", "ogm"))
    error, _, _ = repeated(60, text, prior, shots=10_000)
    assert error == pytest.approx(free, rel=0.3)
    assert free < grid
    found = estimate(text, other, prior=prior, shots=100_000)
    assert abs(found.value - 2) < 4 * found.std_error


def test_terms_left_out_are_in_the_interval_without_a_simulator():
    assert "unmeasured_terms" in codes(estimate(MATRIX, ket(PSI), dims=[2, 4], shots=10))
    setup = prepared("X0 + 0.9 Z0", ket([1, 0]), dims=[2], prior=ket([1, 1]), shots=1)
    experiment = replace(setup.experiment, simulated=None)
    found = measure(experiment, setup.sampler)
    assert found.low[0] <= 0.9 <= found.high[0]


def test_polishing_keeps_every_term_and_lowers_the_cost():
    first = next_round(prepared(random_hermitian(16, RNG), ket(np.ones(16)), dims=[2] * 4).experiment, []).plan
    terms, counts = first.terms, np.full(len(first.counts), 2)
    settings, polished = polish(terms, np.ones(len(terms)), first.settings.keys, counts)
    before, after = counts @ coverage(terms.strings, first.settings.keys), polished @ coverage(terms.strings, settings)
    assert polished.sum() == counts.sum()
    assert after.min() >= 1
    assert terms.coefficients**2 @ (1 / after) < 0.95 * terms.coefficients**2 @ (1 / before)


@pytest.mark.parametrize(
    ("name", "importance", "shadow", "rival"), [("h2", 119.679, 51.400, 0.0501), ("lih", 138.380, 265.635, 0.0334)]
)
def test_the_pauli_molecules(name, importance, shadow, rival):
    text, psi = outside_data(f"pauli/{name}.txt").read_text(), np.load(outside_data(f"pauli/{name}_ground_state.npy"))
    request = {"dims": [2] * (len(psi).bit_length() - 1), "shots": 1000}
    for strategy, variance in {"importance": importance, "shadow": shadow}.items():
        [predicted] = plan(text, ket(psi), strategy=strategy, **request).predictions
        assert 1000 * predicted.std_error**2 == pytest.approx(variance, abs=1e-3)
    planned = plan(text, ket(psi), **request)
    error, reported, held = repeated(60, text, ket(psi), **request)
    assert not planned.warnings
    assert max(error, planned.predictions[0].std_error) < rival
    assert reported == pytest.approx(planned.predictions[0].std_error, rel=0.1)
    assert held >= 0.9
