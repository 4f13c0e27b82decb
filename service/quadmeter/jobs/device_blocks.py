"""A job's side of a device: taking a block of shots, and reading the kept ones back."""

import time
from collections.abc import Callable
from functools import partial

from quadmeter.devices.acquisition import DeviceBlock, acquire
from quadmeter.devices.device import Device
from quadmeter.estimation.rounds import PlannedRound
from quadmeter.pipeline.experiment import Experiment
from quadmeter.records.recording import Recording, Rereadable
from quadmeter.storage import checkpoints, jobs, samples
from quadmeter.storage.checkpoints import Span
from quadmeter.storage.database import Database
from quadmeter.storage.errors import NotFoundError, UnavailableError
from quadmeter_client.models import JobFailure

_GLANCE_SECONDS = 0.1


def take_block(
    experiment: Experiment, device: Device, planned_round: PlannedRound, block: int, ended: Callable[[], bool]
) -> DeviceBlock:
    """Measure one block of a round. It is asked for whole, so that its settings can take turns."""
    plan, rng = planned_round.plan, experiment.rng(planned_round.index, block)
    [runs] = plan.runs(block, plan.shots, rng)
    return acquire(device, experiment.goal.modes, experiment.detector, runs.settings, runs.counts, rng, ended)


def store_block(database: Database, span: Span, taken: DeviceBlock) -> None:
    """Store the shots and the failure that cut them short, both or neither. A cancelled job keeps its shots too."""
    with database.write() as connection:
        if (job := jobs.row(connection, span.job_id, lock=True)).status == "completed":
            return
        if (record := taken.record) is not None and checkpoints.add_block(connection, span):
            samples.add(connection, span.job_id, span.round, span.start, [record], taken.diagnostics, taken.calibration)
            jobs.update(connection, span.job_id, shots_done=job.shots_done + len(record))
        if taken.failure is not None:
            error = JobFailure(code="device_failed", detail=taken.failure)
            jobs.end(connection, span.job_id, "failed", error=error.model_dump())


def has_ended(database: Database, job_id: str) -> Callable[[], bool]:
    """A check of whether the job has ended, cheap enough to make before every buffer. An outage counts as no."""
    due = 0.0

    def ended() -> bool:
        nonlocal due
        if time.monotonic() < due:
            return False
        try:
            with database.read() as connection:
                return jobs.row(connection, job_id).status not in jobs.ACTIVE
        except NotFoundError:
            return True
        except UnavailableError:
            return False
        finally:
            due = time.monotonic() + _GLANCE_SECONDS

    return ended


def kept_recording(database: Database, experiment: Experiment, pieces: list[samples.Piece]) -> Recording:
    """These pieces of one job's kept shots, which are read from the database as they are needed."""
    if not pieces:
        return Recording([])
    with database.read() as connection:
        diagnostics = samples.diagnostics(connection, pieces[0].job_id, pieces)
    rounds = ([piece for piece in pieces if piece.round == index] for index in range(pieces[-1].round + 1))
    calibrations = partial(samples.calibrations, database, pieces, len(experiment.goal.modes), experiment.detector.hbar)
    return Recording(
        [Rereadable(partial(samples.records, database, which)) for which in rounds],
        block_calibrations=Rereadable(calibrations),
        notices=list(diagnostics.notices()),
    )
