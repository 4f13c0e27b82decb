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
from quadmeter.jobs.desk import Desk
from quadmeter.jobs.runner import Runner
from quadmeter.measure import cores
from quadmeter.storage.errors import UnavailableError

_log = logging.getLogger(__name__)
_SWEEP_SECONDS = 10.0


@contextmanager
def working(desk: Desk) -> Iterator[str]:
    """Run jobs in the background: all simulated ones, and those of the desk's devices. Gives the worker's name."""
    settings = desk.settings
    runner = Runner(desk.database, desk.queue, settings.threads or cores(), settings.job_spread, desk.devices)

    def sweep(name: str) -> None:
        while not runner.stopping.wait(_SWEEP_SECONDS):
            try:
                relieve_the_dead(desk)
                desk.queue.sweep(name)
            except Exception:
                _log.warning("The queue could not be swept", exc_info=True)

    with _name(desk) as name:
        relieve_the_dead(desk)
        desk.queue.listen(name, runner, list(desk.devices))
        Thread(target=sweep, args=[name], name="sweep", daemon=True).start()
        _log.info("Worker started", extra={"worker": name})
        try:
            yield name
        finally:
            runner.stopping.set()
            if not desk.queue.stop(settings.stop_seconds):
                # Python would wait for their threads without end. To leave is as safe as to be killed.
                _log.error("Worker stopped in the middle of tasks, which wait for its return", extra={"worker": name})
                os._exit(1)
            with suppress(UnavailableError):
                desk.queue.hand_over(name)
            _log.info("Worker stopped", extra={"worker": name})


def relieve_the_dead(desk: Desk) -> None:
    """On SQLite all workers lock their names in one directory, so a name that is free is a dead worker's."""
    if desk.database.embedded:
        for name in desk.queue.holders():
            with suppress(Timeout), _lock(desk, name):
                _log.warning("Tasks handed over", extra={"worker": name, "tasks": desk.queue.hand_over(name)})


def _lock(desk: Desk, name: str) -> BaseFileLock:
    database = desk.database
    directory = Path(database.url.database or "").parent if database.embedded else desk.settings.data_dir
    directory.mkdir(mode=0o700, parents=True, exist_ok=True)
    return FileLock(directory / f"worker-{name}.lock", blocking=False)


@contextmanager
def _name(desk: Desk) -> Iterator[str]:
    """The first name that no live worker of this data directory has, so that a restart gets its old one."""
    settings = desk.settings
    machine = "local" if desk.database.embedded else socket.gethostname()
    names = [settings.worker_id] if settings.worker_id else (f"{machine}-{number}" for number in count(1))
    for name in names:
        lock = _lock(desk, name)
        try:
            lock.acquire()
        except Timeout:
            continue
        try:
            yield name
        finally:
            lock.release()
        return
    raise InputError(f"A worker named {settings.worker_id} is already running.", "QUADMETER_WORKER_ID")
