"""The tokens of one Blackbird line, and the arithmetic written in them."""

import cmath
import math
import operator
import re
import reprlib
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from quadmeter.errors import InputError

MAX_DEPTH = 50

_REAL = r"(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][+-]?[0-9]++)?"
# As in Blackbird's grammar, 1+2j without spaces is one number.
_TOKEN = re.compile(rf'{_REAL}[+-]{_REAL}[jJ]|{_REAL}[jJ]?|[A-Za-z_][A-Za-z0-9_]*|"[^"]*"|\*\*|#.*|\S')
_SIGNED_COMPLEX = re.compile(rf"{_REAL}[+-]{_REAL}[jJ]")
_CONSTANTS = {"pi": math.pi, "True": True, "False": False}
_FUNCTIONS = {name: name for name in ("sqrt", "exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh")}
_FUNCTIONS |= {f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")}
_OPERATORS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
_EXACT_INTEGERS = 2**53


def tokenise(line: str) -> list[str]:
    """Split a line into numbers, names, quoted strings and symbols, leaving out a comment at its end."""
    tokens = _TOKEN.findall(line)
    return tokens[:-1] if tokens and tokens[-1].startswith("#") else tokens


class LineReader:
    """A cursor over one line's tokens, which evaluates the expressions that it passes.

    Every operation takes constant time, because integers beyond 2⁵³ become floats.
    """

    def __init__(self, tokens: list[str], variables: Mapping[str, Any]) -> None:
        self._tokens, self._variables = [*tokens, "", ""], variables
        self._position = self._depth = 0

    def peek(self, ahead: int = 0) -> str:
        """Return the next token, or a later one, without consuming it. At the end of the line it is empty."""
        return self._tokens[self._position + ahead]

    def accept(self, *choices: str) -> str:
        """Consume and return the next token if it is one of these. Otherwise return an empty string."""
        token = self._tokens[self._position]
        if token not in choices:
            return ""
        self._position += 1
        return token

    def expect(self, token: str) -> None:
        """Consume this token, or raise a syntax error."""
        if not self.accept(token):
            raise self.unexpected(repr(token))

    def finish(self) -> None:
        """Raise a syntax error if any token is left."""
        if self.peek():
            raise self.unexpected("the end of the line")

    def unexpected(self, wanted: str) -> InputError:
        """Build the syntax error for finding the next token in place of `wanted`."""
        found = reprlib.repr(self.peek()) if self.peek() else "the end of the line"
        return InputError(f"syntax error: expected {wanted}, but found {found}")

    def name(self) -> str:
        """Consume and return an identifier."""
        if not self.peek().isidentifier():
            raise self.unexpected("a name")
        self._position += 1
        return self.peek(-1)

    def values(self) -> list[Any]:
        """Evaluate expressions between commas, with or without brackets around them."""
        closing = {"[": "]", "(": ")"}.get(self.peek()) if self._is_list() else None
        self._position += bool(closing)
        values = [self.value()]
        while self.accept(","):
            values.append(self.value())
        if closing:
            self.expect(closing)
        return values

    def value(self) -> Any:
        """Evaluate one expression to a number, a flag, a string or an array."""
        value = self._product()
        while sign := self.accept("+", "-"):
            value = _calculate(_OPERATORS[sign], value, self._product())
        return value

    def _is_list(self) -> bool:
        """A round bracket opens a list only if it closes the line: (0, 1), but not (i + 1) * 2."""
        if self.peek() != "(":
            return self.peek() == "["
        depth = 0
        for position in range(self._position, len(self._tokens)):
            depth += (self._tokens[position] == "(") - (self._tokens[position] == ")")
            if depth == 0:
                return not self._tokens[position + 1]
        return True

    def _product(self) -> Any:
        value = self._power()
        while sign := self.accept("*", "/"):
            value = _calculate(_OPERATORS[sign], value, self._power())
        return value

    def _power(self) -> Any:
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise InputError(f"the expression is nested more than {MAX_DEPTH} deep")
        value = self._signed()
        if self.accept("**"):
            value = _calculate(_raise_to, value, self._power())
        self._depth -= 1
        return value

    def _signed(self) -> Any:
        """As in Blackbird's grammar, a sign binds tighter than a power, and -1+2j has a positive 2j."""
        signs = []
        while sign := self.accept("+", "-"):
            signs.append(sign)
        literal, value = self.peek(), self._atom()
        if signs[-1:] == ["-"] and _SIGNED_COMPLEX.fullmatch(literal):
            value = value.conjugate()
        return _calculate(operator.neg, value) if signs.count("-") % 2 else value

    def _atom(self) -> Any:
        token = self.peek()
        if token == "(":
            return self._bracketed("(", ")")
        if token == "{":
            raise InputError("a template parameter in {} has no value: write the number in its place")
        if token.isidentifier():
            return self._named(self.name())
        if len(token) > 1 and token[0] == '"':
            self._position += 1
            return token[1:-1]
        if token in ("", ".") or token[0] not in "0123456789.":
            raise self.unexpected("a value")
        self._position += 1
        if token.isdigit() and len(token) < 16:
            return int(token)
        return _finite(complex(token) if token[-1] in "jJ" else float(token))

    def _named(self, name: str) -> Any:
        if name in _FUNCTIONS:
            argument = self._bracketed("(", ")")
            return _calculate(getattr(cmath if isinstance(argument, complex) else math, _FUNCTIONS[name]), argument)
        if name in _CONSTANTS:
            return _CONSTANTS[name]
        if name not in self._variables:
            hint = ": a gate cannot depend on a measurement" if re.fullmatch(r"q\d+", name) else ""
            raise InputError(f"the name {reprlib.repr(name)} is not defined{hint}")
        value = self._variables[name]
        if self.peek() != "[":
            return value
        index = self._bracketed("[", "]")
        if not isinstance(value, np.ndarray) or type(index) is not int or not -value.size <= index < value.size:
            raise InputError(f"{reprlib.repr(name)} is not an array with an entry {reprlib.repr(index)}")
        return value.item(index)

    def _bracketed(self, opening: str, closing: str) -> Any:
        self.expect(opening)
        value = self.value()
        self.expect(closing)
        return value


def is_reserved(name: str) -> bool:
    """Tell whether the name is one of Blackbird's constants or functions, and so cannot name a variable."""
    return name in _CONSTANTS or name in _FUNCTIONS


def _raise_to(base: complex, exponent: complex) -> complex:
    if isinstance(base, complex) or isinstance(exponent, complex):
        return complex(base) ** complex(exponent)
    power = math.pow(base, exponent)
    return int(power) if isinstance(base, int) and isinstance(exponent, int) and exponent >= 0 else power


def _calculate(function: Callable[..., Any], *operands: Any) -> Any:
    for operand in operands:
        if type(operand) not in (int, float, complex):
            raise InputError(f"arithmetic needs single numbers, but is given {reprlib.repr(operand)}")
    try:
        result = function(*operands)
    except OverflowError:
        result = math.inf
    except ZeroDivisionError:
        raise InputError("division by zero") from None
    except ValueError:
        name = function.__name__.replace("_raise_to", "the power")
        raise InputError(f"{name} has no real value at {', '.join(map(str, operands))}") from None
    return _finite(float(result) if type(result) is int and abs(result) > _EXACT_INTEGERS else result)


def _finite(number: Any) -> Any:
    if not (abs(number.real) < 1e300 and abs(number.imag) < 1e300):
        raise InputError("a number overflows: it is beyond 1e300")
    return number
