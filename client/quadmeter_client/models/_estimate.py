"""The parts of a result: estimates, their traces, settings and warnings, and how each is shown."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

from pydantic import Field

from quadmeter_client._display import MOST_ROWS, printable, table
from quadmeter_client._rounding import concise, formatted, to_precision
from quadmeter_client.models._base import Interval, MaybeNan, ResponseModel

ESTIMATE_COLUMNS = ["name", "value", "std_error", "low", "high", "bias", "exact", "variance_bound"]


class Estimate(ResponseModel):
    """The expectation of one observable, or a function of such expectations."""

    name: str
    value: MaybeNan
    """Null, and NaN in Python, for a function that has no value at the estimate. A warning then says why."""
    std_error: MaybeNan
    interval: Interval
    """Holds the true value with the request's confidence. A function's may lack an end: null, and ±inf in Python."""
    variance_bound: float | None
    """A proven bound on the variance of `value`. Null for a function of means."""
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
        return estimates_html([self])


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


def estimate_row(estimate: Estimate) -> list[Any]:
    """An estimate's numbers in the order of `ESTIMATE_COLUMNS`, with NaN for those that it lacks."""
    e = estimate
    exact, bound = (math.nan if number is None else number for number in (e.exact, e.variance_bound))
    return [e.name, e.value, e.std_error, *e.interval, e.bias, exact, bound]


def estimates_html(estimates: Sequence[Estimate]) -> str:
    """An HTML table of estimates, each rounded to its standard error."""

    def row(e: Estimate) -> list[str]:
        low, high = (to_precision(end, e.std_error) for end in e.interval)
        exact = "–" if e.exact is None else to_precision(e.exact, e.std_error)
        return [e.name, str(e), f"[{low}, {high}]", f"{e.bias:z.2g}", exact]

    rows = list(map(row, estimates[:MOST_ROWS]))
    return table(["name", "value", "interval", "bias", "exact"], rows, len(estimates))


def choices(setting: Setting) -> list[str | float]:
    """What a setting measures on each mode: a qudit's basis, or else the angle in radians."""
    return [
        basis or angle
        for basis, angle in zip(setting.bases or [None] * len(setting.angles), setting.angles, strict=True)
    ]


def warning_lines(warnings: Iterable[ResultWarning]) -> list[str]:
    """A printable line for each warning, with its code."""
    return [printable(f"Warning ({warning.code}): {warning.message}") for warning in warnings]
