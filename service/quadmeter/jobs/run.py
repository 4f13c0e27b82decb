"""A stored job, set up in this process."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from quadmeter.estimation.rounds import PlannedRound, Round
from quadmeter.jobs.device_blocks import kept_recording
from quadmeter.pipeline.recorded import RecordedShots
from quadmeter.pipeline.report import Report, report
from quadmeter.pipeline.schedule import next_round
from quadmeter.storage import checkpoints, jobs, provenance, samples
from quadmeter.storage.database import Database
from quadmeter.wire.jobs import device_of, job_setup
from quadmeter.wire.results import wire_result
from quadmeter_client import models

_REPORT_SECONDS = 0.25
_REPORT_SHARE = 0.03  # of a worker's time, at most


@dataclass(frozen=True)
class JobProgress:
    """Where a job is at its checkpoints."""

    rounds: list[Round]
    """The last may be unfinished."""
    shots: int
    """All that are stored. Those of a round that a device broke off before it had every setting are in no round."""
    report: Callable[[], Report]
    next_round: Callable[[], PlannedRound | None]


class Run:
    """A job's experiment and planned rounds, from the database. They never change, so it can be kept between tasks."""

    def __init__(self, database: Database, job_id: str) -> None:
        with database.read() as connection:
            job, stored = jobs.row(connection, job_id), jobs.request(connection, job_id)
        request, limits = provenance.restored(stored.request, stored.limits)
        setup = job_setup(request, limits, stored.device_modes)
        if setup.backend != job.backend:  # a later release may prefer another
            setup = job_setup(request.model_copy(update={"backend": job.backend}), limits)
        self.id = job_id
        self.number: int = job.number
        self.keep_samples: bool = job.keep_samples
        self.experiment = replace(setup.experiment, shots=job.shots)
        self.setup = replace(setup, experiment=self.experiment)
        self.device = device_of(setup)
        self._database = database
        self._planned_rounds: dict[int, PlannedRound] = {}
        self._report_due = 0.0

    def planned_round(self, index: int) -> PlannedRound:
        """A round's plan as it was stored. None is planned twice, so a release with another planner can finish it."""
        if index not in self._planned_rounds:
            with self._database.read() as connection:
                self._planned_rounds[index] = checkpoints.planned_round(connection, self.id, index)
        return self._planned_rounds[index]

    def progress(self) -> JobProgress:
        """The job's rounds so far: from its tallies if it is simulated, and from its kept shots on a device."""
        if self.device is not None:
            return self._from_kept_shots()
        with self._database.read() as connection:
            tallies = checkpoints.tallies(connection, self.id)
        rounds = [self.planned_round(index).measured(tally) for index, tally in enumerate(tallies)]
        shots, experiment = sum(tally.shots for tally in tallies), self.experiment
        return JobProgress(rounds, shots, partial(report, experiment, rounds), partial(next_round, experiment, rounds))

    def result(self, progress: JobProgress) -> models.Result:
        """The result of the shots so far, in its form on the wire."""
        return wire_result(self.setup, progress.report())

    def _from_kept_shots(self) -> JobProgress:
        with self._database.read() as connection:
            pieces = samples.pieces(connection, self.id)
        recording = kept_recording(self._database, self.experiment, pieces)
        planned_rounds = [self.planned_round(index) for index in range(len(recording.rounds))]
        recorded = RecordedShots(self.experiment, recording, planned_rounds)
        return JobProgress(recorded.rounds, sum(piece.shots for piece in pieces), recorded.report, recorded.next_round)

    def publish_if_due(self) -> None:
        """Store the result so far, unless that was done so recently that it would slow the job."""
        if (started := time.monotonic()) >= self._report_due:
            self._report_due = started + _REPORT_SECONDS
            cost = time.thread_time()
            self.publish()
            self._report_due = max(self._report_due, started + (time.thread_time() - cost) / _REPORT_SHARE)

    def publish(self) -> None:
        """Store the result so far."""
        if not (rounds := (progress := self.progress()).rounds):
            return
        result, expected = self.result(progress), self.experiment.shots
        if self.experiment.precision is not None:
            worst = max((e.std_error for e in result.estimates if not math.isnan(e.std_error)), default=math.inf)
            shortfall = min(worst / self.experiment.precision, 1e50) ** 2
            planned = sum(measured.plan.shots for measured in rounds)
            expected = min(max(math.ceil(result.shots * shortfall), planned), expected)
        columns = {"result": result.model_dump_json(), "shots_reported": progress.shots, "shots_expected": expected}
        with self._database.write() as connection:
            if jobs.row(connection, self.id, lock=True).shots_reported < progress.shots:
                jobs.update(connection, self.id, **columns)
