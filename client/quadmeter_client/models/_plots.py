"""Plots, by matplotlib. Each draws on the axes that it is given or on a new figure, and returns the figure."""

import math
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from quadmeter_client._display import choice_label, count, printable
from quadmeter_client._extras import pyplot
from quadmeter_client.models._estimate import Estimate, ResultWarning, Setting, Trace, choices

_MOST_PANELS = 6
_WIDEST_ERROR = 30  # times the final one: the first few points would flatten all the rest
_MOST_SETTINGS = 30
_MOST_LABELLED_MODES = 16
_MOST_NAMED_BASES = 10


def convergence(
    estimates: Sequence[Estimate],
    traces: Sequence[Trace],
    total: int,
    warnings: Sequence[ResultWarning],
    named: bool,
    ax: Any,
) -> Any:
    """A panel for each estimate: its trace against the shots, up to their `total`. Titles give the name if `named`."""
    by_name = {trace.name: trace for trace in traces}
    figure, panels = _panels(len(estimates), ax)
    for estimate, panel in zip(estimates, panels, strict=False):
        trace = by_name.get(estimate.name)
        if trace is None:
            note = "This result holds no trace: only the final estimate is shown."
            panel.text(0.5, 0.97, note, transform=panel.transAxes, ha="center", va="top", fontsize="small")
            panel.set_xticks([total], [f"{total:,}"])
            panel.margins(y=0.25)
        else:
            wide = sum(error > _WIDEST_ERROR * estimate.std_error for error in trace.std_errors[:-4])
            shots, (low, high) = trace.shots[wide:], zip(*trace.intervals[wide:], strict=True)
            panel.fill_between(shots, low, high, alpha=0.2, lw=0, label="interval")
            panel.plot(shots, trace.values[wide:], "o-", color="C0", markersize=3, label="estimate")
            panel.set_xscale("log")
        panel.plot([total] * 2, estimate.interval, "_-", color="C0")
        panel.plot(total, estimate.value, "o", color="C0")
        if estimate.exact is not None:
            panel.axhline(estimate.exact, color="0.3", linestyle="--", linewidth=1, label="exact")
        _title(panel, f"{_short(estimate.name)} = {estimate}" if named else str(estimate), warnings)
        panel.set(xlabel="shots", ylabel="value")
    if estimates[0].name in by_name:
        panels[0].legend(fontsize="small", frameon=False)
    return figure


def sweep(
    parameter: str,
    at: NDArray[np.float64],
    curves: Sequence[Sequence[Estimate]],
    warnings: Sequence[ResultWarning],
    named: bool,
    ax: Any,
) -> Any:
    """A panel for each curve, which holds one observable's estimates `at` the values of the parameter."""
    figure, panels = _panels(len(curves), ax)
    order = np.argsort(at, kind="stable")
    for curve, panel in zip(curves, panels, strict=False):
        values, errors, exact = np.array([[e.value, e.std_error, e.exact] for e in curve], np.float64).T
        panel.errorbar(at, values, errors, fmt="o", ms=3, capsize=2, label="± standard error")
        if np.isfinite(exact).all():
            panel.plot(at[order], exact[order], "--", color="0.3", linewidth=1, label="exact")
        _title(panel, _short(curve[0].name) if named else "", warnings)
        panel.set_xlabel(_short(parameter), parse_math=False, usetex=False)
        panel.set_ylabel("value")
    panels[0].legend(fontsize="small", frameon=False)
    return figure


