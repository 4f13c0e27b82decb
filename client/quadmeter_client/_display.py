"""Results and plans as text, as HTML for a notebook, and as rows of a DataFrame."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from html import escape
from typing import TYPE_CHECKING, Any

from quadmeter_client._rounding import to_precision

if TYPE_CHECKING:
    from quadmeter_client.models import Estimate, Plan, Result, ResultWarning, Setting

_MOST_ROWS = 60
_MOST_SETTINGS = 12
_MOST_MODES = 12
ESTIMATE_COLUMNS = ["name", "value", "std_error", "low", "high", "bias", "exact", "variance_bound"]


def printable(text: str) -> str:
    """With line breaks and terminal codes spelt out."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]


def warning_lines(warnings: Iterable[ResultWarning]) -> list[str]:
    return [printable(f"Warning ({warning.code}): {warning.message}") for warning in warnings]


def result_text(result: Result) -> str:
    rows = [[estimate.name, str(estimate)] for estimate in result.estimates]
    return "\n".join([*([rows[0][1]] if len(rows) == 1 else aligned(rows)), *warning_lines(result.warnings)])


def estimate_row(estimate: Estimate) -> list[Any]:
    e, exact = estimate, math.nan if estimate.exact is None else estimate.exact
    return [e.name, e.value, e.std_error, *e.interval, e.bias, exact, e.variance_bound]


def choices(setting: Setting) -> list[str | float]:
    """For each mode, its basis or else its angle."""
    return [
        basis or angle
        for basis, angle in zip(setting.bases or [None] * len(setting.angles), setting.angles, strict=True)
    ]


def choice_label(choice: str | float) -> str:
    if isinstance(choice, str):
        return choice
    degrees = f"{round(math.degrees(choice), 1):zg}"
    return {"0": "x", "90": "p"}.get(degrees, f"{degrees}°")


def table(headings: Sequence[str], rows: Sequence[Sequence[str]], total: int | None = None) -> str:
    """Every cell is escaped. The classes keep a notebook from reading dollar signs as mathematics."""

    def line(tag: str, cells: Sequence[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(printable(cell))}</{tag}>" for cell in cells) + "</tr>"

    shown = rows[:_MOST_ROWS]
    body = "".join(line("td", row) for row in shown)
    more = (total or len(rows)) - len(shown)
    return (
        f'<table class="tex2jax_ignore mathjax_ignore"><thead>{line("th", headings)}</thead>'
        f"<tbody>{body}</tbody></table>{notes([f'… and {more:,} more'] * (more > 0))}"
    )


def notes(lines: Iterable[str]) -> str:
    return "".join(f'<p class="tex2jax_ignore mathjax_ignore">{escape(printable(line))}</p>' for line in lines)


def estimates_html(estimates: Sequence[Estimate]) -> str:
    def row(e: Estimate) -> list[str]:
        low, high = (to_precision(end, e.std_error) for end in e.interval)
        exact = "–" if e.exact is None else to_precision(e.exact, e.std_error)
        return [e.name, str(e), f"[{low}, {high}]", f"{e.bias:z.2g}", exact]

    rows = list(map(row, estimates[:_MOST_ROWS]))
    return table(["name", "value", "interval", "bias", "exact"], rows, len(estimates))


def result_html(result: Result) -> str:
    seed = "" if result.backend == "recorded" else f", seed {result.seed}"
    summary = f"{_summary(result)}, backend {result.backend}{seed}"
    return estimates_html(result.estimates) + notes([summary, *warning_lines(result.warnings)])


def plan_html(plan: Plan) -> str:
    predictions = [[p.name, to_precision(p.std_error, p.std_error)] for p in plan.predictions]
    html = notes([f"Plan {plan.id}: {_summary(plan)}"]) + table(["name", "predicted standard error"], predictions)
    if plan.settings:
        modes = plan.modes or range(len(plan.settings[0].angles))
        shown = modes[:_MOST_MODES]
        rows = [
            [str(index), *(choice_label(choices(s)[mode]) for mode in shown), f"{s.shots:,}", f"{s.received:,}"]
            for index, s in enumerate(plan.settings[:_MOST_SETTINGS])
        ]
        html += table(["setting", *(f"mode {mode}" for mode in shown), "shots", "received"], rows, len(plan.settings))
        html += notes([f"Showing {len(shown)} of {len(modes):,} modes."] * (len(shown) < len(modes)))
    return html + notes(warning_lines(plan.warnings))


def _summary(of: Result | Plan) -> str:
    return f"{count(of.shots, 'shot')} in {count(of.setting_count, 'setting')}; strategy {of.strategy}, ħ = {of.hbar:g}"
