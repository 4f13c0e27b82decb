"""A job's side of a device: taking a block of shots, and reading the kept ones back."""

import time
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from quadmeter.devices.device import Device
from quadmeter.devices.diagnostics import Diagnostics
from quadmeter.devices.sampler import DeviceFailed, DeviceSampler, Interrupted
from quadmeter.estimation.rounds import PlannedRound
from quadmeter.estimation.tally import Tally, tally_shots
from quadmeter.pipeline.experiment import Experiment
from quadmeter.records.record import Record
from quadmeter.storage import checkpoints, jobs, samples
from quadmeter.storage.checkpoints import Span
from quadmeter.storage.database import Database
from quadmeter.storage.errors import NotFoundError, UnavailableError
from quadmeter_client.models import JobFailure

_GLANCE_SECONDS = 0.1


class Taken(NamedTuple):
    """A block, or as much of it as was measured before a cancel or a failure."""

    tally: Tally
    """Only its counts: the result of a device's job is worked out from the kept shots."""
    shots: list[samples.Shots]
    diagnostics: Diagnostics
    failure: JobFailure | None


def take_block(
    experiment: Experiment, device: Device, planned_round: PlannedRound, block: int, ended: Callable[[], bool]
) -> Taken:
    sampler = DeviceSampler(device, experiment.goal.modes, experiment.detector.hbar, ended)
    plan, rng = planned_round.plan, experiment.rng(planned_round.index, block)
    [runs] = plan.runs(block, plan.shots, rng)  # whole, so that the settings can take turns
    counts, failure = runs.counts, None
    try:
        outcomes = sampler.sample(runs.settings, counts, rng)
    except Interrupted as error:
        counts, outcomes = error.taken.counts, error.taken.outcomes
        if isinstance(error, DeviceFailed):
            failure = JobFailure(code="device_failed", detail=f"{str(error)[0].upper()}{str(error)[1:]}")
    tally = tally_shots(plan, planned_round.detector, [])
    np.add.at(tally.counts, runs.rows, counts)
    return Taken(tally, [(runs.settings, counts, outcomes)] if len(outcomes) else [], sampler.diagnostics, failure)


def store_block(database: Database, span: Span, taken: Taken) -> None:
    """The shots and the failure that cut them short, both or neither. A cancelled job keeps its shots too."""
    with database.write() as connection:
        if (job := jobs.row(connection, span.job_id, lock=True)).status == "completed":
            return
        if taken.shots and (added := checkpoints.add_span(connection, span, [taken.tally])) is not None:
            samples.add(connection, span.job_id, span.round, span.start, taken.shots, taken.diagnostics)
            jobs.update(connection, span.job_id, shots_done=job.shots_done + added)
        if taken.failure is not None:
            jobs.end(connection, span.job_id, "failed", error=taken.failure.model_dump())


def has_ended(database: Database, job_id: str) -> Callable[[], bool]:
    """A check that is cheap enough to make before every buffer. An outage does not stop a block."""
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


def kept_records(database: Database, pieces: list[samples.Piece], index: int) -> Iterator[Record]:
    """Those of one round."""
    for piece in pieces:
        if piece.round == index:
            with database.read() as connection:
                settings, counts, outcomes = samples.shots(connection, piece)
            yield from map(Record, settings, np.split(outcomes, np.cumsum(counts)[:-1]))
