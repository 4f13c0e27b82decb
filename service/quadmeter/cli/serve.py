"""`quadmeter serve`."""

import ipaddress
from typing import Annotated

import typer

from quadmeter.cli.terminal import fail, say
from quadmeter.errors import InputError


def serve(
    host: Annotated[
        str | None, typer.Option(help="Address to listen on.", show_default="QUADMETER_HOST or 127.0.0.1")
    ] = None,
    port: Annotated[
        int | None,
        typer.Option(min=0, max=65535, help="0 takes a free port.", show_default="QUADMETER_PORT or 8000"),
    ] = None,
) -> None:
    """Run the service."""
    from quadmeter.settings import load_settings

    try:
        settings = load_settings()
    except InputError as error:
        fail(str(error), error.field)
    flags = {"host": host, "port": port}
    settings = settings.model_copy(update={name: flag for name, flag in flags.items() if flag is not None})
    if not _is_loopback(settings.host):
        say(f"Warning: the service has no access control; anyone who reaches {settings.host!r} can use it.")

    say("Loading the simulator and compiling kernels. The first start may take a minute.")
    from quadmeter.api import server
    from quadmeter.contract import service

    service.warm_up()
    server.run(settings, on_ready=lambda url: print(f"Listening on {url}", flush=True))


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
