"""A command for each application."""

from collections.abc import Callable
from typing import Annotated

import typer

from quadmeter.cli.recorded import Flags, with_flags
from quadmeter.cli.remote import AsJson, in_process, print_json, read_file, refusals
from quadmeter.errors import InputError

SUMMARIES = {
    "fidelity": "Compare a state with its target.",
    "error-rates": "Find the rates of known errors.",
    "displacement": "Find the moments of a random displacement.",
    "covariance": "Find the mean, covariance, squeezing and purity.",
    "duan": "Test two modes for entanglement.",
}


def command(route: str) -> Callable[..., None]:
    """The command of the application at this route, such as `error-rates`."""

    @with_flags
    def run(
        flags: Flags,
        arguments: Annotated[
            list[str] | None,
            typer.Argument(
                metavar="[REQUEST.json] [FILE[@ANGLE]]...",
                help="The request's file, or - for standard input; and any files of shots, as for analyze.",
            ),
        ] = None,
        url: Annotated[str | None, typer.Option(help="Ask this service. By default, work in this process.")] = None,
        backend: Annotated[str | None, typer.Option(help="A simulator, or with --url a device.")] = None,
        shots: Annotated[int | None, typer.Option(help="How many to take.")] = None,
        as_json: AsJson = False,
    ) -> None:
        from quadmeter.cli.table import print_application
        from quadmeter.service.configuration import load_configuration
        from quadmeter.wire.documents import read_document, validated
        from quadmeter_client import Client
        from quadmeter_client.models._application import APPLICATIONS

        files, model = list(arguments or ()), next(model for model in APPLICATIONS if model.route == route)
        with refusals():
            configuration, document = load_configuration(), {}
            if files and (files[0] == "-" or files[0].lower().endswith(".json")):
                document = read_document(read_file(files.pop(0)), None if url else configuration.limits)
            if not isinstance(document, dict):
                raise InputError("The request should be a JSON object.")
            given = {name: value for name, value in (("backend", backend), ("shots", shots)) if value is not None}
            request = validated(model, flags.over(document) | given)
            if not files and (flags.vacuum or flags.dark):
                raise InputError("A vacuum or dark file calibrates files of shots, and none is given.")
            if url is None:
                with in_process(configuration) as service:
                    result = service.apply(request, flags.read(files) if files else None)
            else:
                fields = {name: getattr(request, name) for name in request.model_fields_set}
                if files and request.records:
                    raise InputError("Give the shots either as files or in the request.", "records")
                if files:
                    fields |= {"records": files, "vacuum": flags.vacuum, "dark": flags.dark, **flags.reading()}
                with Client(url, timeout=None) as client:
                    result = getattr(client, route.replace("-", "_"))(**fields)
        (print_json if as_json else print_application)(result)

    return run
