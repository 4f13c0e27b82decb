"""Circuits whose every gate has been checked against its signature."""

import difflib
import hashlib
import pickle
import reprlib
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from quadmeter.circuits import parameters
from quadmeter.circuits.operations import ALIASES, OPERATIONS, REQUIRED, Operation
from quadmeter.errors import InputError, LimitError, Notice
from quadmeter.limits import Limits
from quadmeter.states.amplitudes import density_state, ket_state
from quadmeter.states.physical import physical_state


@dataclass(frozen=True)
class Place:
    """Where a gate was written: a field of the request, and the line if that field is text."""

    field: str
    line: int | None = None

    def error(self, message: str, part: str = "", kind: type[InputError] = InputError) -> InputError:
        """Build an error that points here: at the line of a text, or else at `part` of the field, such as `params`."""
        if self.line is not None:
            return kind(f"line {self.line}: {message}", self.field)
        return kind(message, f"{self.field}.{part}" if part else self.field)


@dataclass(frozen=True, eq=False)
class Gate:
    """One operation on some modes, as `checked_gate` makes it.

    `params` has a value for every parameter, in the order of the signature. `dagger` asks for the inverse.
    """

    op: str
    params: tuple[Any, ...]
    modes: tuple[int, ...]
    dagger: bool
    place: Place


@dataclass(frozen=True, eq=False)
class Circuit:
    """Gates applied in order to the vacuum, as `checked_circuit` makes them.

    `field` is where the request holds the circuit, and `notices` are the warnings from checking it.
    """

    modes: int
    gates: tuple[Gate, ...]
    field: str = "state"
    notices: tuple[Notice, ...] = ()

    def fingerprint(self) -> bytes:
        """Return a hash of the modes and gates, under which the prepared state can be cached."""
        content = [(gate.op, gate.params, gate.modes, gate.dagger) for gate in self.gates]
        return hashlib.sha256(pickle.dumps((self.modes, content))).digest()


def checked_gate(
    op: str,
    params: Sequence[Any],
    modes: Sequence[int],
    place: Place,
    *,
    dagger: bool = False,
    named: Mapping[str, Any] | None = None,
) -> Gate:
    """Check an operation's name, arguments and modes, and return it as a gate.

    `params` are given by position and `named` by name. Those left out take the defaults of Strawberry Fields.
    """
    op = ALIASES.get(op, op)
    operation = _look_up(op, place)
    if dagger and operation.kind != "gate":
        raise place.error(f"{op} is a {operation.kind}, and only a gate has a dagger", "dagger")
    arguments = _bind(op, operation, params, named or {}, place)
    try:
        width = operation.width(arguments) if callable(operation.width) else operation.width or len(modes)
    except InputError as error:
        raise place.error(f"{op} {error}", "params") from None
    if len(modes) != width:
        raise place.error(f"{op} acts on {_count(width, 'mode')}, but is given {reprlib.repr(list(modes))}", "modes")
    if len(set(modes)) != width:
        repeated = Counter(modes).most_common(1)[0][0]
        raise place.error(f"{op} needs distinct modes, but mode {repeated} is repeated", "modes")
    return Gate(op, tuple(arguments.values()), tuple(modes), dagger, place)


def checked_circuit(modes: int, gates: Iterable[Gate], hbar: float, field: str = "state") -> Circuit:
    """Build a circuit, checking that its gates stay within its modes and that given states are physical at this ħ."""
    checked: list[Gate] = []
    notices: list[Notice] = []
    for gate in gates:
        for mode in gate.modes:
            if not 0 <= mode < modes:
                raise gate.place.error(
                    f"{gate.op} acts on mode {mode}, but the circuit has {_count(modes, 'mode')}, counted from 0",
                    "modes",
                )
        if gate.op == "Gaussian":
            notices += _check_covariance(gate, hbar)
        elif gate.op in ("Ket", "DensityMatrix"):
            gate, found = _with_kets(gate)
            notices += found
        checked.append(gate)
    return Circuit(modes, tuple(checked), field, tuple(dict.fromkeys(notices)))


def check_modes(modes: int, limits: Limits, field: str) -> None:
    """Refuse a state with more modes than the limit."""
    if modes > limits.modes:
        raise LimitError(f"the state has {modes:,} modes, but the limit is {limits.modes:,}", field)


def _look_up(op: str, place: Place) -> Operation:
    if op.startswith("Measure"):
        raise place.error(
            f"{op[:40]} is a measurement. Give only the preparation: the service chooses the measurements",
            "op",
        )
    if op in ("New", "Del"):
        raise place.error(f"{op} is not supported: a circuit keeps the same modes throughout", "op")
    if op == "Bosonic":
        raise place.error("Bosonic is not supported: use Catstate, GKP, Fock, Ket or DensityMatrix", "op")
    if op not in OPERATIONS:
        names = {name.lower(): name for name in (*OPERATIONS, *ALIASES)}
        nearest = difflib.get_close_matches(op[:40].lower(), names, n=1, cutoff=0)[0]
        raise place.error(f"unknown operation {reprlib.repr(op)}; did you mean {names[nearest]}?", "op")
    return OPERATIONS[op]


def _bind(
    op: str, operation: Operation, params: Sequence[Any], named: Mapping[str, Any], place: Place
) -> dict[str, Any]:
    names = [parameter.name for parameter in operation.parameters]

    def mismatch(problem: str) -> InputError:
        return place.error(f"{op}({', '.join(names)}) {problem}", "params")

    if len(params) > len(names):
        raise mismatch(f"takes at most {_count(len(names), 'parameter')}, but is given {len(params)}")
    given = dict(zip(names, params, strict=False))
    for name, value in named.items():
        if name not in names:
            raise mismatch(f"has no parameter {reprlib.repr(name)}")
        if name in given:
            raise mismatch(f"is given {name} twice")
        given[name] = value
    arguments = {}
    for parameter in operation.parameters:
        value = given.get(parameter.name, parameter.default)
        if value is REQUIRED:
            raise mismatch(f"needs a value for {parameter.name}")
        try:
            arguments[parameter.name] = value if value is parameter.default else parameter.read(value)
        except InputError as error:
            raise place.error(f"{parameter.name} of {op} {error}", "params") from None
    return arguments


def _check_covariance(gate: Gate, hbar: float) -> list[Notice]:
    cov, mean = gate.params[:2]
    try:
        return physical_state(mean, cov, hbar, field=gate.place.field)[1]
    except InputError as error:
        raise gate.place.error(f"V of Gaussian: {error}", "params") from None


def _with_kets(gate: Gate) -> tuple[Gate, list[Notice]]:
    """Check the state of a `Ket` or `DensityMatrix` gate, and rewrite it as the `kets` of a `DenseState`."""
    dims, field = (None,) * len(gate.modes), gate.place.field
    try:
        if gate.op == "Ket":
            state, notices = ket_state(parameters.ket(gate.params[0], len(dims)), dims, None, 2.0, field)
        else:
            state, notices = density_state(gate.params[0].astype(complex), dims, None, 2.0, field)
    except InputError as error:
        raise gate.place.error(f"state of {gate.op}: {error}", "params", type(error)) from None
    return replace(gate, params=(state.kets,)), notices


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}" if number == 1 else f"{number} {noun}s"
