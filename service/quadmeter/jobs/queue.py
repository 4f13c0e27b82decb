"""The task queue. This is the only module that knows DBOS."""

import math
import threading
import time
import uuid
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import sqlalchemy as sa
from dbos import DBOS, DBOSClient, DBOSPortableJSONSerializer, EnqueueOptions

from quadmeter.storage.checkpoints import Span
from quadmeter.storage.database import Database, outages

# Queued tasks outlive a release, so these names and the tasks' arguments never change.
_APPLICATION, _VERSION, _TASK = "quadmeter", "1", "task"
_ROUNDS, _SPANS, _DEVICE = "rounds", "spans", "device:{}"

POLL_SECONDS = 0.05
_ROUNDS_AT_ONCE = 4
_SPANS_AT_ONCE = 2  # one is measured while the other is stored and replaced
_SWEPT_AT_ONCE = 2_000

# DBOS's client can queue and list tasks, but not take one. `take` does so in DBOS's table, as its workers do.
_STATUS = sa.table(
    "workflow_status",
    *map(
        sa.column,
        ("workflow_uuid", "status", "queue_name", "executor_id", "recovery_attempts", "priority", "created_at"),
    ),
)


class Task(NamedTuple):
    """A task that a worker has taken: measuring a span or, without one, advancing the job. Attempts count from 1."""

    id: str
    job_id: str
    span: Span | None
    attempt: int


class Handler(Protocol):
    """What runs a task."""

    def __call__(self, job_id: str, span: Span | None, attempt: int) -> None:
        """Measure the span or, without one, advance the job."""


