"""`quadmeter estimate`."""

import threading
from typing import TYPE_CHECKING, Annotated

import typer

from quadmeter.cli.remote import AsJson, RequestFile, arguments, in_process, read_file, refusals, show_result
from quadmeter.errors import InputError

if TYPE_CHECKING:
    from quadmeter_client import Result


def estimate(
    request: RequestFile,
    url: Annotated[str | None, typer.Option(help="Ask this service. By default, work in this process.")] = None,
    as_json: AsJson = False,
) -> None:
    """Estimate the observables of a request."""
    content = read_file(request)
    with refusals():
        result = _estimate_here(content) if url is None else _estimate_at(url, content)
    show_result(result, as_json)


def _estimate_here(content: bytes) -> "Result":
    from quadmeter.service.configuration import load_configuration
    from quadmeter.wire.documents import read_request
    from quadmeter_client._progress import ProgressBar

    configuration = load_configuration()
    request = read_request(content, configuration.limits)
    done, lock = 0, threading.Lock()

    def count(shots: int, most: int) -> None:
        nonlocal done
        with lock:
            done += shots
            bar.update(done / most, f"{done:,} of {'at most ' if request.precision else ''}{most:,} shots")

    with ProgressBar() as bar, in_process(configuration) as service:
        from quadmeter.service.caller import Caller
        from quadmeter.simulators.choice import SIMULATORS

        if request.backend is not None and request.backend not in SIMULATORS:
            known = f"there is no backend {request.backend[:80]!r} here; there are {', '.join(SIMULATORS)}"
            raise InputError(f"{known}. A device is driven by its service: give --url", "backend")

        bar.update(0.0, "planning")
        return service.estimate(request, Caller(on_shots=count))


def _estimate_at(url: str, content: bytes) -> "Result":
    from quadmeter_client import Client

    fields = {name: value for name, value in arguments(content).items() if name not in ("label", "keep_samples")}
    with Client(url, timeout=None) as client:
        return client.estimate(**fields)
