"""A parser of Blackbird, the circuit language of Strawberry Fields.

The `blackbird` package is not safe on a stranger's text: it opens files, keeps variables in globals, lets
integers wrap around, and hands expressions to SymPy. This reader does none of that, and prices each loop
before running it. The tests compare the two.
"""

import re
import reprlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from quadmeter.circuits.blackbird_values import LineReader, is_reserved, tokenise
from quadmeter.circuits.circuit import Circuit, Gate, Place, checked_circuit, checked_gate
from quadmeter.errors import InputError, LimitError
from quadmeter.limits import Limits

MAX_CHARACTERS = 1_000_000
MAX_TOKENS = 300_000
"""The most tokens read in all, with a loop's body counting once for each pass."""

_TYPES: dict[str, type] = {"int": int, "float": float, "complex": complex, "bool": bool, "str": str}
_TOKENS_PER_ARRAY = 100
_ENTRIES_PER_TOKEN = 10


@dataclass(frozen=True)
class _Line:
    """A line of the source that is neither blank nor a comment, with its number from 1."""

    number: int
    indented: bool
    tokens: list[str]


def parse_blackbird(source: str, hbar: float, limits: Limits, field: str = "state.source") -> Circuit:
    """Parse Blackbird text into a checked circuit on modes 0 to the highest that it names. Errors give the line."""
    if len(source) > MAX_CHARACTERS:
        raise LimitError(
            f"the source has {len(source):,} characters, but the limit is {MAX_CHARACTERS:,}; "
            "send a large circuit as a list of gates",
            field,
        )
    program = _Program(limits, field)
    program.run(program.split(source.removeprefix("\ufeff")))
    if not program.gates:
        raise InputError("the source has no operation, so it has no modes; for a vacuum, write Vac | 0", field)
    modes = 1 + max(max(gate.modes) for gate in program.gates)
    return checked_circuit(modes, program.gates, hbar, field)


