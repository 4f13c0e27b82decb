"""This process as a worker: its name, its start and its stop."""

import logging
import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from threading import Thread

from filelock import BaseFileLock, FileLock, Timeout

from quadmeter.errors import InputError
from quadmeter.jobs.runner import Runner
from quadmeter.pipeline.measure import cores
from quadmeter.service.facade import Service
from quadmeter.storage.errors import UnavailableError

_log = logging.getLogger(__name__)
_SWEEP_SECONDS = 10.0


@contextmanager
def working(service: Service) -> Iterator[str]:
    """Run jobs in the background: all simulated ones, and those of the desk's devices. Gives the worker's name."""
    configuration = service.configuration
    runner = Runner(
        service.database, service.queue, configuration.threads or cores(), configuration.job_spread, service.devices
    )

    def sweep(name: str) -> None:
        while not runner.stopping.wait(_SWEEP_SECONDS):
            try:
                relieve_the_dead(service)
                service.queue.sweep(name)
            except Exception:
                _log.warning("The queue could not be swept", exc_info=True)

    with _name(service) as name:
        relieve_the_dead(service)
        service.queue.listen(name, runner, list(service.devices))
        Thread(target=sweep, args=[name], name="sweep", daemon=True).start()
        _log.info("Worker started", extra={"worker": name})
        try:
            yield name
        finally:
            runner.stopping.set()
            if not service.queue.stop(configuration.stop_seconds):
                # Python would wait for their threads without end. To leave is as safe as to be killed.
                _log.error("Worker stopped in the middle of tasks, which wait for its return", extra={"worker": name})
                os._exit(1)
            with suppress(UnavailableError):
                service.queue.hand_over(name)
            _log.info("Worker stopped", extra={"worker": name})


def relieve_the_dead(service: Service) -> None:
    """On SQLite all workers lock their names in one directory, so a name that is free is a dead worker's."""
    if service.database.embedded:
        for name in service.queue.holders():
            with suppress(Timeout), _lock(service, name):
                _log.warning("Tasks handed over", extra={"worker": name, "tasks": service.queue.hand_over(name)})


def _lock(service: Service, name: str) -> BaseFileLock:
    database = service.database
    directory = Path(database.url.database or "").parent if database.embedded else service.configuration.data_dir
    directory.mkdir(mode=0o700, parents=True, exist_ok=True)
    return FileLock(directory / f"worker-{name}.lock", blocking=False)


@contextmanager
def _name(service: Service) -> Iterator[str]:
    """The first name that no live worker of this data directory has, so that a restart gets its old one."""
    configuration = service.configuration
    machine = "local" if service.database.embedded else socket.gethostname()
    names = [configuration.worker_id] if configuration.worker_id else (f"{machine}-{number}" for number in count(1))
    for name in names:
        lock = _lock(service, name)
        try:
            lock.acquire()
        except Timeout:
            continue
        try:
            yield name
        finally:
            lock.release()
        return
    raise InputError(f"A worker named {configuration.worker_id} is already running.", "QUADMETER_WORKER_ID")
