import numpy as np
import pytest
from numpy.testing import assert_array_equal

from quadmeter.circuits.circuit import Place, checked_circuit, checked_gate
from quadmeter.errors import InputError


def circuit(op, params, modes, dagger=False):
    return checked_circuit(2, [checked_gate(op, params, modes, Place("state.gates[3]"), dagger=dagger)], 2.0)


@pytest.mark.parametrize(
    ("gate", "part", "message"),
    [
        (("sgate", [1], [0]), "op", "did you mean Sgate"),
        (("Interferomter", [1], [0]), "op", "did you mean Interferometer"),
        (("MeasureX", [], [0]), "op", "is a measurement"),
        (("Del", [], [0]), "op", "same modes throughout"),
        (("Bosonic", [], [0]), "op", "not supported"),
        (("Sgate", [], [0]), "params", "needs a value for r"),
        (("Sgate", [1, 2, 3], [0]), "params", "at most 2 parameters"),
        (("Sgate", [1000], [0]), "params", "between -6 and 6 .* but is 1000"),
        (("Sgate", [np.nan], [0]), "params", "finite"),
        (("Sgate", [10**400], [0]), "params", "finite"),
        (("Sgate", [True], [0]), "params", "needs a number"),
        (("Sgate", [[[1, 0], [0, 1]]], [0]), "params", "needs a number"),
        (("Dgate", [[1, 2]], [0]), "params", "modulus and phase"),
        (("LossChannel", [1.01], [0]), "params", "between 0 and 1, but is 1.01"),
        (("Thermal", [-1], [0]), "params", "but is -1"),
        (("MSgate", [1, 0, 10, 1, False], [0]), "params", "single-shot"),
        (("Interferometer", [[[1, 1], [0, 1]]], [0, 1]), "params", "unitary"),
        (("Interferometer", [[[1, 0], [0]]], [0, 1]), "params", "square"),
        (("Interferometer", [[[1e99, 0], [0, 1e300]]], [0, 1]), "params", "at most"),
        (("Interferometer", [[1, 0]], [0]), "params", "list of rows"),
        (("PassiveChannel", [[[0.8, 0.8], [0, 0]]], [0, 1]), "params", "amplify"),
        (("GaussianTransform", [[[2, 0], [0, 2]]], [0]), "params", "symplectic"),
        (("GraphEmbed", [[[0, 1], [2, 0]]], [0, 1]), "params", "symmetric"),
        (("BipartiteGraphEmbed", [[[1, 1], [1, 0]]], [0, 1]), "params", "edges"),
        (("Gaussian", [[[0.5, 0], [0, 0.5]]], [0]), "params", "uncertainty relation"),
        (("Gaussian", [[[1, 0], [0, 1]], [0, 0, 0]], [0]), "params", "2 numbers in r"),
        (("Gaussian", [[[1, [0, 1]], [0, 1]]], [0]), "params", "must be real"),
        (("BSgate", [], [0]), "modes", "acts on 2 modes"),
        (("BSgate", [], [1, 1]), "modes", "mode 1 is repeated"),
        (("Rgate", [1], [2]), "modes", "mode 2, but the circuit has 2 modes"),
        (("Rgate", [1], [-1]), "modes", "mode -1"),
        (("LossChannel", [1], [0], True), "dagger", "only a gate"),
    ],
)
def test_refusals_name_the_field_and_the_cause(gate, part, message):
    with pytest.raises(InputError, match=message) as error:
        circuit(*gate)
    assert error.value.field == f"state.gates[3].{part}"


@pytest.mark.parametrize(
    ("op", "params", "modes", "expected"),
    [
        ("Interferometer", [[[0, 1], [1, 0]]], [0, 1], [[0, 1], [1, 0]]),
        ("Interferometer", [[[[0, 1]]]], [0], [[1j]]),
        ("Interferometer", [[[0, [0, 1]], [[0, -1], [0, 0]]]], [0, 1], [[0, 1j], [-1j, 0]]),
        ("Dgate", [[3, 0]], [0], 3),
    ],
)
def test_the_signature_tells_a_complex_number_from_a_row(op, params, modes, expected):
    assert_array_equal(circuit(op, params, modes).gates[0].params[0], expected)


def test_different_circuits_have_different_fingerprints():
    gates = [("Rgate", [1], [0]), ("Rgate", [1], [1]), ("Rgate", [2], [0]), ("Rgate", [1], [0], True)]
    gates += [("Pgate", [1], [0]), ("Interferometer", [[[1]]], [0]), ("Interferometer", [[[-1]]], [0])]
    assert len({circuit(*gate).fingerprint() for gate in gates * 2}) == len(gates)
