"""The `quadmeter` command."""

from typing import Annotated

import typer

from quadmeter import __version__
from quadmeter.cli import applications, jobs
from quadmeter.cli.analyze import analyze
from quadmeter.cli.emulate import emulate
from quadmeter.cli.estimate import estimate
from quadmeter.cli.serve import handover, serve, worker

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
app.command()(estimate)
app.command()(analyze)
for name, summary in applications.SUMMARIES.items():
    app.command(name, help=summary)(applications.command(name))
app.command()(serve)
app.command()(worker)
app.command()(handover)
app.command()(emulate)
app.add_typer(jobs.app, name="jobs")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"quadmeter {__version__}")
        raise typer.Exit


@app.callback()
def quadmeter(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_print_version, is_eager=True)
    ] = False,
) -> None:
    """Estimate observables of light from homodyne shots."""