class Queue:
    """The tasks of all jobs. They are kept in the jobs' database, so that one transaction can change both."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._client = DBOSClient(
            system_database_engine=database.engine,
            serializer=DBOSPortableJSONSerializer(),
            application_name=_APPLICATION,
            lazy=True,
            retry_connection_errors=False,
        )
        self._running: set[str] = set()
        self._idle: set[str] = set()
        self.changed = threading.Event()
        """Is set when this process queues or releases a task. A queued one shows once its transaction ends."""

    def migrate(self) -> None:
        """Create DBOS's tables, or bring them up to date."""
        with outages():
            DBOS.migrate(self._database.url.render_as_string(hide_password=False))

    def advance(self, connection: sa.Connection, job_id: str, number: int, device: str | None) -> None:
        """Queue the task that plans a job's next round or completes it. Jobs with a lower `number` go first."""
        self._put(connection, _ROUNDS if device is None else _DEVICE.format(device), [job_id, None], priority=number)

    def measure(self, connection: sa.Connection, span: Span) -> None:
        """Queue the task that measures a span of blocks."""
        self._put(connection, _SPANS, [span.job_id, list(span[1:])])

    def listen(self, worker: str, handler: Handler, devices: Sequence[str]) -> None:
        """Have DBOS run tasks in the background, starting with those that a worker of this name left.

        A process can do this only once, and it sets up DBOS's logging.
        """

        @DBOS.step(name="run")
        def run(job_id: str, blocks: list[int] | None) -> None:
            status = DBOS.get_workflow_status(DBOS.workflow_id or "")
            attempt = status.recovery_attempts if status else None
            handler(job_id, None if blocks is None else Span(job_id, *blocks), attempt or 1)

        @DBOS.workflow(name=_TASK, max_recovery_attempts=None)
        def task(job_id: str, blocks: list[int] | None) -> None:
            task_id = DBOS.workflow_id or ""
            self._running.add(task_id)
            try:
                run(job_id, blocks)
            finally:
                self._running.discard(task_id)

        queues = _bounds(devices)
        DBOS(
            config={
                "name": _APPLICATION,
                "application_version": _VERSION,
                "executor_id": worker,
                "system_database_url": self._database.url.render_as_string(hide_password=False),
                "system_database_engine": self._database.engine,
                "serializer": DBOSPortableJSONSerializer(),
                "run_migrations": False,
                "enable_otlp": False,
                "log_level": "WARNING",
            }
        )
        DBOS.listen_queues(list(queues))
        with outages():
            for name, bounds in queues.items():
                self._client.register_queue(
                    name, polling_interval_sec=POLL_SECONDS, on_conflict="always_update", **bounds
                )
            DBOS.launch()

    def take(self, worker: str, devices: Sequence[str]) -> list[Task]:
        """Take as many tasks as this worker has room for, in place of `listen`. The database must be SQLite.

        Those that a worker of this name left unfinished come first. Each must be given to `release` in the end.
        """
        with self._database.read() as connection:
            if not self._due(connection, worker, devices):
                return []
        with self._database.write() as connection:
            due = self._due(connection, worker, devices)
            values = {"status": "PENDING", "executor_id": worker, "recovery_attempts": _STATUS.c.recovery_attempts + 1}
            connection.execute(_STATUS.update().where(_STATUS.c.workflow_uuid.in_(due)).values(values))
        taken = []
        for task in self._tasks(workflow_ids=due, load_input=True) if due else ():
            job_id, blocks = task.input["args"]
            taken.append(Task(task.workflow_id, job_id, blocks and Span(job_id, *blocks), task.recovery_attempts))
        self._running.update(task.id for task in taken)
        return taken

    def release(self, task: Task, *, done: bool) -> None:
        """Remove a taken task if it is `done`. Otherwise, or if the database is down, `take` gives it again."""
        try:
            if done:
                with outages():
                    self._client.delete_workflows([task.id])
        finally:
            self._running.discard(task.id)
            self.changed.set()

    def stop(self, seconds: float) -> bool:
        """Take no more tasks, and wait for those that run. False if some still do."""
        deadline = time.monotonic() + seconds
        DBOS.destroy(workflow_completion_timeout_sec=math.ceil(seconds) if self._running else 0)
        while self._running and time.monotonic() < deadline:  # one may have been taken at the last moment
            time.sleep(POLL_SECONDS)
        return not self._running

    def wait_for(self, job_id: str, device: str, seconds: float) -> None:
        """Wait until no worker drives the device for this job, or the time is up."""
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            held = self._tasks(status="PENDING", queue_name=_DEVICE.format(device), load_input=True)
            if all(task.input["args"][0] != job_id for task in held):
                return
            time.sleep(POLL_SECONDS)

    def holders(self) -> Counter[str]:
        """How many tasks each worker has taken and not finished."""
        return Counter(task.executor_id or "" for task in self._tasks(status="PENDING"))

    def hand_over(self, worker: str) -> int:
        """Put a worker's tasks back in their queues, and count them."""
        return self._put_back(self._tasks(status="PENDING", executor_id=worker))

    def sweep(self, worker: str) -> None:
        """Forget finished tasks, and queue again those that DBOS dropped because it could not write."""
        held = self._tasks(status="PENDING", executor_id=worker)
        idle = {task.workflow_id for task in held} - self._running
        self._put_back([task for task in held if task.workflow_id in idle & self._idle])
        self._idle = idle - self._idle
        spent = self._tasks(status=["SUCCESS", "ERROR"], limit=_SWEPT_AT_ONCE, load_input=True)
        for task in spent:
            if task.status == "ERROR":
                with self._database.write() as connection:
                    self._put(connection, task.queue_name, task.input["args"], priority=task.priority)
        if spent:
            with outages():
                self._client.delete_workflows([task.workflow_id for task in spent])

    def _due(self, connection: sa.Connection, worker: str, devices: Sequence[str]) -> list[str]:
        """The ids of the tasks that the worker may start, within the bounds that `listen` gives to DBOS."""
        running, column = set(self._running), _STATUS.c
        held = connection.execute(sa.select(_STATUS).where(column.status == "PENDING")).all()
        due: list[str] = []
        for name, bounds in _bounds(devices).items():
            own = {task.workflow_uuid for task in held if (task.executor_id, task.queue_name) == (worker, name)}
            due += own - running
            counted = sum(task.queue_name == name for task in held) if "global_concurrency" in bounds else len(own)
            if (room := bounds["worker_concurrency"] - counted) > 0:
                waiting = sa.select(column.workflow_uuid).where(column.status == "ENQUEUED", column.queue_name == name)
                due += connection.scalars(waiting.order_by(column.priority, column.created_at).limit(room))
        return due

    def _put(self, connection: sa.Connection, queue: str, arguments: Sequence[Any], priority: int = 0) -> None:
        options = EnqueueOptions(
            workflow_name=_TASK, queue_name=queue, workflow_id=uuid.uuid4().hex, app_version=_VERSION
        )
        if priority:
            options["priority"] = priority
        self._client.enqueue_in_transaction(connection, options, *arguments)
        self.changed.set()

    def _put_back(self, tasks: Sequence[Any]) -> int:
        with outages():
            for task in tasks:
                self._client.resume_workflow(task.workflow_id, queue_name=task.queue_name)
        return len(tasks)

    def _tasks(self, load_input: bool = False, **filters: Any) -> list[Any]:
        with outages():
            return self._client.list_workflows(name=_TASK, load_input=load_input, load_output=False, **filters)


def _bounds(devices: Sequence[str]) -> dict[str, dict[str, Any]]:
    """The queues that a worker with these devices serves, and how many tasks of each may run at once."""
    return {
        _ROUNDS: {"worker_concurrency": _ROUNDS_AT_ONCE},
        _SPANS: {"worker_concurrency": _SPANS_AT_ONCE},
        # A task is never cancelled in DBOS, which would free its place while the device is still in use.
        **{_DEVICE.format(name): {"worker_concurrency": 1, "global_concurrency": 1} for name in devices},
    }
