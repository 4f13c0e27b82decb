"""What an estimate returns."""

from typing import Any

from pydantic import Field

from quadmeter_client import _display as display
from quadmeter_client import _plots as plots
from quadmeter_client._extras import pandas
from quadmeter_client._rounding import concise, formatted
from quadmeter_client.models._base import ResponseModel


class Estimate(ResponseModel):
    """The expectation of one observable."""

    name: str
    value: float
    std_error: float
    interval: tuple[float, float]
    """Holds the true value with the request's confidence."""
    variance_bound: float
    """A proven bound on the variance of `value`."""
    published_bound: float | None
    """The paper's bound on the variance of `value`, or null where it has none or overflows."""
    published_bound_applies: bool
    """Whether the assumptions of the paper's bound hold."""
    bias: float
    """The estimated mean of `value` minus the true expectation."""
    exact: float | None = None
    """The noiseless expectation; null unless simulated."""
    budget: dict[str, float] = Field(default_factory=dict)
    """The standard deviation that each source of error brings, such as `shots` or `vacuum`.

    Their squares add up to that of `std_error`. Empty in a result that version 0.1 stored.
    """

    def __str__(self) -> str:
        return concise(self.value, self.std_error)

    def __format__(self, spec: str) -> str:
        return formatted(self.value, self.std_error, spec)

    def _repr_html_(self) -> str:
        return display.estimates_html([self])


class Trace(ResponseModel):
    """One estimate from more and more of its shots, for a plot. The last entry of each list is the estimate's own.

    Earlier errors and intervals are the final ones, widened for the fewer shots.
    """

    name: str
    shots: list[int]
    values: list[float]
    std_errors: list[float]
    intervals: list[tuple[float, float]]


class Setting(ResponseModel):
    """Shots of x cos θ + p sin θ on each continuous mode, and in one basis on each qudit."""

    angles: list[float]
    """θ for each mode, in radians. It is 0 on a qudit."""
    bases: list[str | None] | None = Field(default=None, exclude_if=lambda bases: bases is None)
    """Only with `dims`: each qudit's basis, such as `X`, `GD` or `GS(0,1)(2,3)`, and null on a continuous mode."""
    shots: int


class CutoffReport(ResponseModel):
    """The range [−B, B] that the bounds assume."""

    bound: float | list[float]
    """B: one value, or one for each mode. It is 0 where only qudits are measured."""
    outside: float
    """The share of shots with an outcome beyond the bound."""


class ResultWarning(ResponseModel):
    """Something to know before the numbers are used. The code is stable; the message says what to do."""

    code: str
    message: str


class Result(ResponseModel):
    """Estimates from one shared set of shots."""

    estimates: list[Estimate]
    shots: int
    setting_count: int
    settings: list[Setting] = Field(repr=False)
    """At most 1,000, most used first. None under `clifford`, where every shot draws its own."""
    cutoff: CutoffReport
    backend: str
    strategy: str
    hbar: float
    seed: int
    warnings: list[ResultWarning] = Field(default_factory=list)
    traces: list[Trace] = Field(default_factory=list, repr=False)
    """For the first 16 estimates. Empty where no earlier estimate can be had."""

    def __getitem__(self, key: str | int) -> Estimate:
        """The estimate of this name, or at this position."""
        if not isinstance(key, str):
            return self.estimates[key]
        for estimate in self.estimates:
            if estimate.name == key:
                return estimate
        raise KeyError(f"No estimate is named {key!r}; the names are {self._names()}")

    def __contains__(self, name: object) -> bool:
        return any(estimate.name == name for estimate in self.estimates)

    @property
    def value(self) -> float:
        """The value of the only observable."""
        return self._only().value

    @property
    def std_error(self) -> float:
        """The standard error of the only observable."""
        return self._only().std_error

    @property
    def interval(self) -> tuple[float, float]:
        """The confidence interval of the only observable."""
        return self._only().interval

    def to_dataframe(self) -> Any:
        """A row for each estimate, indexed by its name. `low` and `high` are the interval. Needs pandas."""
        rows = list(map(display.estimate_row, self.estimates))
        return pandas().DataFrame(rows, columns=display.ESTIMATE_COLUMNS).set_index("name")

    def plot_convergence(self, name: str | int | None = None, *, ax: Any = None) -> Any:
        """The estimates, or the one named, and their intervals against the shots, as a matplotlib `Figure`."""
        return plots.convergence(self, name, ax)

    def plot_settings(self) -> Any:
        """The most used settings and their shots, as a matplotlib `Figure`."""
        return plots.settings(self.settings, self.setting_count, self.shots)

    def __str__(self) -> str:
        return display.result_text(self)

    def __format__(self, spec: str) -> str:
        return format(self._only(), spec) if spec else str(self)

    def _repr_html_(self) -> str:
        return display.result_html(self)

    def _only(self) -> Estimate:
        if len(self.estimates) != 1:
            raise ValueError(f"The result has the estimates {self._names()}; choose one with result[name]")
        return self.estimates[0]

    def _names(self) -> list[str]:
        return [estimate.name for estimate in self.estimates]