def settings(listed: Sequence[Setting], total: int, shots: int, modes: Sequence[int] | None = None) -> Any:
    """A row for each of the most used settings: what it measures on each mode, and beside that its shots."""
    plt = pyplot()
    if not listed:
        figure = plt.figure(figsize=(6.4, 1.2))
        figure.text(0.5, 0.5, "No settings are listed: there are none, or each shot draws its own.", ha="center")
        return figure
    order = sorted(range(len(listed)), key=lambda index: -listed[index].shots)[:_MOST_SETTINGS]
    modes = modes or range(len(listed[0].angles))
    cells = [[row[mode] for mode in modes] for row in (choices(listed[index]) for index in order)]
    counts = [listed[index].shots for index in order]

    labelled = len(modes) <= _MOST_LABELLED_MODES
    longest = max(len(_cell_label(cell)) for row in cells for cell in row) if labelled else 0
    width = max(len(modes) * (0.2 + 0.075 * max(longest, 3)), 1.6) if labelled else 7.0
    size = (width + 4.2, 1.7 + 0.24 * max(len(order), 3))
    figure, (grid, bars) = plt.subplots(1, 2, figsize=size, sharey=True, width_ratios=[width, 3], layout="constrained")
    _draw_cells(figure, grid, cells, labelled)
    step = 1 if labelled else math.ceil(len(modes) / 10)
    grid.set_xticks(range(0, len(modes), step), map(str, modes[::step]))
    grid.set_yticks(range(len(order)), map(str, order), fontsize="small")
    grid.set(xlabel="mode", ylabel="setting")
    drawn = bars.barh(range(len(order)), counts, color="0.55")
    bars.bar_label(drawn, [f"{n:,}" for n in counts], padding=2, fontsize="small")
    bars.set(xlabel="shots", xticks=[], xlim=(0, 1.4 * max(*counts, 1)), ylim=(len(order) - 0.5, -0.5))
    bars.spines[["top", "right", "bottom"]].set_visible(False)
    title = f"{count(shots, 'shot')} in {count(total, 'setting')}"
    if len(order) < total:
        title += f"\nthe {len(order)} most used, with {100 * sum(counts) / shots:.3g}% of the shots"
    figure.suptitle(title, fontsize="medium")
    return figure


def _draw_cells(figure: Any, grid: Any, cells: list[list[str | float]], labelled: bool) -> None:
    plt = pyplot()
    style = {"aspect": "auto", "interpolation": "nearest"}
    angles = np.array([[np.nan if isinstance(c, str) else math.degrees(c) % 180 for c in row] for row in cells])
    image = grid.imshow(angles, cmap="twilight", vmin=0, vmax=180, **style)

    bases = sorted({cell for row in cells for cell in row if isinstance(cell, str)})
    kinds = {basis: basis if len(bases) <= _MOST_NAMED_BASES else basis.partition("(")[0] for basis in bases}
    colours = {kind: plt.get_cmap("Set3")(i) for i, kind in enumerate(sorted(set(kinds.values())))}
    grid.imshow([[colours[kinds[c]] if isinstance(c, str) else (0.0,) * 4 for c in row] for row in cells], **style)
    grid.hlines(np.arange(len(cells) - 1) + 0.5, -0.5, len(cells[0]) - 0.5, color="white", linewidth=1)

    if labelled:
        grid.vlines(np.arange(len(cells[0]) - 1) + 0.5, -0.5, len(cells) - 0.5, color="white", linewidth=1)
        for (row, column), angle in np.ndenumerate(angles):
            colour = "white" if 30 < angle < 150 else "black"
            grid.text(column, row, _cell_label(cells[row][column]), ha="center", va="center", size=8, color=colour)
        return
    if np.isfinite(angles).any():
        scale = figure.colorbar(image, ax=grid, pad=0.02)
        scale.set_ticks([0, 45, 90, 135, 180], labels=["0° (x)", "45°", "90° (p)", "135°", "180°"])
    if colours:
        keys = [plt.Rectangle((0, 0), 1, 1, color=colour) for colour in colours.values()]
        figure.legend(keys, map(_cell_label, colours), loc="outside lower center", ncols=5, frameon=False)


def _cell_label(choice: str | float) -> str:
    label = choice_label(choice)
    return label if len(label) <= 18 else label[: label.rindex(")", 0, 17) + 1] + "…"


def _panels(wanted: int, ax: Any) -> tuple[Any, list[Any]]:
    if ax is not None:
        if wanted > 1:
            raise ValueError(f"One Axes holds one estimate, and there are {wanted}: choose one by its name")
        return ax.figure, [ax]
    shown = min(wanted, _MOST_PANELS)
    columns = 1 if shown == 1 else 2
    rows = math.ceil(shown / columns)
    figure = pyplot().figure(figsize=(6.4, 4) if shown == 1 else (10, 3 * rows), layout="constrained")
    if shown < wanted:
        figure.suptitle(f"The first {shown} of {wanted:,} estimates; choose another by its name", fontsize="medium")
    return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(shown)]


def _title(panel: Any, text: str, warnings: Iterable[ResultWarning]) -> None:
    if codes := sorted({warning.code for warning in warnings}):
        text += "\n" + textwrap.fill(printable(f"warnings: {', '.join(codes)}"), 55)
    panel.set_title(text, fontsize="medium", parse_math=False, usetex=False)


def _short(name: str) -> str:
    name = printable(name)
    return name if len(name) <= 36 else name[:35] + "…"