class _Program:
    """The interpreter of one source text, which collects its `gates` and counts tokens against the limit."""

    def __init__(self, limits: Limits, field: str) -> None:
        self.gates: list[Gate] = []
        self._limits, self._field = limits, field
        self._variables: dict[str, Any] = {}
        self._spent = 0

    def split(self, source: str) -> list[_Line]:
        """Tokenise the source, leaving out blank lines and comments."""
        lines = []
        for number, text in enumerate(re.split(r"\r\n|\r|\n", source), start=1):
            if text and (tokens := tokenise(text)):
                lines.append(_Line(number, text[0].isspace(), tokens))
                with self._reading(lines[-1]):
                    self._spend(len(tokens) + 3)
                    if tokens[0] == "include":
                        raise InputError("include is not allowed: paste the other program's gates in")
        return lines

    def run(self, lines: list[_Line]) -> None:
        """Execute the lines in order, with each loop or array taking the indented lines below it."""
        position = 0
        while position < len(lines):
            line, body = lines[position], []
            opens_block = line.tokens[0] == "for" or line.tokens[1:2] == ["array"]
            position += 1
            while opens_block and position < len(lines) and lines[position].indented:
                body.append(lines[position])
                position += 1
            if opens_block and line.indented:
                raise Place(self._field, line.number).error("a loop or an array must start unindented")
            if line.tokens[0] == "for":
                self._loop(line, body)
            elif opens_block:
                self._array(line, body)
            else:
                self._statement(line)

    @contextmanager
    def _reading(self, line: _Line) -> Iterator[LineReader]:
        """Yield a reader of the line, and add the line's number to any error raised meanwhile."""
        try:
            yield LineReader(line.tokens, self._variables)
        except InputError as error:
            if error.field is not None:
                raise
            raise Place(self._field, line.number).error(str(error), kind=type(error)) from None

    def _spend(self, tokens: int) -> None:
        self._spent += tokens
        if self._spent > MAX_TOKENS:
            raise LimitError(
                f"with its loops unrolled the program passes the limit of {MAX_TOKENS:,} tokens; "
                "send a large circuit as a list of gates"
            )

    def _reserve_gates(self, count: int) -> None:
        total = len(self.gates) + count
        if total > self._limits.gates:
            raise LimitError(f"the program reaches {total:,} gates, but the limit is {self._limits.gates:,}")

    def _statement(self, line: _Line) -> None:
        with self._reading(line) as reader:
            if keyword := reader.accept("name", "version", "target", "type"):
                if "|" in line.tokens or not reader.peek():
                    raise InputError(f"syntax error: {keyword} needs a value, on a line of its own")
                if keyword == "type" and reader.peek().lower() == "tdm":
                    raise InputError("time-domain programs are not supported: unroll the circuit first")
            elif kind := reader.accept(*_TYPES):
                name = _new_name(reader)
                reader.expect("=")
                self._variables[name] = _convert(reader.value(), kind)
                reader.finish()
            else:
                self._gate(reader, Place(self._field, line.number))

    def _gate(self, reader: LineReader, place: Place) -> None:
        op = reader.name()
        params, named = _arguments(reader) if reader.accept("(") else ([], {})
        reader.expect("|")
        modes = reader.values()
        reader.finish()
        for mode in modes:
            if type(mode) is not int or mode < 0:
                raise InputError(f"a mode must be an integer from 0, but is {reprlib.repr(mode)}")
            if mode >= self._limits.modes:
                raise LimitError(f"mode {mode:,} is past the limit of {self._limits.modes:,} modes")
        for value in (*params, *named.values()):
            if isinstance(value, np.ndarray):
                self._spend(_TOKENS_PER_ARRAY + value.size // _ENTRIES_PER_TOKEN)
        self._reserve_gates(1)
        self.gates.append(checked_gate(op, params, modes, place, named=named))

    def _loop(self, line: _Line, body: list[_Line]) -> None:
        with self._reading(line) as reader:
            reader.expect("for")
            kind = _type(reader)
            name = _new_name(reader)
            reader.expect("in")
            values = _range(reader) if ":" in line.tokens else reader.values()
            reader.finish()
            if not body:
                raise InputError("syntax error: the loop needs an indented body")
            self._reserve_gates(len(values) * len(body))
            self._spend(len(values) * sum(len(inner.tokens) + 3 for inner in body))
            values = [_convert(value, kind) for value in values]
        for inner in body:
            if inner.tokens[0] == "for":
                raise Place(self._field, inner.number).error("Blackbird has no nested loops")
        for value in values:
            self._variables[name] = value
            for inner in body:
                with self._reading(inner) as reader:
                    self._gate(reader, Place(self._field, inner.number))
        self._variables.pop(name, None)

    def _array(self, line: _Line, body: list[_Line]) -> None:
        with self._reading(line) as header:
            kind = _type(header)
            header.expect("array")
            name = _new_name(header)
            declared = header.values() if header.peek() == "[" else None
            header.expect("=")
            header.finish()
            rows = [self._row(inner, kind) for inner in body]
            if kind == "str" or len({len(row) for row in rows}) != 1:
                raise InputError("an array needs indented rows of numbers, all of one length")
            shape = [len(rows), len(rows[0])]
            if declared and [_convert(size, "int") for size in declared] != shape:
                raise InputError(f"the array is declared as {reprlib.repr(declared)}, but has shape {shape}")
            self._variables[name] = np.array(rows)

    def _row(self, line: _Line, kind: str) -> list[Any]:
        with self._reading(line) as reader:
            row = [_convert(value, kind) for value in reader.values()]
            reader.finish()
            return row


def _arguments(reader: LineReader) -> tuple[list[Any], dict[str, Any]]:
    """Read a gate's arguments after the opening bracket: values by position, then `name=value`."""
    params: list[Any] = []
    named: dict[str, Any] = {}
    while not reader.accept(")"):
        if (params or named) and not reader.accept(","):
            raise reader.unexpected("',' or ')'")
        if named or reader.peek(1) == "=":
            name = reader.name()
            reader.expect("=")
            if name in named:
                raise InputError(f"the parameter {reprlib.repr(name)} is given twice")
            named[name] = reader.values() if reader.peek() == "[" else reader.value()
        else:
            params.append(reader.values() if reader.peek() == "[" else reader.value())
    return params, named


def _range(reader: LineReader) -> Sequence[Any]:
    start = _convert(reader.value(), "int")
    reader.expect(":")
    stop = _convert(reader.value(), "int")
    step = _convert(reader.value(), "int") if reader.accept(":") else 1
    if step == 0:
        raise InputError("the loop's step is 0, so it would never end")
    return range(start, stop, step)


def _type(reader: LineReader) -> str:
    if kind := reader.accept(*_TYPES):
        return kind
    raise reader.unexpected(f"a type ({', '.join(_TYPES)})")


def _new_name(reader: LineReader) -> str:
    name = reader.name()
    if is_reserved(name):
        raise InputError(f"the name {name} is reserved")
    return name


def _convert(value: Any, kind: str) -> Any:
    """Convert the value to its declared type, or refuse it if that would lose anything."""
    if kind == "int" and type(value) is float and value.is_integer():
        if abs(value) > 2**53:
            raise LimitError(f"the integer {value:g} is past the limit of 2**53")
        return int(value)
    widens_from = {"float": (int,), "complex": (int, float)}.get(kind, ())
    if type(value) not in (_TYPES[kind], *widens_from):
        raise InputError(f"{reprlib.repr(value)} is not of the declared type {kind}")
    return _TYPES[kind](value)
