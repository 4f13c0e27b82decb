"""A result as a table."""

from collections.abc import Sequence

from rich import box
from rich.console import Console
from rich.measure import Measurement
from rich.table import Table

from quadmeter.cli.terminal import printable
from quadmeter_client._rounding import to_precision
from quadmeter_client.models import ApplicationResult, Estimate, Quantity, Result, ResultWarning

_WIDEST_NAME = 40


def print_result(result: Result) -> None:
    """Print a row for each estimate, then a summary of the run and its warnings."""
    _print(result.estimates, _summary(result), result.warnings)


def print_application(result: ApplicationResult) -> None:
    """Print a row for each quantity of an application, then a summary and the warnings."""
    summary = f"{_count(result.shots, 'shot')}; backend {result.backend}, hbar {result.hbar:.12g}"
    summary += "" if result.seed is None else f", seed {result.seed}"
    if result.entangled is not None:
        summary += f". Duan's test {'shows' if result.entangled else 'does not show'} entanglement."
    _print(result.quantities, printable(summary), result.warnings)


def _print(rows: Sequence[Estimate | Quantity], summary: str, warnings: Sequence[ResultWarning]) -> None:
    console = Console(markup=False, emoji=False, highlight=False)
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    table.add_column("name", overflow="fold", max_width=_WIDEST_NAME)
    for heading in ("value", "std error", "interval", "bias", "exact"):
        table.add_column(heading, justify="right", no_wrap=True)
    for estimate in rows:
        table.add_row(printable(estimate.name), *_figures(estimate))

    # Rich fits a narrow terminal by cutting cells short, and a number cut short is another number.
    needed = Measurement.get(console, console.options.update_width(1_000), table).maximum
    console.width = max(console.width, needed)
    console.print(table)

    print(f"\n{summary}")
    for warning in warnings:
        print(printable(f"Warning ({warning.code}): {warning.message}"))


def _figures(estimate: Estimate | Quantity) -> list[str]:
    error = estimate.std_error
    low, high = (to_precision(end, error) for end in estimate.interval)
    return [
        to_precision(estimate.value, error),
        to_precision(error, error),
        f"[{low}, {high}]",
        f"{estimate.bias:.2g}",
        "-" if estimate.exact is None else to_precision(estimate.exact, error),
    ]


def _summary(result: Result) -> str:
    seed = "" if result.backend == "recorded" else f", seed {result.seed}"
    return printable(
        f"{_count(result.shots, 'shot')} in {_count(result.setting_count, 'setting')}; "
        f"strategy {result.strategy}, backend {result.backend}, hbar {result.hbar:.12g}{seed}"
    )


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
