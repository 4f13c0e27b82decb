"""Translation of a request's state, in any of its wire forms, to a state that a simulator holds."""

from collections.abc import Sequence

import numpy as np

from quadmeter.circuits import parameters
from quadmeter.circuits.blackbird import parse_blackbird
from quadmeter.circuits.circuit import Circuit, Gate, Place, check_modes, checked_circuit, checked_gate
from quadmeter.errors import InputError, LimitError, Notice
from quadmeter.limits import Limits
from quadmeter.simulators.choice import backend_name, check_backend, simulate
from quadmeter.states.amplitudes import check_rows, density_state, ket_state, sparse_state
from quadmeter.states.factors import Dims
from quadmeter.states.physical import physical_state
from quadmeter.states.protocol import State
from quadmeter_client import models
from quadmeter_client.models._state import DensityState, KetState, SparseKetState

_HBAR_RANGE = (1e-50, 1e50)
"""This is wide enough for SI units, and narrow enough that rescaling a state cannot overflow."""

_ByAmplitudes = KetState | SparseKetState | DensityState


def build_state(
    wire_state: models.State,
    hbar: float,
    limits: Limits,
    field: str = "state",
    dims: Sequence[int | None] | None = None,
    backend: str | None = None,
) -> tuple[State, list[Notice]]:
    """Check a state's description, prepare the state, and return it with any warnings.

    `field` is where the request holds it: `state` or `prior`.

    `dims` has an entry for every mode, None or 0 if it is continuous. Without a `backend`, the fastest that holds
    the state prepares it.
    """
    low, high = _HBAR_RANGE
    if not low <= hbar <= high:
        raise InputError(f"hbar must be between {low:g} and {high:g}, but is {hbar:g}", "hbar")
    check_backend(backend)
    if isinstance(wire_state, _ByAmplitudes):
        given = tuple(d or None for d in dims) if dims else None
        state, notices = _from_amplitudes(wire_state, given, hbar, limits, field)
        if backend not in (None, holder := backend_name(state)):
            raise InputError(f"the {backend} backend cannot hold this {field}; the {holder} backend can", "backend")
        return state, notices
    if dims and any(dims):
        message = f"a {wire_state.kind} state is one of light, but dims has a qudit: give a ket or a density matrix"
        raise InputError(message, field)
    if backend == "qudit":
        raise InputError("the qudit backend needs dims, and a ket or a density matrix", "backend")
    state, notices = _light(wire_state, hbar, limits, field, backend)
    if dims and len(dims) != state.modes:
        raise InputError(f"dims has {len(dims)} entries, but the {field} has {state.modes} modes", "dims")
    return state, notices


def _from_amplitudes(
    wire: _ByAmplitudes, dims: Dims | None, hbar: float, limits: Limits, field: str
) -> tuple[State, list[Notice]]:
    if isinstance(wire, DensityState):
        check_rows(len(wire.matrix), f"{field}.matrix")
        matrix = _read(parameters.square, wire.matrix, field, "matrix")
        return density_state(matrix, dims, wire.levels, hbar, field)
    amplitudes = _read(parameters.complex_vector, wire.amplitudes, field, "amplitudes")
    if isinstance(wire, KetState):
        return ket_state(amplitudes, dims, wire.levels, hbar, field)
    check_modes(len(wire.basis[0]), limits, f"{field}.basis")
    return sparse_state(wire.basis, amplitudes, dims, hbar, field)


def _read(reader: parameters.Reader, value: object, field: str, name: str) -> parameters.Matrix:
    try:
        return np.asarray(reader(value), np.complex128)
    except InputError as error:
        raise InputError(f"{name} {error}", f"{field}.{name}") from None


def _light(
    wire: models.GaussianState | models.BlackbirdState | models.CircuitState,
    hbar: float,
    limits: Limits,
    field: str,
    backend: str | None,
) -> tuple[State, list[Notice]]:
    if isinstance(wire, models.GaussianState):
        check_modes(len(wire.cov) // 2, limits, f"{field}.cov")
        gaussian, notices = physical_state(wire.mean, wire.cov, hbar, wire.order, field)
        if backend in (None, "gaussian"):
            return gaussian, notices
        gate = Gate("Gaussian", (gaussian.cov, gaussian.mean), tuple(range(gaussian.modes)), False, Place(field))
        state, found = simulate(Circuit(gaussian.modes, (gate,), field), hbar, backend, None, limits.blocking_work)
        return state, notices + found
    if isinstance(wire, models.BlackbirdState):
        circuit = parse_blackbird(wire.source, hbar, limits, f"{field}.source")
    else:
        circuit = _circuit(wire, hbar, limits, field)
    state, found = simulate(circuit, hbar, backend, wire.levels, limits.blocking_work)
    return state, [*circuit.notices, *found]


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
