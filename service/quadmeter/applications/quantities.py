"""What an application answers with: named values, each with its error bar and the budget of that error bar."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

from quadmeter.arrays import Floats
from quadmeter.errors import Notice

LINEARISATION = "linearisation"


@dataclass(frozen=True)
class Quantity:
    """An estimate, or a function of one, with the interval from `low` to `high`."""

    value: float
    std_error: float
    low: float
    high: float
    budget: Mapping[str, float]
    """The standard deviation that each source of error brings. Their squares add up to that of `std_error`.

    It is empty if the estimate came without one, as from a job that a worker of version 0.1 ran.
    """
    bias: float = 0.0
    exact: float | None = None
    """The true value, which only a simulator knows."""

    def __add__(self, shift: float) -> "Quantity":
        return self.mapped(lambda value: value + shift, 1.0)

    def mapped(self, function: Callable[[float], float], slope: float) -> "Quantity":
        """Return f(quantity), for a monotone f whose derivative at the value is `slope`.

        The errors and the bias scale by the slope. The interval's ends go through f, so its coverage stays exactly.
        """
        low, high = sorted((function(self.low), function(self.high)))
        exact = None if self.exact is None else function(self.exact)
        budget = {source: abs(slope) * deviation for source, deviation in self.budget.items()}
        return Quantity(function(self.value), abs(slope) * self.std_error, low, high, budget, slope * self.bias, exact)

    def with_linearisation(self, variance: float, below: float, above: float) -> "Quantity":
        """Count what a linearised observable leaves out of this quantity, as the source `linearisation`.

        `variance` adds to the square of `std_error`. The interval's ends move out by `below` and `above`, which the
        caller gives because second-order terms are neither normal nor symmetric.
        """
        budget = dict(self.budget)
        if variance and (budget or not self.std_error):  # a budget that is unknown stays so
            budget[LINEARISATION] = math.hypot(budget.get(LINEARISATION, 0.0), math.sqrt(variance))
        std_error = math.hypot(self.std_error, math.sqrt(variance))
        return replace(self, std_error=std_error, low=self.low - below, high=self.high + above, budget=budget)


@dataclass(frozen=True, eq=False)
class ApplicationReport:
    """An application's quantities by name, and its own warnings. The other fields are `covariance`'s and `duan`'s."""

    quantities: dict[str, Quantity]
    notices: list[Notice] = field(default_factory=list)
    mean: Floats | None = None
    """(2 × modes,), in xxpp order."""
    cov: Floats | None = None
    """(2 × modes, 2 × modes)."""
    squeezed_axis: Floats | None = None
    """The unit vector, (2 × modes,), along which the least variance was measured."""
    entangled: bool | None = None
