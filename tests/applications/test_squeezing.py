"""Squeezing as a lab has it: 10 dB, equal eigenvalues, locked angles and a real detector."""

import math

import numpy as np
import pytest
from scipy.optimize import minimize

from quadmeter.errors import InputError
from quadmeter.wire.analysis import RecordArrays
from quadmeter.wire.files import Data
from quadmeter_client import models, states
from tests.applications.planted import X_AND_P, epr, joint, run
from tests.records.bench import SIX, XP, along, at_angles, gaussian, normals
from tests.support.local import codes

TEN_DB, CENTRE = np.log(10) / 2, np.zeros(2)
SQUEEZED = np.diag([0.1, 10.0])


def holds(quantity, truth):
    return quantity.interval[0] <= truth <= quantity.interval[1]


def close(quantity, truth):
    return abs(quantity.value - truth) < 4 * quantity.std_error


def pair(seed, cov, degrees):
    return Data(joint(np.random.default_rng(seed), cov, np.radians(degrees), 2000))


def likeliest_least_variance(phases, samples):
    def cost(guess):
        variances = (
            np.exp(guess[0]) * np.cos(phases - guess[2]) ** 2 + np.exp(guess[1]) * np.sin(phases - guess[2]) ** 2
        )
        return np.mean(np.log(variances) + samples**2 / variances)

    return np.exp(minimize(cost, [-2.0, 2.0, 0.0]).x[0])


def test_a_sweep_at_10_db_gives_what_maximum_likelihood_does():
    phases = np.linspace(0, 2 * np.pi, 20_000)
    for seed in range(4):
        records = along(np.random.default_rng(seed), phases, mean=CENTRE, cov=SQUEEZED)
        found = run(models.Covariance(), Data(records))["squeezing_db"]
        best = 10 * np.log10(likeliest_least_variance(phases, np.ravel(records[0].samples)))
        assert abs(found.value - best) < 0.6 * found.std_error < 0.6 * 0.25


def test_more_settings_do_not_hurt_duan():
    for count in (2, 4):
        found = run(models.Duan(), pair(0, epr(TEN_DB, 0.0), X_AND_P[:count]))["duan"]
        assert found.std_error == pytest.approx(0.1 / np.sqrt(2000), rel=0.1)
        assert close(found, 0.1)


@pytest.mark.parametrize(
    ("cov", "degrees", "least"),
    [
        (epr(TEN_DB, 0.1), [*X_AND_P, (45, 45)], 0.19),
        (epr(TEN_DB, 0.1), [*X_AND_P, (45, -45)], 0.19),
        (epr(TEN_DB, 0.1), [(0, 0), (60, 60), (120, 120), (0, 60), (60, 0)], 0.19),
        (epr(TEN_DB, 0.0), [*X_AND_P, (45, 45)], 0.1),
        (epr(TEN_DB, 0.1) + np.diag([0, 0, 0.1, 0.1]), [*X_AND_P, (45, 45)], 0.19),
    ],
)
def test_two_mode_squeezing_from_five_settings(cov, degrees, least):
    results, truth = [run(models.Covariance(), pair(seed, cov, degrees)) for seed in range(6)], 10 * np.log10(least)
    found = [result["squeezing_db"] for result in results]
    assert np.mean([each.value for each in found]) == pytest.approx(truth, abs=0.3)
    assert sum(holds(each, truth) for each in found) >= 5
    assert not {"unresolved", "uncertainty_limit"} & {code for result in results for code in codes(result)}


def test_the_interval_holds_squeezing_that_the_settings_cannot_see():
    """A covariance between x₀ − x₁ and p₀ + p₁ lowers the least variance from 0.19 to 0.13."""
    u, v = np.array([[1, -1, 0, 0], [0, 0, 1, 1]]) / np.sqrt(2)
    cov = epr(TEN_DB, 0.1) + 0.06 * (np.outer(u, v) + np.outer(v, u))
    for seed in range(4):
        assert holds(run(models.Covariance(), pair(seed, cov, [*X_AND_P, (45, 45)]))["squeezed_variance"], 0.13)


