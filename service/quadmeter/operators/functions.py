"""Real functions of the means of observables, such as ⟨a†²a²⟩/⟨n⟩² or a variance in decibels, with their gradients."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from quadmeter.arrays import Floats

_Real = Callable[[float], float]

FUNCTIONS: dict[str, tuple[_Real, _Real]] = {
    "sqrt": (math.sqrt, lambda u: 0.5 / math.sqrt(u)),
    "exp": (math.exp, math.exp),
    "log": (math.log, lambda u: 1 / u),
    "log10": (math.log10, lambda u: 1 / (u * math.log(10))),
    "dB": (lambda u: 10 * math.log10(u), lambda u: 10 / (u * math.log(10))),
    "sin": (math.sin, math.cos),
    "cos": (math.cos, lambda u: -math.sin(u)),
    "tan": (math.tan, lambda u: 1 / math.cos(u) ** 2),
    "sinh": (math.sinh, math.cosh),
    "cosh": (math.cosh, math.sinh),
    "tanh": (math.tanh, lambda u: 1 - math.tanh(u) ** 2),
}
"""Each function of one argument, with its derivative."""

_PERIODIC = ("sin", "cos", "tan")
_LOGARITHMS = ("log", "log10", "dB")


class UndefinedError(ArithmeticError):
    """A function has no finite value or slope at these means. The message names the step that fails."""


@dataclass(frozen=True)
class Expression:
    """A node of a formula: a `number`, the `mean` of observable `index`, one of + * / ^, or one of `FUNCTIONS`."""

    kind: str
    arguments: tuple["Expression", ...] = ()
    number: float = 0.0
    index: int = -1

    @classmethod
    def constant(cls, number: float) -> "Expression":
        """A number that depends on no mean."""
        return cls("number", number=number)

    @classmethod
    def mean(cls, index: int) -> "Expression":
        """The mean of the observable at this place."""
        return cls("mean", index=index)

    @classmethod
    def of(cls, kind: str, *arguments: "Expression") -> "Expression":
        """The operation on these arguments, worked out at once if they are all numbers."""
        node = cls(kind, arguments)
        return node if node.indices else cls.constant(node.evaluate(np.zeros(0))[0])

    @cached_property
    def indices(self) -> tuple[int, ...]:
        """The observables whose means it uses, in rising order."""
        own = {self.index} if self.kind == "mean" else set()
        return tuple(sorted(own.union(*(argument.indices for argument in self.arguments))))

    @cached_property
    def size(self) -> int:
        """The number of its nodes."""
        return 1 + sum(argument.size for argument in self.arguments)

    def renumbered(self, places: Sequence[int]) -> "Expression":
        """The same formula of other observables: `places[i]` in place of i."""
        return self.substituted([Expression.mean(place) for place in places])

    def substituted(self, means: Sequence["Expression"]) -> "Expression":
        """The formula with `means[i]` in place of the mean of observable i. Raises `UndefinedError`."""
        if not self.arguments:
            return means[self.index] if self.kind == "mean" else self
        return Expression.of(self.kind, *(argument.substituted(means) for argument in self.arguments))

    def evaluate(self, means: Floats) -> tuple[float, Floats]:
        """The value at these means of all the observables, and the gradient in them. Raises `UndefinedError`."""
        gradient = np.zeros(len(means))
        if self.kind == "mean":
            gradient[self.index] = 1.0
            return float(means[self.index]), gradient
        if self.kind == "number":
            return self.number, gradient
        found = [argument.evaluate(means) for argument in self.arguments]
        value, slopes = self._apply(*(value for value, _ in found))
        with np.errstate(over="ignore", invalid="ignore"):
            gradient = sum((slope * inner for slope, (_, inner) in zip(slopes, found, strict=True)), gradient)
        if not (math.isfinite(value) and np.isfinite(gradient).all()):
            raise UndefinedError(f"{self._step([value for value, _ in found])} overflows")
        return value, gradient

    @property
    def inner(self) -> "Expression | None":
        """u, if this is h(u) for a function h of one argument whose `image` can be found; else None."""
        varying = [argument for argument in self.arguments if argument.indices]
        return varying[0] if len(varying) == 1 and self.kind not in _PERIODIC else None

    def image(self, low: float, high: float) -> tuple[float, float]:
        """The least and the greatest h(u) for u from `low` to `high`, over the part where h is defined.

        An end is infinite where h has no bound. h is monotone on each side of 0, so only the ends and 0 matter.
        """
        exponent = self.arguments[1].number if self.kind == "^" and self.arguments[0].indices else None
        if self.kind in (*_LOGARITHMS, "sqrt") or (exponent is not None and not exponent.is_integer()):
            low, high = max(low, 0.0), max(high, 0.0)
        points = [low, high, *([-0.0] if low < 0 <= high else []), *([0.0] if low <= 0 < high else [])]
        with np.errstate(all="ignore"):
            operands = [np.array(points) if each.indices else each.number for each in self.arguments]
            values = _ON_ARRAYS[self.kind](*operands)
        return float(np.nanmin(values)), float(np.nanmax(values))

    def _apply(self, *values: float) -> tuple[float, tuple[float, ...]]:
        """The value, and the slope in each argument. That in a constant argument is not worked out."""
        u, v = values[0], values[-1]
        try:
            if self.kind == "+":
                return u + v, (1.0, 1.0)
            if self.kind == "*":
                return u * v, (v, u)
            if self.kind == "/":
                return u / v, (1 / v, -u / v / v)
            varying = [bool(argument.indices) for argument in self.arguments]
            if self.kind == "^":
                power = math.pow(u, v)
                by_base = v * math.pow(u, v - 1) if varying[0] and v else 0.0
                return power, (by_base, power * math.log(u) if varying[1] else 0.0)
            function, slope = FUNCTIONS[self.kind]
            return function(u), (slope(u) if varying[0] else 0.0,)
        except OverflowError:
            raise UndefinedError(f"{self._step(values)} overflows") from None
        except (ValueError, ZeroDivisionError):
            root_of_zero = u == 0 and (self.kind == "sqrt" or (self.kind == "^" and 0 < v < 1))
            cause = "has an infinite slope" if root_of_zero else "is undefined"
            raise UndefinedError(f"{self._step(values)} {cause}") from None

    def _step(self, values: Sequence[float]) -> str:
        shown = [f"{value:.3g}" for value in values]
        return f"{self.kind}({shown[0]})" if self.kind in FUNCTIONS else f"({shown[0]}) {self.kind} ({shown[1]})"


_ON_ARRAYS: dict[str, Callable[..., Floats]] = {
    "+": np.add,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "dB": lambda u: 10 * np.log10(u),
    **{name: getattr(np, name) for name in FUNCTIONS if name != "dB"},
}
