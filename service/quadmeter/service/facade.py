"""What a user can do with jobs. It needs the database, and no worker."""

import logging
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace

from quadmeter.devices.config import load_devices
from quadmeter.devices.device import Device, Health
from quadmeter.jobs.queue import Queue
from quadmeter.jobs.run import Run
from quadmeter.service import stateless
from quadmeter.service.configuration import Configuration
from quadmeter.service.plans import Plans
from quadmeter.storage import checkpoints, jobs, provenance
from quadmeter.storage.database import Database
from quadmeter.storage.errors import BusyError, UnavailableError
from quadmeter.wire.backends import named_device, wire_device
from quadmeter.wire.jobs import admit_job, device_of
from quadmeter.wire.rounds import wire_round
from quadmeter_client import models

_log = logging.getLogger(__name__)
_LAST_BLOCK_SECONDS = 5.0


class Service:
    def __init__(self, configuration: Configuration) -> None:
        self.configuration = configuration
        url = None if configuration.database_url is None else configuration.database_url.get_secret_value()
        self.database = Database(url, configuration.data_dir)
        self.queue = Queue(self.database)
        self.devices = {} if configuration.devices is None else load_devices(configuration.devices)
        self.lab = Plans(self.database, configuration)

    def migrate(self) -> None:
        self.database.migrate()
        self.queue.migrate()

    def backends(self) -> list[models.Backend]:
        """A device that has a running job is not disturbed, whichever process drives it."""
        simulators, busy = stateless.backends(self.configuration.limits), set()
        if not self.devices:
            return simulators
        with suppress(UnavailableError), self.database.read() as connection:
            busy = jobs.running_on(connection)

        def described(device: Device) -> models.Backend:
            return wire_device(device, Health("busy", "It has a job.") if device.name in busy else device.health())

        with ThreadPoolExecutor(len(self.devices)) as pool:
            return [*simulators, *pool.map(described, self.devices.values())]

    def submit(self, request: models.Request, key: str | None = None, *, blocking: bool = False) -> models.Job:
        """The job and its first task are stored together, or not at all. A `blocking` one has a call's limits."""
        configuration, digest = self.configuration, provenance.digest(request)
        with self.database.read() as connection:
            earlier = jobs.submitted_under(connection, key, digest)
        if earlier is not None:
            return self.get(earlier)

        limits, work, device = configuration.limits, configuration.job_work, named_device(request, self.devices)
        if blocking:
            limits, work = replace(limits, job_shots=limits.blocking_shots), limits.blocking_work
        setup = admit_job(request, limits, work, configuration.kept_outcomes, device.modes if device else None)
        with self.database.write(exclusive=True) as connection:
            if (earlier := jobs.submitted_under(connection, key, digest)) is not None:
                return jobs.record(jobs.row(connection, earlier))
            if sum(jobs.counts(connection, jobs.ACTIVE).values()) >= configuration.queue_size:
                raise BusyError(
                    f"The queue is full, with {configuration.queue_size:,} jobs. Wait for some, or cancel them."
                )
            job = jobs.add(connection, setup, limits, key, digest)
            self.queue.advance(connection, job.id, job.number, device_of(setup))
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
        return [wire_round(run.setup, run.planned_round(index)) for index in range(planned)]

    def cancel(self, job_id: str) -> models.Job:
        """Its tasks stay queued, and find that there is nothing to do. A device's last shots are waited for."""
        with self.database.write() as connection:
            job = jobs.row(connection, job_id, lock=True)
            if jobs.end(connection, job_id, "cancelled"):
                checkpoints.drop_spans(connection, job_id)
                _log.info("Job cancelled", extra={"job_id": job_id})
        if job.status == "running" and job.backend in self.devices:
            self.queue.wait_for(job_id, job.backend, _LAST_BLOCK_SECONDS)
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
