"""The answer of a sweep."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from quadmeter_client import _display as display
from quadmeter_client._errors import QuadmeterError
from quadmeter_client._extras import pandas
from quadmeter_client.models import Result
from quadmeter_client.models import _plots as plots
from quadmeter_client.models._estimate import ESTIMATE_COLUMNS, estimate_row


@dataclass(frozen=True, eq=False)
class Sweep:
    """A result for each value of a parameter.

    `values`, `std_errors` and `exact` have the shape (points,) for one observable, and (points, observables) for
    several. `sweep[name]` is the sweep of one of them.
    """

    parameter: str
    parameters: NDArray[np.float64]
    results: tuple[Result, ...] = field(repr=False)
    seed: int
    """Repeats the sweep. Each result has a seed of its own, derived from this one and its position."""

    @property
    def names(self) -> list[str]:
        """The names of the observables."""
        return [estimate.name for result in self.results[:1] for estimate in result.estimates]

    @property
    def values(self) -> NDArray[np.float64]:
        """The estimated value at each point."""
        return self._array("value")

    @property
    def std_errors(self) -> NDArray[np.float64]:
        """The standard error at each point."""
        return self._array("std_error")

    @property
    def exact(self) -> NDArray[np.float64]:
        """The noiseless value at each point, which is NaN unless simulated."""
        return self._array("exact")

    def __len__(self) -> int:
        return len(self.results)

    def __getitem__(self, name: str) -> "Sweep":
        if not isinstance(name, str):
            raise TypeError(f"A sweep is indexed by an observable's name, not {name!r}; its points are in .results")
        alone = (r.model_copy(update={"estimates": [r[name]], "correlations": [[1.0]]}) for r in self.results)
        return replace(self, results=tuple(alone))

    def to_dataframe(self) -> Any:
        """A row for each point and observable: `parameter`, a result's columns, `shots` and `seed`. Needs pandas."""
        rows = [
            [at, *estimate_row(estimate), result.shots, result.seed]
            for at, result in zip(self.parameters, self.results, strict=True)
            for estimate in result.estimates
        ]
        return pandas().DataFrame(rows, columns=["parameter", *ESTIMATE_COLUMNS, "shots", "seed"])

    def plot(self, name: str | None = None, *, ax: Any = None) -> Any:
        """The values and their standard errors against the parameter, as a matplotlib `Figure`."""
        shown = self if name is None else self[name]
        if not shown.results:
            raise ValueError("The sweep has no finished point to plot")
        curves = list(zip(*(result.estimates for result in shown.results), strict=True))
        warnings = [warning for result in shown.results for warning in result.warnings]
        return plots.sweep(self.parameter, self.parameters, curves, warnings, shown.names != ["0"], ax)

    def __str__(self) -> str:
        return "\n".join([*display.aligned(self._cells()), *self._warnings()])

    def _repr_html_(self) -> str:
        headings, *rows = self._cells()
        return display.table(headings, rows) + display.notes(self._warnings())

    def _array(self, attribute: str) -> NDArray[np.float64]:
        found = np.array([[getattr(e, attribute) for e in result.estimates] for result in self.results], np.float64)
        return found.ravel() if len(self.names) <= 1 else found

    def _cells(self) -> list[list[str]]:
        rows = [[f"{at:z.8g}", *map(str, r.estimates)] for at, r in zip(self.parameters, self.results, strict=True)]
        return [[self.parameter, *(["value"] if self.names == ["0"] else self.names)], *rows]

    def _warnings(self) -> list[str]:
        """Each kind once, in the words of the first point that has it."""
        first: dict[str, str] = {}
        points: dict[str, int] = {}
        for at, result in zip(self.parameters, self.results, strict=True):
            for code, message in {warning.code: warning.message for warning in result.warnings}.items():
                first.setdefault(code, f"first at {self.parameter} = {at:z.8g}: {message}")
                points[code] = points.get(code, 0) + 1
        lines = (f"Warning ({code}) at {display.count(points[code], 'point')}, {first[code]}" for code in first)
        return list(map(display.printable, lines))


class SweepError(QuadmeterError):
    """A sweep stopped midway, for the reason in `__cause__`. `sweep` holds its finished points."""

    sweep: Sweep
