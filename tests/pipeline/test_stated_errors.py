"""The errors of η and σ in the budget, against their slopes in closed form. At ħ = 2, x² reads (y² − σ² − 1)/η + 1."""

import math

import numpy as np
import pytest

from quadmeter.errors import InputError
from quadmeter.wire.analysis import RecordArrays
from quadmeter_client import states
from tests.records.bench import along, at_angles, read_as, run
from tests.support.faults import R_10_DB, efficiency, squeezed, uploaded
from tests.support.local import estimate

NOISE = {"efficiency": 0.85, "efficiency_error": 0.02, "sigma": 0.2, "sigma_error": 0.01}
LIGHT = squeezed(10, 10)


def detected(rng, quadratures):
    return np.sqrt(0.85) * quadratures + np.sqrt(0.15 + 0.2**2) * rng.normal(size=quadratures.shape)


def simulated(rng):
    return estimate("x0^2", states.squeezed(R_10_DB), noise=NOISE, shots=20_000)


def recorded(rng):
    return run("x0^2", read_as(at_angles(rng, [0], 20_000, **LIGHT), lambda q: detected(rng, q)), noise=NOISE)


def swept(rng):
    records = along(rng, np.linspace(0, 2 * np.pi, 100_000), **LIGHT)
    return run("x0^2", read_as(records, lambda q: detected(rng, q)), noise=NOISE)


def planned(rng):
    return uploaded(lambda _, n: detected(rng, np.sqrt(0.1) * rng.normal(size=n)), observables="x0^2", noise=NOISE)


@pytest.mark.parametrize("source", [simulated, recorded, swept, planned])
def test_every_source_of_shots_has_both_errors_in_its_budget(source):
    [found] = source(np.random.default_rng(0)).estimates
    assert found.budget["efficiency"] == pytest.approx(0.9 / 0.85 * 0.02, rel=0.05)
    assert found.budget["sigma"] == pytest.approx(2 * 0.2 * 0.01 / 0.85, rel=0.01)
    assert math.hypot(*found.budget.values()) == pytest.approx(found.std_error)


def test_an_uncertain_efficiency_is_covered():
    assert 0.9 <= np.mean([efficiency(seed).covered for seed in range(150)]) < 1


@pytest.mark.parametrize(("error", "factor", "correlation"), [(0.02, 2, 1), ([0.02, 0.02], np.sqrt(2), 0)])
def test_one_number_is_common_to_the_modes_and_a_list_is_not(error, factor, correlation):
    light, noise = states.gaussian(np.diag([5.0, 5, 1, 1])), {"efficiency": 0.8, "efficiency_error": error}
    result = estimate(["x0^2", "x1^2", "x0^2 + x1^2"], light, noise=noise, shots=10**6)
    assert result.estimates[2].budget["efficiency"] == pytest.approx(factor * 4 / 0.8 * 0.02, rel=0.05)
    assert result.correlations[0][1] == pytest.approx(correlation, abs=0.02)


def test_in_a_ratio_that_loss_leaves_alone_the_errors_cancel():
    """Up to the sampling noise of the slopes, which come from a few thousand shots."""
    thermal, noise = states.gaussian(3 * np.eye(2)), {"efficiency": 0.8, "efficiency_error": 0.05}
    g2, photons = estimate(["<ad0^2 a0^2> / <n0>^2", "n0"], thermal, noise=noise).estimates
    assert photons.budget["efficiency"] == pytest.approx(0.05 / 0.8, rel=0.1)
    divisor_alone = 2 * g2.value * photons.budget["efficiency"] / photons.value
    assert g2.budget["efficiency"] < divisor_alone / 10


def test_beside_a_vacuum_record_sigma_also_moves_the_gain():
    """x² reads (1 + σ²) V/V₀ − σ², so its slope in σ² is V/V₀ − 1."""
    x, vacuum = 0.03 * np.sqrt([[0.1 + 0.04], [1.04]]) * np.random.default_rng(0).normal(size=(2, 50_000))
    [found] = run("x0^2", [RecordArrays(x, [0])], vacuum, noise={"sigma": 0.2, "sigma_error": 0.01}).estimates
    assert found.budget["sigma"] == pytest.approx((1 - 0.14 / 1.04) * 2 * 0.2 * 0.01, rel=0.02)


def test_an_error_in_per_cent_is_refused():
    with pytest.raises(InputError, match="it is absolute"):
        estimate("x0^2", noise={"efficiency": 0.85, "efficiency_error": 2})
