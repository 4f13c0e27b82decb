"""The error budget: the variance of each estimate, by its source.

| Source | The variance that comes from |
|---|---|
| `shots` | the finite number of shots, were they independent |
| `correlation` | correlation between consecutive shots: (τ − 1) × `shots`, for the autocorrelation time τ |
| `vacuum`, `dark` | the finite length of that calibration record |
| `drift` | a drift of the gain or the offset between the calibration and the shots, if the records show one |
| `efficiency`, `sigma` | the error that the request states for the detector's η or σ |
| `linearisation` | the bend of a function of means, to second order in their errors |

The sources are independent, so the variances add. Every array in here has an entry for each observable.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from quadmeter.arrays import Floats
from quadmeter.errors import Notice

_OF_SHOTS = ("shots", "correlation", "linearisation")
_LARGEST_FLOOR = 0.8
"""The share of a target's variance that calibration may take before the target is given up. Up to it, meeting the
target costs at most five times the shots. A judgement of cost, which no interval depends on."""


@dataclass(frozen=True, eq=False)
class Contribution:
    """The variance from one source, and the degrees of freedom with which that variance is itself known."""

    variance: Floats
    freedom: Floats
    covariance: Floats | None = None
    """Between the estimates, where that is known and they are few."""


@dataclass(frozen=True, eq=False)
class Correlation:
    """How consecutive real shots are correlated."""

    times: Floats
    """τ ≥ 1: the variance of the mean of the shots, over that of as many independent ones."""
    freedom: Floats
    """The degrees of freedom in τ."""
    notices: Sequence[Notice] = ()


@dataclass(frozen=True, eq=False)
class Budget:
    """The variances of the estimates, by source."""

    variances: Mapping[str, Floats]

    @classmethod
    def of(
        cls, shots: Floats, correlation: Correlation | None = None, others: Mapping[str, Contribution] | None = None
    ) -> "Budget":
        """From the variances that independent shots would have, and what the other sources add."""
        correlated = {} if correlation is None else {"correlation": (correlation.times - 1) * shots}
        return cls({"shots": shots, **correlated, **{name: part.variance for name, part in (others or {}).items()}})

    @cached_property
    def std_errors(self) -> Floats:
        return np.sqrt(np.sum(list(self.variances.values()), axis=0))

    @property
    def statistical(self) -> Floats:
        """The variance that falls as more shots are taken."""
        return self._sum(of_shots=True)

    @property
    def systematic(self) -> Floats:
        """The variance that more shots leave as it is."""
        return self._sum(of_shots=False)

    def _sum(self, *, of_shots: bool) -> Floats:
        parts = (part for source, part in self.variances.items() if (source in _OF_SHOTS) == of_shots)
        return sum(parts, np.zeros(len(self.variances["shots"])))

    def deviations(self, observable: int) -> dict[str, float]:
        """One observable's standard deviation from each source. `linearisation` is listed only if it bends."""
        found = {source: float(np.sqrt(variance[observable])) for source, variance in self.variances.items()}
        return {source: size for source, size in found.items() if size or source != "linearisation"}

    def shortfall(self, precision: float) -> float:
        """By what factor the statistical variance must fall for every standard error to reach `precision`.

        Where calibration alone takes nearly all of the target or more, the shots aim at the target without it.
        """
        statistical, floor = (in_units_of(np.sqrt(part), precision) for part in (self.statistical, self.systematic))
        return float((statistical / np.where(floor < _LARGEST_FLOOR, 1 - floor, 1.0)).max())


def in_units_of(errors: Floats, precision: float) -> Floats:
    """(errors ÷ precision)², held below 1e100 so that no target, however small, overflows."""
    with np.errstate(over="ignore"):
        return np.minimum(errors / precision, 1e50) ** 2
