"""What an application asks of its shots, and what it answers with."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Protocol

from quadmeter.arrays import Floats, Ints
from quadmeter.errors import Notice


@dataclass(frozen=True)
class Quantity:
    value: float
    std_error: float
    low: float
    high: float
    bias: float = 0.0
    exact: float | None = None

    def __add__(self, shift: float) -> "Quantity":
        return self.through(lambda value: value + shift, 1.0)

    def through(self, function: Callable[[float], float], slope: float) -> "Quantity":
        """A monotone function of it, with this slope at the value. The interval keeps its coverage exactly."""
        low, high = sorted((function(self.low), function(self.high)))
        exact = None if self.exact is None else function(self.exact)
        return Quantity(function(self.value), abs(slope) * self.std_error, low, high, slope * self.bias, exact)

    def widened(self, error: float, below: float, above: float) -> "Quantity":
        """Errors add in full, which holds however they are correlated."""
        return replace(self, std_error=self.std_error + error, low=self.low - below, high=self.high + above)


@dataclass(frozen=True, eq=False)
class Guess:
    """What is known so far of some modes, in xxpp order."""

    modes: Ints
    mean: Floats
    cov: Floats | None = None


class Source(Protocol):
    """A simulator, a device or recorded data."""

    hbar: float
    confidence: float
    fresh: bool
    """Whether each look takes new shots. Otherwise each reads all the recorded ones."""

    def look(
        self,
        share: float,
        plain: Mapping[str, str],
        centred: Mapping[str, str] | None = None,
        guess: Guess | None = None,
    ) -> dict[str, Quantity]:
        """Estimate observables by name, on this share of the shots. In `centred`, x and p count from the guess."""
        ...


@dataclass(frozen=True, eq=False)
class Findings:
    quantities: dict[str, Quantity]
    notices: list[Notice] = field(default_factory=list)
    mean: Floats | None = None
    cov: Floats | None = None
    squeezed_axis: Floats | None = None
    entangled: bool | None = None
