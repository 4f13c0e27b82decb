"""Observables by arithmetic. It only builds text, in the order written; the service does the algebra."""

from __future__ import annotations

import cmath
import numbers
import operator
from enum import IntEnum
from typing import Any, SupportsComplex, SupportsFloat, SupportsIndex, TypeAlias

Scalar: TypeAlias = complex | SupportsComplex | SupportsFloat


class _Binding(IntEnum):
    """How tightly an expression's outermost operation binds."""

    SUM = 0
    PRODUCT = 1
    ATOM = 2


class Observable:
    """A polynomial in `x`, `p`, `a`, `ad` and `n`, made with `+`, `-`, `*`, `/` and `**`.

    `str()` gives its text: `(x(0) - x(1)) ** 2 / 2` is `(x0 - x1)^2/2`.
    """

    # The text is a rope of `_parts`, so that each operation takes constant time however long its operands.
    # A leading minus sign is kept apart in `_minus`, so that a sum can be written `x0 - 2*x1`.
    __slots__ = ("_binding", "_minus", "_parts")

    def __init__(self, parts: tuple[str | Observable, ...], binding: _Binding, minus: bool = False) -> None:
        self._parts = parts
        self._binding = binding
        self._minus = minus

    def __str__(self) -> str:
        return "-" * self._minus + self._unsigned_text()

    def __repr__(self) -> str:
        return f"<Observable {self}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return Observable, ((self._unsigned_text(),), self._binding, self._minus)

    def __pos__(self) -> Observable:
        return self

    def __neg__(self) -> Observable:
        factor = self._bound(_Binding.PRODUCT)
        return Observable((factor,), _Binding.PRODUCT, not factor._minus)

    def __add__(self, other: Observable | Scalar) -> Observable:
        right = _operand(other)
        if right is None:
            return NotImplemented
        return Observable((self, " - " if right._minus else " + ", right), _Binding.SUM, self._minus)

    def __radd__(self, other: Scalar) -> Observable:
        left = _operand(other)
        if left is None:
            return NotImplemented
        return self if other == 0 else left + self

    def __sub__(self, other: Observable | Scalar) -> Observable:
        right = _operand(other)
        return NotImplemented if right is None else self + -right

    def __rsub__(self, other: Scalar) -> Observable:
        left = _operand(other)
        return NotImplemented if left is None else left - self

    def __mul__(self, other: Observable | Scalar) -> Observable:
        right = _operand(other)
        return NotImplemented if right is None else self._product("*", right)

    def __rmul__(self, other: Scalar) -> Observable:
        left = _operand(other)
        return NotImplemented if left is None else left._product("*", self)

    def __truediv__(self, other: Scalar) -> Observable:
        divisor = _number(other)
        if divisor is None:
            return NotImplemented
        if other == 0:
            raise ZeroDivisionError("An observable cannot be divided by zero")
        return self._product("/", divisor)

    def __pow__(self, exponent: SupportsIndex) -> Observable:
        power = _natural(exponent, "The power of an observable")
        return Observable((self._bound(_Binding.ATOM), f"^{power}"), _Binding.PRODUCT)

    def _product(self, symbol: str, other: Observable) -> Observable:
        left, right = self._bound(_Binding.PRODUCT), other._bound(_Binding.PRODUCT)
        return Observable((left, symbol, right), _Binding.PRODUCT, left._minus != right._minus)

    def _bound(self, binding: _Binding) -> Observable:
        """This expression, in brackets unless it binds at least so tightly."""
        if self._binding >= binding:
            return self
        return Observable(("(-" if self._minus else "(", self, ")"), _Binding.ATOM)

    def _unsigned_text(self) -> str:
        pieces: list[str] = []
        pending: list[str | Observable] = [self]
        while pending:
            part = pending.pop()
            if isinstance(part, str):
                pieces.append(part)
            else:
                pending.extend(reversed(part._parts))
        return "".join(pieces)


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


def _operand(value: object) -> Observable | None:
    return value if isinstance(value, Observable) else _number(value)


def _number(value: object) -> Observable | None:
    """A number as text that reads back as the same double, or None if it is not a number."""
    if not isinstance(value, numbers.Complex):
        return None
    number = complex(value)
    if not cmath.isfinite(number):
        raise ValueError(f"A coefficient must be finite; got {value!r}")
    if number.imag:
        sign = "-" if number.imag < 0 else "+"
        return Observable((f"({_digits(number.real)} {sign} {_digits(abs(number.imag))}j)",), _Binding.ATOM)
    return Observable((_digits(abs(number.real)),), _Binding.PRODUCT, number.real < 0)


def _digits(number: float) -> str:
    return repr(number).removesuffix(".0")
