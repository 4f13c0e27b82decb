"""`quadmeter analyze`."""

from typing import Annotated

import typer

from quadmeter.cli.recorded import Files, Flags, with_flags
from quadmeter.cli.remote import AsJson, in_process, refusals, show_result


@with_flags
def analyze(
    files: Files,
    observables: Annotated[
        list[str], typer.Option("--observable", "-o", help="Such as n0 or 'dB(var(x0))'. Repeat it for more.")
    ],
    flags: Flags,
    as_json: AsJson = False,
) -> None:
    """Estimate observables from files of shots."""
    from quadmeter.service.configuration import load_configuration
    from quadmeter.wire.documents import validated
    from quadmeter_client.models._analysis import AnalysisOptions

    with refusals():
        request = validated(AnalysisOptions, flags.over({"observables": observables}))
        with in_process(load_configuration()) as service:
            result = service.analyze(request, flags.read(files))
    show_result(result, as_json)
