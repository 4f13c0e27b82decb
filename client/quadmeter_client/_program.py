"""A Strawberry Fields `Program` as a circuit.

The client does not depend on Strawberry Fields. Whoever holds a `Program` has imported it already, so the
loaded module is looked up for the two things that a program does not carry: ħ and its parameters' values.
"""

import sys
from collections.abc import Iterator
from typing import Any, Protocol, runtime_checkable

import numpy as np

from quadmeter_client._errors import InvalidRequestError
from quadmeter_client.models import CircuitState, Gate

_PACKAGE = "strawberryfields"
_DEPENDS_ON_HBAR = {"Xgate", "Zgate", "Vgate", "Gaussian", "Ggate", "Bosonic"}
_SAME = 1e-8


@runtime_checkable
class Program(Protocol):
    """What the client reads of a `strawberryfields.Program`."""

    circuit: Any
    reg_refs: Any


def program_hbar() -> float:
    """The ħ at which Strawberry Fields would run a program now."""
    return float(sys.modules[_PACKAGE].hbar)


def to_circuit(program: Program, hbar: float, field: str) -> CircuitState:
    """The circuit that prepares the program's state in a request at this ħ."""
    if hasattr(program, "tdm_params"):
        raise InvalidRequestError("A time-domain program is not supported; write out its gates.", field)
    gates = [gate for command in program.circuit for gate in _gates(command, field)]
    scaled = next((gate.op for gate in gates if gate.op in _DEPENDS_ON_HBAR), None)
    if scaled and hbar != program_hbar():
        raise InvalidRequestError(
            f"The program's {scaled} is written for sf.hbar = {program_hbar():g}, but the request has "
            f"hbar = {hbar!r}. Leave hbar out, or set sf.hbar to it before building the program.",
            field,
        )
    return CircuitState(modes=len(program.reg_refs), gates=gates)


def _gates(command: Any, field: str) -> Iterator[Gate]:
    op = command.op
    name = type(op).__name__
    _require_supported(op, field)
    if name == "_New_modes":
        return  # they start in the vacuum, as all modes of a circuit do
    if name == "GaussianTransform" and op.vacuum:
        for part in op.decompose(command.reg):
            yield from _gates(part, field)
        return
    modes = [register.ind for register in command.reg]
    yield Gate(op=name, params=_arguments(op, len(modes), field), modes=modes, dagger=getattr(op, "dagger", False))


def _require_supported(op: Any, field: str) -> None:
    name = type(op).__name__
    if type(op).__module__.partition(".")[0] != _PACKAGE:
        cause = f"{name} is not one of Strawberry Fields' own operations, so the service cannot apply it."
    elif name.startswith("Measure"):
        cause = f"The program has a {name}. Leave measurements out: the service chooses them."
    elif name == "_Delete":
        cause = "The program deletes a mode, which renumbers the others. Keep it; unused modes cost nothing."
    else:
        return
    raise InvalidRequestError(cause, field)


def _arguments(op: Any, modes: int, field: str) -> list[Any]:
    """The arguments that the operation was made with, which are not always those that it keeps."""
    name = type(op).__name__
    if name == "Fouriergate":
        return []
    if name == "GraphEmbed":
        return _graph_arguments(op, field)
    if name == "BipartiteGraphEmbed":
        return [op.p[0], op.mean_photon_per_mode, True]  # only the edges are kept
    parameters = sys.modules[f"{_PACKAGE}.parameters"]
    try:
        values = parameters.par_evaluate(op.p)
    except parameters.ParameterError as error:
        raise InvalidRequestError(
            f"{name} has a parameter without a value ({error}) Give it one with program.bind_params.", field
        ) from None
    if name == "Gaussian":
        values[0] = values[0] * program_hbar() / 2  # the covariance is kept at ħ = 2, the mean as given
    elif name == "Ket":
        values[0] = np.ravel(values[0])
    elif name == "DensityMatrix":
        values[0] = _density_matrix(np.asarray(values[0]), modes, field)
    return values


def _graph_arguments(op: Any, field: str) -> list[Any]:
    """A `GraphEmbed` keeps its graph and its squeezing, from which its other two arguments follow."""
    remedy = 'Send a circuit with states.gate("GraphEmbed", A, mean_photon_per_mode, make_traceless, modes=...).'
    if op.identity:
        message = "Strawberry Fields forgets the mean photon number of a GraphEmbed of the identity matrix."
        raise InvalidRequestError(f"{message} {remedy}", field)
    graph, wanted = np.asarray(op.p[0]), np.sort(np.tanh(np.abs(op.sq)))[::-1]
    traceless = graph - np.trace(graph) / len(graph) * np.eye(len(graph))
    factored = (op.U * np.tanh(-op.sq)) @ op.U.T
    by_matrix = [_unlike(candidate, factored) for candidate in (graph, traceless)]
    by_values = [_unlike(np.linalg.svd(candidate, compute_uv=False), wanted) for candidate in (graph, traceless)]
    # The factors say most, but may be wrong. The singular values are right, but may fit both graphs.
    fits = [miss < _SAME for miss in (by_matrix if min(by_matrix) < _SAME else by_values)]
    if not any(fits) or (all(fits) and _unlike(graph, traceless) > 2 * _SAME):
        raise InvalidRequestError(f"The program does not show whether its GraphEmbed is traceless. {remedy}", field)
    return [graph, float(np.mean(np.sinh(op.sq) ** 2)), not fits[0]]


def _unlike(one: Any, other: Any) -> float:
    """The distance between two arrays, each scaled to unit norm."""
    sizes = np.linalg.norm(one), np.linalg.norm(other)
    return float(np.linalg.norm(one / sizes[0] - other / sizes[1])) if all(sizes) else np.inf


def _density_matrix(tensor: Any, modes: int, field: str) -> Any:
    """Strawberry Fields puts each mode's row index beside its column index."""
    levels = round(tensor.size ** (1 / (2 * modes)))
    if levels ** (2 * modes) != tensor.size:
        raise InvalidRequestError(f"A DensityMatrix of shape {tensor.shape} does not fit {modes} modes.", field)
    axes = [*range(0, 2 * modes, 2), *range(1, 2 * modes, 2)]
    return tensor.reshape([levels] * 2 * modes).transpose(axes).reshape(levels**modes, -1)
