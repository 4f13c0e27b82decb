"""A bounded number of a job's raw shots, whether or not it keeps its samples."""

from collections.abc import Iterator

from quadmeter.estimation.detector import Cutoff
from quadmeter.estimation.tally import Excerpt
from quadmeter.jobs.run import Run
from quadmeter.pipeline.measure import measure_block
from quadmeter.service.console.histograms import Histograms, histograms
from quadmeter.service.facade import Service
from quadmeter.storage import checkpoints, jobs, provenance, samples
from quadmeter.storage.database import Database

_ENOUGH_OUTCOMES = 2**17


def job_histograms(service: Service, job_id: str, page: int) -> Histograms:
    """One page of histograms of a job's first shots."""
    database = service.database
    run = Run(database, job_id)
    with database.read() as connection:
        begun = sum(blocks > 0 for blocks in checkpoints.blocks_done(connection, job_id))
        tallies, job = checkpoints.tallies(connection, job_id), jobs.row(connection, job_id)
    if not begun or not run.experiment.goal.has_outcomes:
        return Histograms(shots=0, pages=0, histograms=[])

    redrawn = False
    if run.device is not None:
        parts = _kept_blocks(database, job_id)
    elif tallies:
        parts = (tally.excerpt for tally in tallies)
    else:
        parts, redrawn = _first_blocks(run, begun), job.versions != provenance.versions()
    goal = run.experiment.goal
    excerpt = Excerpt.join(_enough(parts), len(goal.modes))
    found = histograms(excerpt, goal.modes, goal.dims, _applied_cutoff(run, begun - 1), page)
    return found.model_copy(update={"redrawn": redrawn})


def _applied_cutoff(run: Run, index: int) -> Cutoff | None:
    """On a device, one in `sigmas` is set from the kept shots, and there is none until a round counts."""
    asked = run.experiment.detector.cutoff
    if run.device is None or asked is None or asked.sigmas is None:
        return run.planned_round(index).detector.cutoff
    rounds = run.progress().rounds
    return rounds[-1].detector.cutoff if rounds else None


def _first_blocks(run: Run, rounds: int) -> Iterator[Excerpt]:
    """A completed job has dropped its tallies. A simulated block depends only on the seed, so it is drawn again."""
    sampler = run.setup.sampler
    assert sampler is not None  # a simulated job measures
    for index in range(rounds):
        yield measure_block(run.experiment, sampler, run.planned_round(index), 0).excerpt


def _kept_blocks(database: Database, job_id: str) -> Iterator[Excerpt]:
    """A device's blocks are small, and all are kept. Each covers every setting."""
    with database.read() as connection:
        pieces = samples.pieces(connection, job_id)
    return (Excerpt(record.shot_settings, record.outcomes) for record in samples.records(database, pieces))


def _enough(parts: Iterator[Excerpt]) -> Iterator[Excerpt]:
    outcomes = 0
    for part in parts:
        yield part
        if (outcomes := outcomes + part.outcomes.size) >= _ENOUGH_OUTCOMES:
            return
