"""Functions of the means of observables, such as a variance in decibels. As for observables, only text is built."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable
from typing import Self, TypeVar

from quadmeter_client._observable import Observable, Scalar, _Binding, _Formula


class FunctionOfMeans(_Formula):
    """A real function of expectations, made from `mean` and `var` with `+`, `-`, `*`, `/`, `**`, `dB` and the like.

    It is asked for wherever an observable is. `str()` gives its text: `var(n(0)) / mean(n(0))` is `var(n0)/<n0>`.
    """

    __slots__ = ()

    def __truediv__(self, other: FunctionOfMeans | Scalar) -> FunctionOfMeans:
        return self._quotient(other)

    def __rtruediv__(self, other: Scalar) -> FunctionOfMeans:
        left = self._operand(other)
        return NotImplemented if left is None else left._quotient(self)

    def __pow__(self, other: FunctionOfMeans | Scalar) -> FunctionOfMeans:
        exponent = self._operand(other)
        if exponent is None:
            return NotImplemented
        exponent = exponent._bound(_Binding.ATOM if exponent is other else _Binding.POWER)
        return FunctionOfMeans((self._bound(_Binding.ATOM), "^-" if exponent._minus else "^", exponent), _Binding.POWER)

    def __rpow__(self, other: Scalar) -> FunctionOfMeans:
        base = self._operand(other)
        return NotImplemented if base is None else base**self

    @classmethod
    def _operand(cls, value: object) -> Self | None:
        if isinstance(value, numbers.Complex) and complex(value).imag:
            raise TypeError(f"A function of means is real, so {value!r} belongs inside mean()")
        return super()._operand(value)


_Argument = TypeVar("_Argument", FunctionOfMeans, float)


def mean(observable: Observable | str) -> FunctionOfMeans:
    """The expectation ⟨A⟩ of an observable, or of an observable's text."""
    return FunctionOfMeans((f"<{_inside(observable, 'mean')}>",), _Binding.ATOM)


def var(observable: Observable | str) -> FunctionOfMeans:
    """The variance ⟨A²⟩ − ⟨A⟩² of an observable, or of an observable's text."""
    return FunctionOfMeans((f"var({_inside(observable, 'var')})",), _Binding.ATOM)


def dB(ratio: _Argument) -> _Argument:
    """10 log₁₀ of a function of means, or of a number."""
    return _applied("dB", lambda number: 10 * math.log10(number), ratio)


def log10(argument: _Argument) -> _Argument:
    """The logarithm to base 10 of a function of means, or of a number."""
    return _applied("log10", math.log10, argument)


def log(argument: _Argument) -> _Argument:
    """The natural logarithm of a function of means, or of a number."""
    return _applied("log", math.log, argument)


def exp(argument: _Argument) -> _Argument:
    """The exponential of a function of means, or of a number."""
    return _applied("exp", math.exp, argument)


def sqrt(argument: _Argument) -> _Argument:
    """The square root of a function of means, or of a number."""
    return _applied("sqrt", math.sqrt, argument)


def _inside(observable: object, name: str) -> str:
    if not isinstance(observable, Observable | str):
        raise TypeError(f"{name}() takes an observable, such as x(0) or 'x0'; got {observable!r}")
    return str(observable)


def _applied(name: str, on_number: Callable[[float], float], argument: _Argument) -> _Argument:
    if isinstance(argument, FunctionOfMeans):
        return FunctionOfMeans((f"{name}({'-' * argument._minus}", argument, ")"), _Binding.ATOM)
    if isinstance(argument, Observable | str):
        raise TypeError(f"{name}() takes a function of means and not an operator: write {name}(mean(A))")
    return on_number(argument)
