import numpy as np
import pytest

from quadmeter.operators.observable import Observable
from quadmeter.operators.rotation import dephased, measurable_terms
from tests.support import fock

LEVELS, EXACT = 16, 8


@pytest.mark.parametrize(("a", "b"), [(1, 1), (2, 1), (1, 3), (2, 2), (4, 3), (0, 3)])
def test_rotated_strings_add_up_to_the_weyl_monomial(a, b):
    terms = measurable_terms([Observable("0", 0.0, {((0, a, b),): 1.0})], np.array([0]))
    ops, strings = fock.operators(LEVELS, 2.0), terms.strings
    total = sum(
        c * np.linalg.matrix_power(np.cos(angle) * ops["x"] + np.sin(angle) * ops["p"], power)
        for c, angle, power in zip(terms.coefficients, strings.angles[:, 0], strings.powers[:, 0], strict=True)
    )
    assert total[:EXACT, :EXACT] == pytest.approx(fock.weyl(a, b, LEVELS, 2.0)[:EXACT, :EXACT], abs=1e-7)
    assert len(terms) <= a + b + 1


@pytest.mark.parametrize(("a", "b"), [(1, 0), (0, 2), (1, 1), (3, 2)])
def test_jitter_damps_the_coherences_between_fock_states(a, b):
    blurred = dephased(Observable("0", 0.0, {((0, a, b),): 1.0}), 0.3)
    gaps = np.subtract.outer(np.arange(LEVELS), np.arange(LEVELS))
    expected = fock.weyl(a, b, LEVELS, 2.0) * np.exp(-0.5 * (0.3 * gaps) ** 2)
    found = fock.matrix_of(blurred.terms, 1, LEVELS, 2.0)
    assert found[:EXACT, :EXACT] == pytest.approx(expected[:EXACT, :EXACT], abs=1e-9)
