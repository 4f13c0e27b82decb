"""What an estimate returns."""

from typing import Any

from pydantic import Field

from quadmeter_client import _display as display
from quadmeter_client._extras import pandas
from quadmeter_client.models import _plots as plots
from quadmeter_client.models._base import ResponseModel
from quadmeter_client.models._estimate import (
    ESTIMATE_COLUMNS,
    CutoffReport,
    Estimate,
    ResultWarning,
    Setting,
    Trace,
    estimate_row,
    estimates_html,
    warning_lines,
)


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
    correlations: list[list[float]] | None = Field(default=None, repr=False)
    """The correlation matrix of the estimates, from every source of error. Null above 64 of them."""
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
        rows = list(map(estimate_row, self.estimates))
        return pandas().DataFrame(rows, columns=ESTIMATE_COLUMNS).set_index("name")

    def plot_convergence(self, name: str | int | None = None, *, ax: Any = None) -> Any:
        """The estimates, or the one named, and their intervals against the shots, as a matplotlib `Figure`."""
        estimates, named = self.estimates if name is None else [self[name]], self._names() != ["0"]
        return plots.convergence(estimates, self.traces, self.shots, self.warnings, named, ax)

    def plot_settings(self) -> Any:
        """The most used settings and their shots, as a matplotlib `Figure`."""
        return plots.settings(self.settings, self.setting_count, self.shots)

    def __str__(self) -> str:
        rows = [[estimate.name, str(estimate)] for estimate in self.estimates]
        return "\n".join([*([rows[0][1]] if len(rows) == 1 else display.aligned(rows)), *warning_lines(self.warnings)])

    def __format__(self, spec: str) -> str:
        return format(self._only(), spec) if spec else str(self)

    def _repr_html_(self) -> str:
        size = display.summary(self.shots, self.setting_count, self.strategy, self.hbar)
        seed = "" if self.backend == "recorded" else f", seed {self.seed}"
        notes = [f"{size}, backend {self.backend}{seed}", *warning_lines(self.warnings)]
        return estimates_html(self.estimates) + display.notes(notes)

    def _only(self) -> Estimate:
        if len(self.estimates) != 1:
            raise ValueError(f"The result has the estimates {self._names()}; choose one with result[name]")
        return self.estimates[0]

    def _names(self) -> list[str]:
        return [estimate.name for estimate in self.estimates]
