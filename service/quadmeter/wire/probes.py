"""From the targets, probes and errors of a request to the observables that they call for."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from quadmeter.applications import error_rates as rates
from quadmeter.applications.fidelity import bound_observable
from quadmeter.circuits import parameters
from quadmeter.errors import InputError, Notice
from quadmeter.limits import Limits
from quadmeter.operators.observable import Source, read_observables
from quadmeter.states.dense import DenseState
from quadmeter.states.gaussian import GaussianState
from quadmeter.states.protocol import State
from quadmeter.states.sparse import SparseState
from quadmeter.wire.states import build_state
from quadmeter_client import models
from quadmeter_client.models._request import MatrixObservable, ProjectorObservable


def fidelity_observable(request: models.Fidelity, limits: Limits, notices: list[Notice]) -> tuple[Any, float]:
    """The observable, and the target's own purity."""
    target, found = build_state(request.target, request.hbar, limits, "target", request.dims)
    notices += found
    if isinstance(target, GaussianState):
        return bound_observable(target), 1.0
    if not request.dims:
        raise InputError("a target of light must be a pure Gaussian state; for qudits, give `dims`", "target")
    if isinstance(request.target, models.KetState | models.SparseKetState):
        return ProjectorObservable(projector=request.target), 1.0
    matrix = rates.density_matrix(_dense(target))
    return MatrixObservable.model_validate({"matrix": matrix}), float(np.vdot(matrix, matrix).real)


def error_observables(request: models.ErrorRates, limits: Limits, notices: list[Notice]) -> dict[str, str]:
    """One for each rate."""
    if rates.NO_ERROR in request.errors:
        raise InputError(f"the name {rates.NO_ERROR!r} is kept for the rate of no error", "errors")

    def built(state: models.State, field: str) -> State:
        prepared, found = build_state(state, request.hbar, limits, field, request.dims)
        notices.extend(found)
        return _dense(prepared) if request.dims else prepared

    states = {rates.NO_ERROR: (probe := built(request.probe, "probe"))}
    for name, error in request.errors.items():
        with _at(field := f"errors.{name[:80]}"):
            if error.state is not None:
                states[name] = built(error.state, f"{field}.state")
            elif error.gates is not None:
                states[name] = built(_followed(request.probe, error.gates), field)
            else:
                states[name] = _operated(probe, error, bool(request.dims), limits)
            if states[name].modes != probe.modes:
                raise InputError(f"the error leaves {states[name].modes} modes, but the probe has {probe.modes}")

    sources: Mapping[str, Source]
    if request.observables:
        sources = {str(index): text for index, text in enumerate(request.observables)}
    elif request.dims:
        sources = rates.own_matrices({name: _dense(state) for name, state in states.items()})
    else:
        sources = rates.second_moments(probe.modes)
    observables = read_observables(sources, request.hbar, limits, request.dims or ())
    return rates.rate_observables(states, observables, request.hbar)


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
        return rates.after_text(_dense(probe), error.operator, limits)
    return rates.after_matrix(_dense(probe), np.asarray(parameters.square(error.matrix), complex), error.modes)


@contextmanager
def _at(field: str) -> Iterator[None]:
    """An error's gates are counted after the probe's, so a place among them would mislead."""
    try:
        yield
    except InputError as error:
        inner = error.field if (error.field or "").startswith(f"{field}.state") else field
        raise type(error)(str(error), inner) from None
