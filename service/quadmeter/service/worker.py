"""This process as a worker: its name, its start and its stop."""

import logging
import os
import socket
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from itertools import count
from pathlib import Path
from threading import Event, Thread

from filelock import BaseFileLock, FileLock, Timeout

from quadmeter.errors import InputError
from quadmeter.jobs.poller import Poller
from quadmeter.jobs.runner import Runner
from quadmeter.pipeline.measure import cores
from quadmeter.service.facade import Service
from quadmeter.storage.errors import UnavailableError

_log = logging.getLogger(__name__)
_SWEEP_SECONDS = 10.0


@contextmanager
def working(service: Service) -> Iterator[str]:
    """Run jobs in the background: all simulated ones, and those of the service's devices. Gives the worker's name.

    It is for a process that is quadmeter's own: it starts DBOS, and ends the process if tasks will not stop.
    """
    configuration, runner = service.configuration, _runner(service)

    with _name(service) as name:
        relieve_the_dead(service)
        service.queue.listen(name, runner, list(service.devices))
        _start_sweeping(service, name, runner.stopping)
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


@contextmanager
def working_on_threads(service: Service) -> Iterator[str]:
    """As `working`, within a user's process and on SQLite. It leaves no thread behind, however long a task takes."""
    with _name(service) as name, closing(_runner(service)) as runner:
        relieve_the_dead(service)
        poller = Poller(service.queue, name, runner, list(service.devices))
        sweeper = _start_sweeping(service, name, runner.stopping)
        try:
            yield name
        finally:
            poller.stop()
            sweeper.join()


def relieve_the_dead(service: Service) -> None:
    """Put the tasks of dead workers back in the queue, if the database is SQLite.

    There all workers lock their names in one directory, so a name that is free is a dead worker's.
    """
    if service.database.embedded:
        for name in service.queue.holders():
            with suppress(Timeout), _lock(service, name):
                _log.warning("Tasks handed over", extra={"worker": name, "tasks": service.queue.hand_over(name)})


def _start_sweeping(service: Service, name: str, stopping: Event) -> Thread:
    def sweep() -> None:
        while not stopping.wait(_SWEEP_SECONDS):
            try:
                relieve_the_dead(service)
                service.queue.sweep(name)
            except Exception:
                _log.warning("The queue could not be swept", exc_info=True)

    thread = Thread(target=sweep, name="quadmeter sweep", daemon=True)
    thread.start()
    return thread


def _runner(service: Service) -> Runner:
    threads, spread = service.configuration.threads or cores(), service.configuration.job_spread
    return Runner(service.database, service.queue, threads, spread, service.devices)


def _lock(service: Service, name: str) -> BaseFileLock:
    database = service.database
    directory = Path(database.url.database or "").parent if database.embedded else service.configuration.data_dir
    directory.mkdir(mode=0o700, parents=True, exist_ok=True)
    return FileLock(directory / f"worker-{name}.lock", blocking=False, thread_local=False)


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
