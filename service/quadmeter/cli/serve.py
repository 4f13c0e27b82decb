"""`quadmeter serve`, `worker` and `handover`: the commands that open the database."""

import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from quadmeter.cli.terminal import fail, printable
from quadmeter.errors import InputError

if TYPE_CHECKING:
    from quadmeter.service.facade import Service

_DataDir = Annotated[
    Path | None,
    typer.Option(help="Holds the embedded database.", show_default="QUADMETER_DATA_DIR or ~/.local/share/quadmeter"),
]
_DatabaseUrl = Annotated[
    str | None, typer.Option(help="A PostgreSQL database to use instead.", show_default="QUADMETER_DATABASE_URL")
]
_Devices = Annotated[
    Path | None, typer.Option(help="The TOML file that declares the devices.", show_default="QUADMETER_DEVICES")
]
_Threads = Annotated[
    int | None, typer.Option(min=1, help="Threads that measure jobs.", show_default="QUADMETER_THREADS or every core")
]


def serve(
    host: Annotated[
        str | None, typer.Option(help="Address to listen on.", show_default="QUADMETER_HOST or 127.0.0.1")
    ] = None,
    port: Annotated[
        int | None,
        typer.Option(min=0, max=65535, help="0 takes a free port.", show_default="QUADMETER_PORT or 8000"),
    ] = None,
    worker: Annotated[bool, typer.Option(help="Whether this process also runs jobs.")] = True,
    devices: _Devices = None,
    threads: _Threads = None,
    data_dir: _DataDir = None,
    database_url: _DatabaseUrl = None,
) -> None:
    """Run the service."""
    with _opened(
        True, host=host, port=port, devices=devices, threads=threads, data_dir=data_dir, database_url=database_url
    ) as service:
        from quadmeter.api import server
        from quadmeter.service.worker import working

        with _running(service), working(service) if worker else nullcontext():
            server.run(service, on_ready=lambda url: print(f"Listening on {url}", flush=True))


def worker(
    name: Annotated[
        str | None,
        typer.Option("--id", help="A name no other worker has.", show_default="QUADMETER_WORKER_ID or HOSTNAME-1"),
    ] = None,
    devices: _Devices = None,
    threads: _Threads = None,
    data_dir: _DataDir = None,
    database_url: _DatabaseUrl = None,
) -> None:
    """Run jobs from a service's database."""
    with _opened(
        False, worker_id=name, devices=devices, threads=threads, data_dir=data_dir, database_url=database_url
    ) as service:
        from quadmeter.service.worker import working

        with _running(service), working(service) as known_as:
            print(f"Working as {known_as}", flush=True)
            while True:
                time.sleep(1)


def handover(
    name: Annotated[
        str | None, typer.Argument(metavar="[WORKER]", help="Leave it out to list the workers that hold tasks.")
    ] = None,
    data_dir: _DataDir = None,
    database_url: _DatabaseUrl = None,
) -> None:
    """Give the tasks of a worker that is gone for good to the others."""
    with _opened(False, data_dir=data_dir, database_url=database_url) as service:
        holders = service.queue.holders()
        if name is None:
            lines = [printable(f"{holder}\t{tasks}".expandtabs(24)) for holder, tasks in sorted(holders.items())]
            print("\n".join(lines) or "No worker holds a task.")
        elif name in holders:
            print(f"Tasks handed over: {service.queue.hand_over(name)}")
        else:
            fail(f"{name!r} holds no task. Those that do: {', '.join(sorted(holders)) or 'none'}.")


@contextmanager
def _opened(listening: bool, **flags: Any) -> Iterator["Service"]:
    """The migrated database, until the work is done or a signal ends it."""
    from quadmeter.service.configuration import load_configuration
    from quadmeter.storage.errors import UnavailableError

    try:
        configuration = load_configuration(**flags)
        if listening:
            configuration.require_safe_host()
        from quadmeter.service.facade import Service

        service = Service(configuration)
        service.migrate()
        with suppress(KeyboardInterrupt):
            yield service
    except InputError as error:
        fail(str(error), error.field)
    except UnavailableError as error:
        fail(f"The database cannot be used: {error}")
    except OSError as error:
        fail(f"Cannot use {error.filename or 'the data directory'}: {error.strerror}.")


@contextmanager
def _running(service: "Service") -> Iterator[None]:
    """Set this process up to run until a signal: with a log, a clean stop and the configured warm-up."""
    from quadmeter.service import logs
    from quadmeter.service.background_warm_up import warming_in_background
    from quadmeter.service.warm_up import warm_up

    configuration = service.configuration
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # stop as cleanly as for Ctrl-C
    logs.configure(configuration.log_level)
    if configuration.warm_up == "before":
        warm_up()
    with warming_in_background() if configuration.warm_up == "background" else nullcontext():
        yield
