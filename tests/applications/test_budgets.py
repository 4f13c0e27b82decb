"""Each quantity says where its error comes from."""

import math

import numpy as np
import pytest

from quadmeter.applications.quantities import Quantity
from quadmeter.wire.files import Data
from quadmeter_client import models, states
from tests.applications.planted import CASES, run
from tests.records.bench import XP, at_angles, normals

SOURCES = {
    "bright, lossy detector": {"shots", "linearisation"},
    "recorded, bright, in volts": {"shots", "vacuum", "linearisation"},
    "recorded, swept, correlated": {"shots", "correlation", "linearisation"},
    "drift": {"shots", "linearisation"},
    "Duan": {"shots", "linearisation"},
    "kicks": {"shots", "linearisation"},
    "qutrit overlap": {"shots"},
    "fidelity bound": {"shots"},
    "light error rates": {"shots"},
}


@pytest.mark.parametrize("case", SOURCES)
def test_a_budget_names_the_sources_and_adds_up(case):
    quantities = CASES[case][0](0).quantities
    for quantity in quantities:
        assert math.hypot(*quantity.budget.values()) == pytest.approx(quantity.std_error, rel=1e-9), quantity.name
    above_rounding = {source for q in quantities for source, size in q.budget.items() if size > 1e-5 * q.std_error}
    assert above_rounding == SOURCES[case]


def test_the_budget_of_a_variance_in_volts_is_the_textbook_one():
    """A variance v from N normal shots has the error v √(2/N), and so has the vacuum's that scales it."""
    rng = np.random.default_rng(0)
    records = at_angles(rng, XP, 40_000, mean=np.zeros(2), cov=0.03**2 * np.diag([0.1, 10.0]))
    data = Data(records, 0.03 * normals(rng, 10_000))
    budget = run(models.Displacement(probe=states.squeezed(1.0), quadratures=["x0"]), data)["variance(x0)"].budget
    assert budget["shots"] == pytest.approx(0.1 * np.sqrt(2 / 40_000), rel=0.1)
    assert budget["vacuum"] == pytest.approx(0.1 * np.sqrt(2 / 10_000), rel=0.1)


def test_an_estimate_without_a_budget_gets_no_partial_one():
    quantity = Quantity(1.0, 0.3, 0.4, 1.6, {}).with_linearisation(0.16, 0.0, 0.0).mapped(lambda v: -2 * v, -2.0)
    assert (quantity.std_error, quantity.budget) == (pytest.approx(1.0), {})
