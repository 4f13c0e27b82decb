"""From the targets, probes and errors in an application's request to the states that they describe.

Each function appends to `notices` whatever preparing its states has to say.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from quadmeter.applications import error_rates as rates
from quadmeter.circuits import parameters
from quadmeter.errors import InputError, Notice
from quadmeter.limits import Limits
from quadmeter.operators.matrices import Matrix, Projector
from quadmeter.states.amplitudes import unit_ket
from quadmeter.states.dense import DenseState
from quadmeter.states.gaussian import GaussianState
from quadmeter.states.protocol import State
from quadmeter.states.sparse import SparseState
from quadmeter.wire.states import build_state
from quadmeter_client import models


def gaussian_target(request: models.Fidelity, limits: Limits, notices: list[Notice]) -> GaussianState:
    """Return a target of light, which must be Gaussian."""
    target, found = build_state(request.target, request.hbar, limits, "target")
    notices += found
    if not isinstance(target, GaussianState):
        raise InputError("a target of light must be a pure Gaussian state; for qudits, give `dims`", "target")
    return target


def qudit_target(request: models.Fidelity, limits: Limits, notices: list[Notice]) -> tuple[Matrix | Projector, float]:
    """Return a target ρ₀ of qudits as an operator, and its purity tr ρ₀².

    A ket stays a projector, because Clifford shadows can read one that is far too large for a matrix.
    """
    target, found = build_state(given := request.target, request.hbar, limits, "target", request.dims)
    notices += found
    if isinstance(given, models.KetState | models.SparseKetState):
        amplitudes, _ = unit_ket(parameters.complex_vector(given.amplitudes), "target")
        return Projector.of(amplitudes, given.basis if given.kind == "sparse_ket" else None, None), 1.0
    matrix = rates.density_matrix(_dense(target))
    return Matrix.of(matrix), float(np.vdot(matrix, matrix).real)


def displacement_probe(request: models.Displacement, mode_count: int, limits: Limits, notices: list[Notice]) -> State:
    """Return the state before the displacement: by default the vacuum on the `mode_count` modes of the shots."""
    if request.probe is None:
        return GaussianState.vacuum(mode_count, request.hbar)
    probe, found = build_state(request.probe, request.hbar, limits, "probe")
    notices += found
    return probe


def error_states(request: models.ErrorRates, limits: Limits, notices: list[Notice]) -> dict[str, State]:
    """Return the probe under the name `none`, and then the state that each error leaves. Qudits' states are dense."""
    if rates.NO_ERROR in request.errors:
        raise InputError(f"the name {rates.NO_ERROR!r} is kept for the rate of no error", "errors")

    def built(state: models.State, field: str) -> State:
        prepared, found = build_state(state, request.hbar, limits, field, request.dims)
        notices.extend(found)
        return _dense(prepared) if request.dims else prepared

    states = {rates.NO_ERROR: (probe := built(request.probe, "probe"))}
    for name, error in request.errors.items():
        with _blaming(field := f"errors.{name[:80]}"):
            if error.state is not None:
                states[name] = built(error.state, f"{field}.state")
            elif error.gates is not None:
                states[name] = built(_followed(request.probe, error.gates), field)
            else:
                states[name] = _operated(probe, error, bool(request.dims), limits)
            if states[name].modes != probe.modes:
                raise InputError(f"the error leaves {states[name].modes} modes, but the probe has {probe.modes}")
    return states


def _dense(state: State) -> DenseState:
    dense = state.dense() if isinstance(state, SparseState) else state
    assert isinstance(dense, DenseState)  # as every state of qudits is
    return dense


def _followed(probe: models.State, gates: list[models.Gate]) -> models.State:
    if not isinstance(probe, models.CircuitState):
        raise InputError("gates can only follow a probe that is a circuit: give the `state` that the error leaves")
    return probe.model_copy(update={"gates": [*probe.gates, *gates]})


def _operated(probe: State, error: models.ErrorChannel, on_qudits: bool, limits: Limits) -> State:
    if not on_qudits:
        raise InputError("an operator or a matrix acts on qudits: give `dims`, or for light give `gates`")
    if error.operator is not None:
        return rates.after_operator(_dense(probe), error.operator, limits)
    return rates.after_matrix(_dense(probe), np.asarray(parameters.square(error.matrix), complex), error.modes)


@contextmanager
def _blaming(field: str) -> Iterator[None]:
    """Blame the error's own field. Its gates count on from the probe's, so their places would mislead."""
    try:
        yield
    except InputError as error:
        inner = error.field if (error.field or "").startswith(f"{field}.state") else field
        raise type(error)(str(error), inner) from None
