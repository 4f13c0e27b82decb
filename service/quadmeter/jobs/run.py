"""A stored job, set up in this process."""

import math
import time
from dataclasses import replace

from quadmeter.contract import service
from quadmeter.contract.results import wire_result
from quadmeter.estimation.rounds import Round, Stage
from quadmeter.report import report
from quadmeter.storage import checkpoints, jobs, provenance
from quadmeter.storage.database import Database
from quadmeter_client import models

_REPORT_SECONDS = 0.25
_REPORT_SHARE = 0.03  # of a worker's time, at most


class Run:
    """Holds only what never changes, so that it can be kept between tasks."""

    def __init__(self, database: Database, job_id: str) -> None:
        with database.read() as connection:
            job, stored = jobs.row(connection, job_id), jobs.request(connection, job_id)
        request, limits = provenance.restored(stored.request, stored.limits)
        setup = service.job_setup(request, limits)
        if setup.backend != job.backend:  # a later release may prefer another
            setup = service.job_setup(request.model_copy(update={"backend": job.backend}), limits)
        self.id = job_id
        self.number: int = job.number
        self.keep_samples: bool = job.keep_samples
        self.experiment = replace(setup.experiment, shots=job.shots)
        self.setup = replace(setup, experiment=self.experiment)
        self.device = service.device_of(setup)
        self._database = database
        self._stages: dict[int, Stage] = {}
        self._report_due = 0.0

    def stage(self, index: int) -> Stage:
        """As it was stored. A round is never planned twice, so a release with another planner can finish it."""
        if index not in self._stages:
            with self._database.read() as connection:
                self._stages[index] = checkpoints.stage(connection, self.id, index)
        return self._stages[index]

    def rounds(self) -> list[Round]:
        """At their checkpoints; the last may be unfinished."""
        with self._database.read() as connection:
            tallies = checkpoints.tallies(connection, self.id)
        return [self.stage(index).measured(tally) for index, tally in enumerate(tallies)]

    def result(self, rounds: list[Round]) -> models.Result:
        return wire_result(self.setup, report(self.experiment, rounds))

    def publish_if_due(self) -> None:
        if (started := time.monotonic()) >= self._report_due:
            self._report_due = started + _REPORT_SECONDS
            cost = time.thread_time()
            self.publish()
            self._report_due = max(self._report_due, started + (time.thread_time() - cost) / _REPORT_SHARE)

    def publish(self) -> None:
        """Store the result so far."""
        if not (rounds := self.rounds()):
            return
        result, expected = self.result(rounds), self.experiment.shots
        if self.experiment.precision is not None:
            shortfall = min(max(e.std_error for e in result.estimates) / self.experiment.precision, 1e50) ** 2
            planned = sum(measured.plan.shots for measured in rounds)
            expected = min(max(math.ceil(result.shots * shortfall), planned), expected)
        columns = {"result": result.model_dump_json(), "shots_reported": result.shots, "shots_expected": expected}
        with self._database.write() as connection:
            if jobs.row(connection, self.id, lock=True).shots_reported < result.shots:
                jobs.update(connection, self.id, **columns)
