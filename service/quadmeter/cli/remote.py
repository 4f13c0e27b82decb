"""What the commands that read a request or call a service share."""

import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from quadmeter.cli.terminal import fail
from quadmeter.errors import InputError

if TYPE_CHECKING:
    from pydantic import BaseModel

    from quadmeter.service.configuration import Configuration
    from quadmeter.service.facade import Service
    from quadmeter_client import Result

RequestFile = Annotated[
    str, typer.Argument(metavar="REQUEST.json", help="The request's file, or - for standard input.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print everything, as JSON.")]


@contextmanager
def refusals() -> Iterator[None]:
    """Ends the command with the cause of a refusal, from this process or from a service."""
    from quadmeter_client import QuadmeterError

    try:
        yield
    except InputError as error:
        fail(str(error), error.field)
    except QuadmeterError as error:
        fail(error.detail, error.field)


@contextmanager
def in_process(configuration: "Configuration") -> Iterator["Service"]:
    """The facade for a command that does its own work. It opens no database and drives no device."""
    from quadmeter.blas import one_blas_thread
    from quadmeter.service.facade import Service

    with one_blas_thread():
        yield Service(configuration, stores=False)


def read_file(name: str) -> bytes:
    """The bytes of a file, or of standard input for `-`. One that cannot be read ends the command."""
    try:
        return sys.stdin.buffer.read() if name == "-" else Path(name).read_bytes()
    except OSError as error:
        fail(f"Cannot read {name}: {error.strerror}.")


def arguments(content: bytes) -> dict[str, Any]:
    """A request as the keywords of `Client.submit`. The service applies its own limits."""
    from quadmeter.wire.documents import read_request

    request = read_request(content, limits=None)
    return {name: getattr(request, name) for name in request.model_fields_set}


def print_json(model: "BaseModel") -> None:
    """Print a wire model as indented JSON."""
    print(json.dumps(model.model_dump(mode="json"), indent=2))


def show_result(result: "Result", as_json: bool) -> None:
    """Print a result as a table, or as JSON."""
    from quadmeter.cli.table import print_result

    (print_json if as_json else print_result)(result)
