"""Observables by arithmetic. It only builds text, in the order written; the service does the algebra."""

from __future__ import annotations

import cmath
import numbers
import operator
from enum import IntEnum
from typing import Any, Self, SupportsComplex, SupportsFloat, SupportsIndex, TypeAlias

Scalar: TypeAlias = complex | SupportsComplex | SupportsFloat


class _Binding(IntEnum):
    """How tightly an expression's outermost operation binds."""

    SUM = 0
    PRODUCT = 1
    POWER = 2
    ATOM = 3


class _Formula:
    """Text that is built by arithmetic. Numbers combine with any formula, and a formula only with its own class."""

    # The text is a rope of `_parts`, so that each operation takes constant time however long its operands.
    # A leading minus sign is kept apart in `_minus`, so that a sum can be written `x0 - 2*x1`.
    __slots__ = ("_binding", "_minus", "_parts")

    def __init__(self, parts: tuple[str | _Formula, ...], binding: _Binding, minus: bool = False) -> None:
        self._parts = parts
        self._binding = binding
        self._minus = minus

    def __str__(self) -> str:
        return "-" * self._minus + self._unsigned_text()

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), ((self._unsigned_text(),), self._binding, self._minus)

    def __pos__(self) -> Self:
        return self

    def __neg__(self) -> Self:
        factor = self._bound(_Binding.PRODUCT)
        return type(self)((factor,), _Binding.PRODUCT, not factor._minus)

    def __add__(self, other: Self | Scalar) -> Self:
        right = self._operand(other)
        if right is None:
            return NotImplemented
        return type(self)((self, " - " if right._minus else " + ", right), _Binding.SUM, self._minus)

    def __radd__(self, other: Scalar) -> Self:
        left = self._operand(other)
        if left is None:
            return NotImplemented
        return self if other == 0 else left + self

    def __sub__(self, other: Self | Scalar) -> Self:
        right = self._operand(other)
        return NotImplemented if right is None else self + -right

    def __rsub__(self, other: Scalar) -> Self:
        left = self._operand(other)
        return NotImplemented if left is None else left - self

    def __mul__(self, other: Self | Scalar) -> Self:
        right = self._operand(other)
        return NotImplemented if right is None else self._product("*", right)

    def __rmul__(self, other: Scalar) -> Self:
        left = self._operand(other)
        return NotImplemented if left is None else left._product("*", self)

    def _quotient(self, other: object) -> Self:
        divisor = self._operand(other)
        if divisor is not None and other == 0:
            raise ZeroDivisionError("An observable or its mean cannot be divided by zero")
        return NotImplemented if divisor is None else self._product("/", divisor)

    def _product(self, symbol: str, other: Self) -> Self:
        left, right = self._bound(_Binding.PRODUCT), other._bound(_Binding.POWER if symbol == "/" else _Binding.PRODUCT)
        return type(self)((left, symbol, right), _Binding.PRODUCT, left._minus != right._minus)

    def _bound(self, binding: _Binding) -> Self:
        """This expression, in brackets unless it binds at least so tightly."""
        if self._binding >= binding:
            return self
        return type(self)(("(-" if self._minus else "(", self, ")"), _Binding.ATOM)

    @classmethod
    def _operand(cls, value: object) -> Self | None:
        """A formula of this class as it is, a number as text that reads back as the same double, or else None."""
        if isinstance(value, cls):
            return value
        if isinstance(value, _Formula):
            raise TypeError(
                "This mixes an operator with numbers that are estimated: take the operator's mean, as in mean(x(0))"
            )
        if not isinstance(value, numbers.Complex):
            return None
        number = complex(value)
        if not cmath.isfinite(number):
            raise ValueError(f"A coefficient must be finite; got {value!r}")
        if number.imag:
            sign = "-" if number.imag < 0 else "+"
            return cls((f"({_digits(number.real)} {sign} {_digits(abs(number.imag))}j)",), _Binding.ATOM)
        return cls((_digits(abs(number.real)),), _Binding.POWER, number.real < 0)

    def _unsigned_text(self) -> str:
        pieces: list[str] = []
        pending: list[str | _Formula] = [self]
        while pending:
            part = pending.pop()
            if isinstance(part, str):
                pieces.append(part)
            else:
                pending.extend(reversed(part._parts))
        return "".join(pieces)


class Observable(_Formula):
    """A polynomial in `x`, `p`, `a`, `ad` and `n`, made with `+`, `-`, `*`, `/` and `**`.

    `str()` gives its text: `(x(0) - x(1)) ** 2 / 2` is `(x0 - x1)^2/2`.
    """

    __slots__ = ()

    def __truediv__(self, other: Scalar) -> Observable:
        if isinstance(other, Observable):
            raise TypeError("An operator cannot divide: for a ratio of expectations, write mean(A) / mean(B)")
        return self._quotient(other)

    def __pow__(self, exponent: SupportsIndex) -> Observable:
        power = _natural(exponent, "The power of an observable")
        return Observable((self._bound(_Binding.ATOM), f"^{power}"), _Binding.POWER)


def x(mode: SupportsIndex) -> Observable:
    """The position quadrature of a mode: √(ħ/2) (a + a†)."""
    return _operator("x", mode)


def p(mode: SupportsIndex) -> Observable:
    """The momentum quadrature of a mode: −i √(ħ/2) (a − a†)."""
    return _operator("p", mode)


def a(mode: SupportsIndex) -> Observable:
    """The annihilation operator of a mode."""
    return _operator("a", mode)


def ad(mode: SupportsIndex) -> Observable:
    """The creation operator a† of a mode."""
    return _operator("ad", mode)


def n(mode: SupportsIndex) -> Observable:
    """The photon number a†a of a mode."""
    return _operator("n", mode)


def _operator(symbol: str, mode: SupportsIndex) -> Observable:
    return Observable((f"{symbol}{_natural(mode, 'A mode')}",), _Binding.ATOM)


def _natural(value: SupportsIndex, what: str) -> int:
    if isinstance(value, bool) or not hasattr(value, "__index__"):
        raise TypeError(f"{what} must be an integer; got {value!r}")
    number = operator.index(value)
    if number < 0:
        raise ValueError(f"{what} must be at least 0; got {number}")
    return number


def _digits(number: float) -> str:
    return repr(number).removesuffix(".0")