def test_the_uncertainty_relation_bounds_a_small_difference_of_large_numbers():
    records = at_angles(np.random.default_rng(0), np.radians([30, 90, 150]), 2000, mean=CENTRE, cov=SQUEEZED)
    result = run(models.Covariance(), Data(records))
    assert codes(result) == ["uncertainty_limit", "unresolved"]
    assert -11 < result["squeezing_db"].interval[0] < -10 < result["squeezing_db"].interval[1] < 0


def test_a_wrong_calibration_is_not_hidden_by_the_uncertainty_relation():
    records = at_angles(np.random.default_rng(0), SIX, 2000, mean=CENTRE, cov=np.diag([0.001, 0.01]))
    assert close(run(models.Covariance(), Data(records))["squeezed_variance"], 0.001)


@pytest.mark.parametrize("recorded", [True, False])
def test_thermal_light_is_in_order_and_covered(recorded):
    covered = []
    for seed in range(12):
        records = at_angles(np.random.default_rng(seed), SIX[::2], 2000, mean=CENTRE, cov=3 * np.eye(2))
        request = models.Covariance() if recorded else models.Covariance(state=states.thermal(1), seed=seed)
        result = run(request, Data(records) if recorded else None)
        assert result["squeezing_db"].value <= result["antisqueezing_db"].value
        covered += [holds(result[name], 10 * np.log10(3)) for name in ("squeezing_db", "antisqueezing_db")]
    assert sum(covered) >= 20


def test_two_locked_records_and_a_vacuum_give_the_textbook_decibels():
    rng = np.random.default_rng(0)
    noisy, quiet, vacuum = (0.03 * np.sqrt(v) * normals(rng, 5000) + 0.2 for v in (20, 0.25, 1))
    result = run(models.Covariance(), Data([RecordArrays(noisy, [0]), RecordArrays(quiet + 30, [1.5708])], vacuum))
    for names, record in ((("squeezing_db", "dB(p0)"), quiet), (("antisqueezing_db", "dB(x0)"), noisy)):
        for name in names:
            assert result[name].value == pytest.approx(10 * np.log10(record.var() / vacuum.var()), abs=0.005)
            assert result[name].std_error == pytest.approx(10 / np.log(10) * np.sqrt(4 / 5000), rel=0.1)
    assert (result.cov, result.squeezed_axis, "gaussian_purity" in result) == (None, [0, 1], False)
    assert result.mean == pytest.approx([0, 1000], rel=0.04, abs=0.3)
    assert "third angle, such as π/4" in next(w.message for w in result.warnings if w.code == "few_angles")


@pytest.mark.parametrize(
    ("degrees", "expected"),
    [([0], {"dB(x0)": 0.1}), ([0, 180, 30], {"squeezing_db": 0.1, "dB(x0@30deg)": 2.575}), ([-90], {"dB(p0)": 10})],
)
def test_other_locked_angles_also_as_a_column_of_phases(degrees, expected):
    phases = np.repeat(np.radians(degrees), 2000)
    result = run(models.Covariance(), Data(along(np.random.default_rng(0), phases, mean=CENTRE, cov=SQUEEZED)))
    assert all(close(result[name], 10 * np.log10(variance)) for name, variance in expected.items())
    assert ("squeezing_db" in result, codes(result)) == (len(degrees) > 1, ["few_angles"])


@pytest.mark.parametrize("request_", [models.Covariance(), models.Duan(), models.Displacement()])
def test_a_refusal_names_the_lacking_angles_and_no_observable(request_):
    with pytest.raises(InputError, match=f"too few for `{request_.route}`.*mode 0 at π/2") as caught:
        run(request_, pair(0, np.eye(4), [(0, 0)]))
    assert "observable" not in str(caught.value)


def test_a_bright_beam_loses_no_digits():
    dim, bright = (
        run(models.Covariance(), Data(at_angles(np.random.default_rng(0), SIX, 1000, mean=mean, cov=SQUEEZED)))
        for mean in (CENTRE, np.array([1e6, -3e5]))
    )
    for name in ("squeezing_db", "gaussian_purity"):
        assert bright[name].interval == pytest.approx(dim[name].interval, rel=1e-4)


