"""What an application answers with: named values, each with its error bar and the budget of that error bar."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

from quadmeter.arrays import Floats
from quadmeter.errors import Notice

LINEARISATION = "linearisation"
_DECIBELS_PER_LOG = 10 / math.log(10)  # d(10 log₁₀ v) / d(ln v)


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
    correlations: Mapping[str, float] = field(default_factory=dict)
    """With each estimate of the same step, by name. It is empty where they are not known."""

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


def decibels(variance: Quantity, vacuum: float) -> Quantity | None:
    """Return 10 log₁₀(variance / vacuum), or None if the variance may be 0 or less."""
    if variance.low <= 0:
        return None
    found = variance.mapped(lambda v: 10 * math.log10(v / vacuum), _DECIBELS_PER_LOG / variance.value)
    if (share := variance.bias / variance.value) < 1:  # jitter can be most of a squeezed variance
        return replace(found, bias=-_DECIBELS_PER_LOG * math.log1p(-share))
    return found


def unresolved(derived: Mapping[str, Quantity | None]) -> list[Notice]:
    """Return the warning that names the quantities which are None, if there are any."""
    names = [name for name, quantity in derived.items() if quantity is None]
    message = (
        f"The least variance is not known well enough to give {' or '.join(names)}. Take more shots, above all "
        "along the squeezed quadrature, and check `hbar` and `noise`."
    )
    return [Notice("unresolved", message)] if names else []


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
