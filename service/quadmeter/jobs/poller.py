"""Running the queue's tasks on plain threads, for a process that is not quadmeter's own.

DBOS's own worker is one object for the whole process, and it sets up logging, so a library cannot start it. This one
takes the same tasks from the same SQLite queue, and marks them alike. Either kind of worker can therefore finish
the other's jobs, or work beside it.
"""

import logging
import threading
import time
from collections.abc import Sequence
from contextlib import suppress

from quadmeter.jobs.queue import POLL_SECONDS, Queue, Task
from quadmeter.jobs.runner import Runner
from quadmeter.storage.errors import UnavailableError

_log = logging.getLogger(__name__)
_RETRY_SECONDS = 1.0
_IDLE_SECONDS = 1.0
"""After so long without a change, the queue is read only this often, for the tasks of other processes."""


class Poller:
    """Takes tasks under the name `worker` from the moment it is made, until `stop`."""

    def __init__(self, queue: Queue, worker: str, runner: Runner, devices: Sequence[str]) -> None:
        self._queue, self._worker, self._runner, self._devices = queue, worker, runner, devices
        self._thread = threading.Thread(target=self._poll, name="quadmeter poller", daemon=True)
        self._thread.start()

    def stop(self) -> None:
        """Take no more tasks, and wait until those that were taken have ended."""
        self._runner.stopping.set()
        self._queue.changed.set()
        self._thread.join()

    def _poll(self) -> None:
        threads: list[threading.Thread] = []
        changed, changed_at = self._queue.changed, 0.0
        while not self._runner.stopping.is_set():
            threads = [thread for thread in threads if thread.is_alive()]
            try:
                for task in self._queue.take(self._worker, self._devices):
                    thread = threading.Thread(target=self._run, args=[task], name="quadmeter task", daemon=True)
                    thread.start()
                    threads.append(thread)
            except UnavailableError:
                self._runner.stopping.wait(_RETRY_SECONDS)
            if changed.wait(POLL_SECONDS if time.monotonic() - changed_at < _IDLE_SECONDS else _IDLE_SECONDS):
                changed.clear()
                changed_at = time.monotonic()
        for thread in threads:
            thread.join()

    def _run(self, task: Task) -> None:
        """A task that did not get to its end stays in the queue, and is taken again."""
        done = False
        try:
            self._runner(task.job_id, task.span, task.attempt)
            done = True
        except Exception:
            if not self._runner.stopping.wait(_RETRY_SECONDS):
                _log.warning("A task failed, and will run again", extra={"job_id": task.job_id}, exc_info=True)
        with suppress(UnavailableError):
            self._queue.release(task, done=done)
