"""What a user can do with jobs. It needs the database, and no worker."""

import logging
import threading
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import get_args

from quadmeter.devices.device import Device
from quadmeter.jobs.queue import Queue
from quadmeter.jobs.run import Run
from quadmeter.service import downloads
from quadmeter.service.caller import Caller
from quadmeter.service.configuration import Configuration
from quadmeter.service.problems import UnfinishedJobError
from quadmeter.storage import checkpoints, jobs, provenance
from quadmeter.storage.database import Database
from quadmeter.storage.errors import BusyError, UnavailableError
from quadmeter.wire.backends import named_device
from quadmeter.wire.jobs import JobQuery, admit_job, device_of
from quadmeter.wire.rounds import wire_round
from quadmeter_client import models
from quadmeter_client.models._job import JobStatus

_log = logging.getLogger(__name__)
_LAST_BLOCK_SECONDS = 5.0
_POLL_SECONDS = 0.05


class Jobs:
    """The jobs of one database. `stopping` is set when the service stops, and ends the waits of `measure`."""

    def __init__(
        self,
        database: Database,
        queue: Queue,
        configuration: Configuration,
        devices: Mapping[str, Device],
        stopping: threading.Event,
    ) -> None:
        self._database, self._queue, self._configuration = database, queue, configuration
        self._devices, self._stopping = devices, stopping

    def submit(self, request: models.Request, key: str | None = None, *, blocking: bool = False) -> models.Job:
        """Store a job together with its first task, or return the job that already has this idempotency `key`.

        A `blocking` one has the smaller limits of a call that waits.
        """
        configuration, digest = self._configuration, provenance.digest(request)
        with self._database.read() as connection:
            earlier = jobs.submitted_under(connection, key, digest)
        if earlier is not None:
            return self.get(earlier)

        limits, work, device = configuration.limits, configuration.job_work, named_device(request, self._devices)
        if blocking:
            limits, work = replace(limits, job_shots=limits.blocking_shots), limits.blocking_work
        setup = admit_job(request, limits, work, configuration.kept_outcomes, device.modes if device else None)
        with self._database.write(exclusive=True) as connection:
            if (earlier := jobs.submitted_under(connection, key, digest)) is not None:
                return jobs.record(jobs.row(connection, earlier))
            if sum(jobs.counts(connection, jobs.ACTIVE).values()) >= configuration.queue_size:
                raise BusyError(
                    f"The queue is full, with {configuration.queue_size:,} jobs. Wait for some, or cancel them."
                )
            job = jobs.add(connection, setup, limits, key, digest)
            self._queue.advance(connection, job.id, job.number, device_of(setup))
        _log.info("Job submitted", extra={"job_id": job.id})
        return jobs.record(job)

    def measure(self, request: models.Request, caller: Caller) -> models.Result:
        """Measure a blocking call on a device: as a job, which keeps the shots and waits for its turn.

        Raises `UnfinishedJobError` if the job fails or is cancelled, or if the service stops first.
        """
        job = self.submit(request, blocking=True)
        caller.job_id = job.id
        caller.on_wait()
        while not job.ended:
            time.sleep(_POLL_SECONDS)
            with suppress(UnavailableError):
                job = self.cancel(job.id) if caller.hung_up() else self.refreshed(job)
            if self._stopping.is_set() and not job.ended:
                detail = f"The service is stopping. The measurement goes on as job {job.id} when it is back."
                raise UnfinishedJobError(job.id, models.JobFailure(code="interrupted", detail=detail))
        if job.status == "completed" and job.result is not None:
            return job.result
        failure = job.error or models.JobFailure(code="cancelled", detail="The measurement was cancelled.")
        detail = f"{failure.detail.rstrip('.')}. Job {job.id} keeps its {job.shots_done:,} shots."
        raise UnfinishedJobError(job.id, failure.model_copy(update={"detail": detail}))

    def get(self, job_id: str, *, request: bool = False) -> models.Job:
        """A job's record with its result so far, and with its request if that is asked for."""
        with self._database.read() as connection:
            job = jobs.row(connection, job_id, result=True)
            stored = jobs.request(connection, job_id).request if request else None
        if job.status not in jobs.ACTIVE and job.shots_reported < job.shots_done:
            self._settle(job_id)
            with self._database.read() as connection:
                job = jobs.row(connection, job_id, result=True)
        return jobs.record(job, stored)

    def refreshed(self, job: models.Job) -> models.Job:
        """A job's present record. It is the same object if nothing has changed, and then no result is read."""
        with self._database.read() as connection:
            now = jobs.row(connection, job.id)
        seen = (job.status, job.shots_done, job.result.shots if job.result else 0)
        return job if seen == (now.status, now.shots_done, now.shots_reported) else self.get(job.id)

    def page(self, query: JobQuery) -> models.JobPage:
        """One page of the jobs that fit the query, newest first."""
        with self._database.read() as connection:
            return jobs.page(
                connection, query.status, query.label, int(query.cursor) if query.cursor else None, query.limit
            )

    def rounds(self, job_id: str) -> list[models.RoundPlan]:
        """The plan of each round that a job has begun."""
        run = Run(self._database, job_id)
        with self._database.read() as connection:
            planned = len(checkpoints.blocks_done(connection, job_id))
        return [wire_round(run.setup, run.planned_round(index)) for index in range(planned)]

    def cancel(self, job_id: str) -> models.Job:
        """Stop a job, which keeps what it has measured. A device's last shots are waited for.

        The job's tasks stay queued, and find that there is nothing to do.
        """
        with self._database.write() as connection:
            job = jobs.row(connection, job_id, lock=True)
            if jobs.end(connection, job_id, "cancelled"):
                checkpoints.drop_spans(connection, job_id)
                _log.info("Job cancelled", extra={"job_id": job_id})
        if job.status == "running" and job.backend in self._devices:
            self._queue.wait_for(job_id, job.backend, _LAST_BLOCK_SECONDS)
        return self.get(job_id)

    def delete(self, job_id: str) -> None:
        """Remove a job that has ended, with its shots."""
        with self._database.write() as connection:
            jobs.delete(connection, job_id)
        _log.info("Job deleted", extra={"job_id": job_id})

    def download(self, job_id: str) -> downloads.Download:
        """The raw shots so far, of a job that keeps them."""
        return downloads.of_job(self._database, job_id)

    def counts(self) -> dict[str, int]:
        """How many jobs have each status."""
        with self._database.read() as connection:
            return jobs.counts(connection, get_args(JobStatus))

    def busy_backends(self) -> set[str]:
        """The backends that have a running job, in whichever process. Empty while the database is down."""
        with suppress(UnavailableError), self._database.read() as connection:
            return jobs.running_on(connection)
        return set()

    def _settle(self, job_id: str) -> None:
        """Report the last shots of a job that was cut short. What failed the job may fail this too."""
        try:
            Run(self._database, job_id).publish()
        except Exception:
            _log.warning("The job's last shots cannot be reported", extra={"job_id": job_id}, exc_info=True)
