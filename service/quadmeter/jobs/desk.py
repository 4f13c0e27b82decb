"""What a user can do with jobs. It needs the database, and no worker."""

import logging

from quadmeter.contract import service
from quadmeter.contract.rounds import wire_round
from quadmeter.jobs.queue import Queue
from quadmeter.jobs.run import Run
from quadmeter.settings import Settings
from quadmeter.storage import checkpoints, jobs, provenance
from quadmeter.storage.database import Database
from quadmeter.storage.errors import BusyError
from quadmeter_client import models

_log = logging.getLogger(__name__)


class Desk:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        url = None if settings.database_url is None else settings.database_url.get_secret_value()
        self.database = Database(url, settings.data_dir)
        self.queue = Queue(self.database)

    def migrate(self) -> None:
        self.database.migrate()
        self.queue.migrate()

    def submit(self, request: models.Request, key: str | None = None) -> models.Job:
        """The job and its first task are stored together, or not at all."""
        settings, digest = self.settings, provenance.digest(request)
        with self.database.read() as connection:
            earlier = jobs.submitted_under(connection, key, digest)
        if earlier is not None:
            return self.get(earlier)

        setup = service.admit_job(request, settings.limits, settings.job_work, settings.kept_outcomes)
        with self.database.write(exclusive=True) as connection:
            if (earlier := jobs.submitted_under(connection, key, digest)) is not None:
                return jobs.record(jobs.row(connection, earlier))
            if sum(jobs.counts(connection, jobs.ACTIVE).values()) >= settings.queue_size:
                raise BusyError(f"The queue is full, with {settings.queue_size:,} jobs. Wait for some, or cancel them.")
            job = jobs.add(connection, setup, settings.limits, key, digest)
            self.queue.advance(connection, job.id, job.number, service.device_of(setup))
        _log.info("Job submitted", extra={"job_id": job.id})
        return jobs.record(job)

    def get(self, job_id: str, *, request: bool = False) -> models.Job:
        with self.database.read() as connection:
            job = jobs.row(connection, job_id, result=True)
            stored = jobs.request(connection, job_id).request if request else None
        if job.status not in jobs.ACTIVE and job.shots_reported < job.shots_done:
            self._settle(job_id)
            with self.database.read() as connection:
                job = jobs.row(connection, job_id, result=True)
        return jobs.record(job, stored)

    def refreshed(self, job: models.Job) -> models.Job:
        """The same object if nothing has changed, which is found without reading a result."""
        with self.database.read() as connection:
            now = jobs.row(connection, job.id)
        seen = (job.status, job.shots_done, job.result.shots if job.result else 0)
        return job if seen == (now.status, now.shots_done, now.shots_reported) else self.get(job.id)

    def page(self, status: str | None, label: str | None, before: int | None, size: int) -> models.JobPage:
        with self.database.read() as connection:
            return jobs.page(connection, status, label, before, size)

    def rounds(self, job_id: str) -> list[models.RoundPlan]:
        run = Run(self.database, job_id)
        with self.database.read() as connection:
            planned = len(checkpoints.blocks_done(connection, job_id))
        return [wire_round(run.setup, run.stage(index)) for index in range(planned)]

    def cancel(self, job_id: str) -> models.Job:
        """Its tasks stay queued, and find that there is nothing to do."""
        with self.database.write() as connection:
            if jobs.end(connection, job_id, "cancelled"):
                checkpoints.drop_spans(connection, job_id)
                _log.info("Job cancelled", extra={"job_id": job_id})
        return self.get(job_id)

    def delete(self, job_id: str) -> None:
        with self.database.write() as connection:
            jobs.delete(connection, job_id)
        _log.info("Job deleted", extra={"job_id": job_id})

    def _settle(self, job_id: str) -> None:
        """Report the last shots of a job that was cut short. What failed the job may fail this too."""
        try:
            Run(self.database, job_id).publish()
        except Exception:
            _log.warning("The job's last shots cannot be reported", extra={"job_id": job_id}, exc_info=True)
