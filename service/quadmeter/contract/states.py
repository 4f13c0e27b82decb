"""From a state on the wire to its mean and covariance."""

from quadmeter.backends.strawberry import prepare
from quadmeter.errors import InputError, LimitError, Notice
from quadmeter.limits import Limits
from quadmeter.states.blackbird import parse_blackbird
from quadmeter.states.circuit import Circuit, Place, check_modes, checked_circuit, checked_gate
from quadmeter.states.gaussian import GaussianState
from quadmeter.states.physical import physical_state
from quadmeter_client import models

_HBAR_RANGE = (1e-50, 1e50)
"""Wide enough for SI units, and narrow enough that rescaling a state cannot overflow."""


def build_state(
    wire_state: models.State, hbar: float, limits: Limits, field: str = "state"
) -> tuple[GaussianState, list[Notice]]:
    """Check the description and prepare it. `field` is where the request holds it: `state` or `prior`."""
    low, high = _HBAR_RANGE
    if not low <= hbar <= high:
        raise InputError(f"hbar must be between {low:g} and {high:g}, but is {hbar:g}", "hbar")
    if isinstance(wire_state, models.GaussianState):
        check_modes(len(wire_state.cov) // 2, limits, f"{field}.cov")
        return physical_state(wire_state.mean, wire_state.cov, hbar, wire_state.order, field)
    if isinstance(wire_state, models.BlackbirdState):
        circuit = parse_blackbird(wire_state.source, hbar, limits, f"{field}.source")
    else:
        circuit = _circuit(wire_state, hbar, limits, field)
    return prepare(circuit, hbar, limits.blocking_work), list(circuit.notices)


def _circuit(wire: models.CircuitState, hbar: float, limits: Limits, field: str) -> Circuit:
    check_modes(wire.modes, limits, f"{field}.modes")
    if len(wire.gates) > limits.gates:
        raise LimitError(
            f"the circuit has {len(wire.gates):,} gates, but the limit is {limits.gates:,}", f"{field}.gates"
        )
    gates = (
        checked_gate(gate.op, gate.params, gate.modes, Place(f"{field}.gates[{index}]"), dagger=gate.dagger)
        for index, gate in enumerate(wire.gates)
    )
    return checked_circuit(wire.modes, gates, hbar, field)
