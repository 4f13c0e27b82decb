"""`quadmeter estimate`."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from quadmeter.cli.terminal import fail
from quadmeter.errors import InputError

if TYPE_CHECKING:
    from quadmeter_client import Result


def estimate(
    request: Annotated[
        str, typer.Argument(metavar="REQUEST.json", help="The request's file, or - for standard input.")
    ],
    url: Annotated[str | None, typer.Option(help="Ask this service. By default, work in this process.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the whole result as JSON.")] = False,
) -> None:
    """Estimate the observables of a request."""
    from quadmeter.cli.table import print_result
    from quadmeter_client import QuadmeterError

    try:
        content = sys.stdin.buffer.read() if request == "-" else Path(request).read_bytes()
    except OSError as error:
        fail(f"Cannot read {request}: {error.strerror}.")
    try:
        result = _estimate_here(content) if url is None else _estimate_at(url, content)
    except InputError as error:
        fail(str(error), error.field)
    except QuadmeterError as error:
        fail(error.detail, error.field)
    if as_json:
        print(json.dumps(result.model_dump(mode="json"), indent=2))
    else:
        print_result(result)


def _estimate_here(content: bytes) -> "Result":
    from quadmeter.reading import read_request
    from quadmeter.settings import load_settings

    limits = load_settings().limits
    request = read_request(content, limits)

    from rich.console import Console

    with Console(stderr=True).status("Measuring. The first run also compiles kernels, for up to a minute."):
        from quadmeter.contract import service

        return service.estimate(request, limits)


def _estimate_at(url: str, content: bytes) -> "Result":
    from quadmeter.reading import read_request
    from quadmeter_client import Client

    request = read_request(content, limits=None)
    with Client(url, timeout=None) as client:
        return client.estimate(**{name: getattr(request, name) for name in request.model_fields_set})
