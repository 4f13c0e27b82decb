import numpy as np
import pytest
from numpy.testing import assert_allclose
from pydantic import TypeAdapter
from thewalrus import symplectic

from quadmeter.errors import InputError, LimitError
from quadmeter.limits import Limits
from quadmeter.wire.states import build_state
from quadmeter_client.models import State

TMSV = symplectic.two_mode_squeezing(2.0, 0.0)
VAC = {"op": "Vac", "modes": [0]}


def build(body, hbar=2.0, field="state", **limits):
    return build_state(TypeAdapter(State).validate_python(body), hbar, Limits(**limits), field)


def circuit(*gates, modes=2):
    return {"kind": "circuit", "modes": modes, "gates": list(gates)}


@pytest.mark.parametrize("hbar", [0.5, 1.0, 2.0])
def test_every_description_gives_the_same_state(hbar):
    cov = TMSV * hbar / 2
    for body in (
        circuit({"op": "S2gate", "params": [1.0], "modes": [0, 1]}),
        circuit({"op": "S2gate", "params": [-1.0], "modes": [0, 1], "dagger": True}),
        circuit({"op": "Gaussian", "params": [cov.tolist()], "modes": [0, 1]}),
        {"kind": "blackbird", "source": "name tmsv\nversion 1.0\nS2gate(1.0,0.0) | [0,1]\n"},
        {"kind": "gaussian", "cov": cov.tolist()},
        {"kind": "gaussian", "cov": symplectic.xxpp_to_xpxp(cov).tolist(), "order": "xpxp"},
    ):
        state, notices = build(body, hbar)
        assert_allclose(state.cov, cov, atol=1e-12)
        assert_allclose(state.mean, np.zeros(4))
        assert (state.hbar, notices) == (hbar, [])


def test_a_rounded_covariance_in_a_gate_gives_a_notice():
    _, notices = build(circuit({"op": "Gaussian", "params": [[[3, 0], [0, 0.333]]], "modes": [0]}))
    assert [notice.code for notice in notices] == ["covariance_rounded"]


@pytest.mark.parametrize(
    ("body", "kind", "field"),
    [
        (circuit(modes=10**9), LimitError, "prior.modes"),
        (circuit(VAC, VAC, VAC), LimitError, "prior.gates"),
        (
            circuit(VAC, {"op": "LossChannel", "params": [2], "modes": [0]}),
            InputError,
            "prior.gates[1].params",
        ),
        ({"kind": "gaussian", "cov": np.eye(6).tolist()}, LimitError, "prior.cov"),
        ({"kind": "blackbird", "source": "Vac | 2"}, LimitError, "prior.source"),
        ({"kind": "blackbird", "source": "Vac | 0\n" * 3}, LimitError, "prior.source"),
        ({"kind": "blackbird", "source": ""}, InputError, "prior.source"),
    ],
)
def test_errors_name_the_field(body, kind, field):
    with pytest.raises(InputError) as error:
        build(body, field="prior", modes=2, gates=2)
    assert (type(error.value), error.value.field) == (kind, field)


@pytest.mark.parametrize("hbar", [5e-324, 1e308])
def test_an_hbar_that_would_overflow_is_refused(hbar):
    with pytest.raises(InputError, match="hbar must be between") as error:
        build(circuit({"op": "Xgate", "params": [1], "modes": [0]}), hbar)
    assert error.value.field == "hbar"
