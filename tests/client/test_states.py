"""Non-Gaussian light and qudit states, from the client's helpers to a result."""

import numpy as np
import pytest

from quadmeter_client import InvalidRequestError, states
from tests.support.cases import cases

BELL = np.array([1, 0, 0, 1j]) / np.sqrt(2)


def assert_measures(result, mean):
    assert result[0].exact == pytest.approx(mean, abs=1e-8)
    assert abs(result.value - mean) <= 4.5 * result.std_error + 1e-12


@pytest.mark.parametrize("case", [case for case in cases("known_answers") if case["needs"] == "non-Gaussian states"])
def test_known_answers(client, case):
    result = client.estimate(**case["request"], shots=200_000, seed=1)
    assert_measures(result, case["mean"])
    assert result.std_error < 0.01 * case["mean"]
    assert result.backend == case["request"].get("backend", "fock")


@pytest.mark.parametrize("strategy", ["optimal", "ogm", "shadow", "importance"])
@pytest.mark.parametrize(("theta", "coincidences"), [(np.pi / 4, 0), (np.pi / 8, 0.5)])
def test_hong_ou_mandel(client, strategy, theta, coincidences):
    state = states.circuit(2, [*states.fock(1, 1).gates, states.gate("BSgate", theta, modes=[0, 1])])
    result = client.estimate("n0 n1", state, strategy=strategy, shots=100_000, seed=1)
    assert_measures(result, coincidences)
    assert result.std_error < 0.03
    assert not result.warnings


@pytest.mark.parametrize(
    ("observable", "state", "options", "mean"),
    [
        ("n0 n1^2", states.fock(np.array([1, 2])), {"noise": {"efficiency": 0.8, "sigma": 0.1}}, 4),
        ("n0 + 2 n1", states.basis([3, 1]), {}, 5),
        ("p0^2", states.cat(2j, parity=1), {"hbar": 1}, 4 + 4 / np.tanh(4) + 0.5),
        ("X0 Y1", states.ket(BELL), {"dims": [2, 2]}, 1),
        ("X0 Y1", states.ket(BELL.reshape(2, 2)), {"dims": [2, 2]}, 1),
        ("Y0 X1", states.density(0.5 * np.outer(BELL, BELL.conj()) + np.eye(4) / 8), {"dims": [2, 2]}, 0.5),
        ("X0 p1", states.ket(BELL, levels=2), {"dims": [2, None]}, 1),
        ("Z0 - 3 Z1", states.basis(0, 1), {"dims": [2, 2]}, 4),
        (" ".join(f"GS{mode}(0,2)" for mode in range(30)), states.ghz(30, 3), {"dims": [3] * 30}, 2 / 3),
    ],
    ids=range(9),
)
def test_helpers(client, observable, state, options, mean):
    assert_measures(client.estimate(observable, state, seed=1, **options), mean)


def test_a_truncation_warning_reaches_the_result(client):
    state = states.blackbird("Coherent(2.0) | 0\nKgate(0.1) | 0", levels=8)
    assert "truncation" in [warning.code for warning in client.estimate("n0", state).warnings]


@pytest.mark.parametrize(
    "make", [lambda: states.ghz(0), lambda: states.basis(-1), lambda: states.ket([np.nan]), lambda: states.density([1])]
)
def test_helpers_refuse_bad_arguments(make):
    with pytest.raises(InvalidRequestError):
        make()
