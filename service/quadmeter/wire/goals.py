"""From the observables of a request to the goal of an experiment."""

from collections.abc import Mapping
from functools import lru_cache

from quadmeter.circuits import parameters
from quadmeter.clifford.goal import clifford_goal
from quadmeter.errors import InputError
from quadmeter.limits import Limits
from quadmeter.operators.function_parser import is_function
from quadmeter.operators.matrices import Matrix, Projector
from quadmeter.operators.observable import Source, format_terms
from quadmeter.operators.outputs import Function, read_outputs
from quadmeter.planning.goal import Goal
from quadmeter.states.amplitudes import unit_ket
from quadmeter_client import models
from quadmeter_client.models._request import MatrixObservable, ProjectorObservable

_Sources = tuple[tuple[str, Source | Function], ...]


def goal_of(
    request: models.Request,
    dims: tuple[int, ...],
    limits: Limits,
    observables: Mapping[str, Source | Function] | None = None,
) -> Goal:
    """Read the request's observables, or in their place the `observables` that an application built.

    `dims` has each mode's levels, with 0 for a continuous one, or is empty.
    """
    sources = tuple((sources_of(request) if observables is None else observables).items())
    return _goal(sources, dims, request.hbar, limits, request.strategy, request.angles, request.precision is not None)


def sources_of(request: models.Request) -> dict[str, Source]:
    """Return the request's observables by name, as `read_observables` takes them."""
    return {name: _source(source) for name, source in request.named_observables.items()}


def _source(source: str | MatrixObservable | ProjectorObservable) -> Source:
    if isinstance(source, str):
        return source
    if isinstance(source, ProjectorObservable):
        ket = source.projector
        amplitudes, _ = unit_ket(parameters.complex_vector(ket.amplitudes), "observables")
        return Projector.of(amplitudes, ket.basis if ket.kind == "sparse_ket" else None, source.modes)
    try:
        return Matrix.of(parameters.square(source.matrix), source.modes)
    except InputError as error:
        raise InputError(f"a matrix {error}", "observables") from None


@lru_cache(maxsize=8)
def _goal(
    sources: _Sources,
    dims: tuple[int, ...],
    hbar: float,
    limits: Limits,
    strategy: str,
    angles: str | None,
    worst: bool,
) -> Goal:
    """Kept, so that a repeated request is not parsed again and finds its design."""
    if strategy == "clifford":
        if any(isinstance(source, str) and is_function(source) for _, source in sources):
            raise InputError(
                "`clifford` gives the means of observables, not functions of them: use another", "strategy"
            )
        return clifford_goal({n: s for n, s in sources if not isinstance(s, Function)}, dims, hbar, limits)
    observables, outputs = read_outputs(dict(sources), hbar, limits, dims)
    mixed = next((observable.mixed_term for observable in observables if observable.mixed_term), None)
    if mixed and angles == "xp":
        term = format_terms({mixed: 1.0})
        raise InputError(f"x and p settings cannot measure the term {term}; set angles to 'any'", "angles")
    return Goal(observables, strategy, bool(mixed) or angles == "any", worst and len(sources) > 1, outputs)