JITTER = np.radians(4)


def jittered(mean, correct, recorded):
    noise = {"phase_jitter": JITTER, "correct_jitter": correct}
    if not recorded:
        return run(models.Covariance(state=states.gaussian(SQUEEZED, mean=mean), noise=noise, shots=60_000, seed=0))

    def draw(rng, phases):
        return gaussian(rng, phases + JITTER * rng.normal(size=len(phases)), mean=np.array(mean), cov=SQUEEZED)

    return run(models.Covariance(noise=noise), Data(at_angles(np.random.default_rng(0), SIX, 10_000, draw)))


@pytest.mark.parametrize("recorded", [True, False])
@pytest.mark.parametrize("mean", [[0.0, 0.0], [0.0, 8.0]])
def test_jitter_shows_as_a_bias_or_is_removed(mean, recorded):
    leak = (1 - np.exp(-2 * JITTER**2)) / 2
    read = 10 * np.log10(0.1 * (1 - leak) + (10 + mean[1] ** 2) * leak)
    kept, removed = (jittered(mean, correct, recorded) for correct in (False, True))
    assert close(kept["squeezing_db"], read)
    assert "jitter_bias" in codes(kept)
    assert kept["squeezing_db"].bias == pytest.approx(read + 10, abs=1.0)
    assert kept["squeezing_db"].interval[0] < -9.8
    assert kept["gaussian_purity"].interval[1] > 0.97
    assert close(removed["squeezing_db"], -10)
    assert removed["cov(x0,x0)"].value == pytest.approx(0.1, abs=0.03)
    if recorded or not any(mean):  # a plan that removes jitter keeps to x, p and the diagonals, which see less
        assert close(removed["gaussian_purity"], 1)
        assert removed["squeezing_db"].std_error < 0.4


def test_jitter_is_removed_from_duan_and_from_locked_records():
    noise, rng = {"phase_jitter": JITTER, "correct_jitter": True}, np.random.default_rng(0)
    found = run(models.Duan(state=states.tmsv(TEN_DB), noise=noise, seed=0))["duan"]
    assert close(found, 0.1)
    assert found.std_error < 0.004

    def draw(rng, phases):
        return gaussian(rng, phases + JITTER * rng.normal(size=len(phases)), mean=CENTRE, cov=SQUEEZED)

    records = at_angles(rng, XP, 10_000, draw)
    assert close(run(models.Covariance(noise=noise), Data(records))["squeezing_db"], -10)
    assert "jitter_unknown" in codes(run(models.Covariance(noise=noise), Data(records[:1])))


@pytest.mark.parametrize("recorded", [True, False])
def test_stated_errors_of_the_detector_are_in_every_budget(recorded):
    """A reading of variance v gives V = (v − 1 + η − σ²)/η, so dV/dη = (1 − V)/η and dV/dσ = −2σ/η."""
    noise = {"efficiency": 0.85, "efficiency_error": 0.01, "sigma": 0.2, "sigma_error": 0.01}
    cov, mean = np.diag([0.3, 5.0]), np.array([100.0, 0.0])
    if recorded:
        seen = {"mean": np.sqrt(0.85) * mean, "cov": 0.85 * cov + 0.19 * np.eye(2)}
        result = run(models.Covariance(noise=noise), Data(at_angles(np.random.default_rng(0), SIX, 5000, **seen)))
    else:
        result = run(models.Covariance(state=states.gaussian(cov, mean=mean), noise=noise, shots=40_000, seed=0))
    budget = result["squeezed_variance"].budget
    assert (budget["efficiency"], budget["sigma"]) == pytest.approx((0.007 / 0.85, 0.004 / 0.85), rel=0.1)
    assert result["x0"].budget["efficiency"] == pytest.approx(100 * 0.01 / 0.85 / 2, rel=0.01)
    for quantity in result.quantities:
        assert {"efficiency", "sigma"} <= set(quantity.budget), quantity.name
        assert math.hypot(*quantity.budget.values()) == pytest.approx(quantity.std_error), quantity.name
