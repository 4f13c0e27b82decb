"""Weights that know the state: as good as maximum likelihood on Gaussian light, and unbiased on any."""

from functools import partial

import numpy as np
import pytest

from quadmeter.records.gaussian_model import GaussianModel
from quadmeter.wire.analysis import RecordArrays
from tests.applications.planted import epr
from tests.records.bench import SIX, along, at_angles, cat, gaussian, photon, run
from tests.support.faults import FIVE
from tests.support.likelihood import cramer_rao, records_of, tilted, variances

AXIS, DUAN = [[np.cos(0.3), np.sin(0.3)]], [[0.5, -0.5, 0, 0], [0, 0, 0.5, 0.5]]
PAIR = epr(0.75 * np.log(10), 0.0)
SWEEP = np.linspace(0, 2 * np.pi, 20_000)


@pytest.mark.parametrize(
    ("cov", "phases", "rows"),
    [
        (tilted(15, 0.3), [SWEEP[:, None]], AXIS),
        (tilted(15, 0.3), [np.full((3000, 1), angle) for angle in SIX], AXIS),
        (PAIR, [np.tile(angles, (2000, 1)) for angles in FIVE], DUAN),
        (PAIR, [np.random.default_rng(0).uniform(0, 7, (10_000, 2))], DUAN),
    ],
    ids=["swept", "fixed", "two modes, fixed", "two modes, swept"],
)
def test_the_error_of_a_variance_at_15_db_is_that_of_maximum_likelihood(cov, phases, rows):
    text, form = variances(*rows)
    results = [run(text, records_of(np.random.default_rng(seed), cov, phases, mean=20.0)) for seed in range(8)]
    values, errors = np.array([(result.value, result.std_error) for result in results]).T
    bound = cramer_rao(cov, phases, form)
    assert 0.9 < errors.mean() / bound < 1.15
    assert abs(values.mean() - (form * cov).sum()) < 3.5 * bound / np.sqrt(8)


def test_the_fit_of_a_two_mode_sweep_never_stalls_at_a_negative_variance():
    for seed in range(40):
        rng = np.random.default_rng(seed)
        [record] = records_of(rng, PAIR, [rng.uniform(0, 7, (2000, 2))])
        y, phases = record.samples.T, record.phases.T
        products = np.array([*y, y[0] ** 2, y[0] * y[1], y[1] ** 2])
        model = GaussianModel.fitted(np.cos(phases), np.sin(phases), products, np.ones(2000), 0.0)
        assert np.linalg.eigvalsh(model.cov) == pytest.approx(np.linalg.eigvalsh(PAIR), rel=0.2, abs=0.03)


def squeezed_photon(rng, phases):
    return photon(rng, phases) * np.sqrt(0.1 * np.cos(phases) ** 2 + 10 * np.sin(phases) ** 2)


@pytest.mark.parametrize("swept", [False, True])
@pytest.mark.parametrize(
    ("source", "truth"),
    [(squeezed_photon, 30.0), (partial(cat, alpha=2), 1 + 8 * (np.tanh(4) - 1))],
    ids=["photon", "cat"],
)
def test_the_weights_of_a_gaussian_fit_are_unbiased_on_other_light(source, truth, swept):
    """So few shots that weights from the shots themselves would be low by several per cent."""

    def value(rng):
        records = along(rng, SWEEP[::80], source) if swept else at_angles(rng, SIX, 40, source)
        return run(["p0^2", "var(x0)"], records).estimates[0].value

    values = np.array([value(np.random.default_rng(seed)) for seed in range(150)])
    assert abs(values.mean() - truth) < 3.5 * values.std() / np.sqrt(len(values))


def test_weights_from_a_wrong_fit_give_the_moments_exactly():
    """Each half is weighed for the other, whose squeezing is at right angles to its own. These nodes have no noise."""
    nodes, covs = np.tile([-1.0, 1.0], 50), (tilted(10, 0.3), tilted(10, 1.9))
    axes = np.column_stack([np.cos(SIX), np.sin(SIX)])
    records = [
        RecordArrays(np.hstack([nodes * np.sqrt(axis @ cov @ axis) for cov in covs]), [angle])
        for axis, angle in zip(axes, SIX, strict=True)
    ]
    assert run("var(x0)", records).value == pytest.approx((covs[0][0, 0] + covs[1][0, 0]) / 2)


def test_where_the_state_gains_nothing_the_value_is_the_plain_average():
    records = at_angles(np.random.default_rng(0), SIX, 5000, gaussian, mean=np.zeros(2), cov=np.diag([2.0, 2.2]))
    assert run("n0", records).value == pytest.approx(np.mean([record.samples**2 for record in records]) / 2 - 0.5)
