"""The two tasks of a job: advancing it by a round, and measuring a span of blocks."""

import logging
import threading
import time
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache, partial
from typing import NamedTuple

import sqlalchemy as sa

from quadmeter.blas import one_blas_thread
from quadmeter.devices.device import Device
from quadmeter.errors import InputError, LimitError
from quadmeter.estimation.rounds import PlannedRound
from quadmeter.estimation.tally import Tally
from quadmeter.jobs import device_blocks
from quadmeter.jobs.queue import Queue
from quadmeter.jobs.run import JobProgress, Run
from quadmeter.pipeline.measure import measure_block
from quadmeter.records.record import Record
from quadmeter.simulators.observed import ObservedSampler
from quadmeter.storage import checkpoints, jobs, locks, provenance, samples
from quadmeter.storage.checkpoints import Span
from quadmeter.storage.database import Database
from quadmeter.storage.errors import NotFoundError, UnavailableError
from quadmeter_client.models import JobFailure

_log = logging.getLogger(__name__)
_SPAN_SECONDS = 0.8
_SPAN_BYTES = 2**25
_RETRY_SECONDS = 0.5
_LOCK_SECONDS = 0.1
_MOST_ATTEMPTS = 20


class _Block(NamedTuple):
    tally: Tally
    shots: list[Record]
    seconds: float


class Runner:
    """Runs a worker's tasks. It measures on so many `threads`, and keeps at most `spread` spans of a job open.

    Once `stopping` is set, a task that would go on to further work queues that work instead.
    """

    def __init__(
        self, database: Database, queue: Queue, threads: int, spread: int, devices: Mapping[str, Device]
    ) -> None:
        self._devices = devices
        self._database, self._queue, self._threads, self._spread = database, queue, threads, spread
        self._pool = ThreadPoolExecutor(threads, "measure")
        self._run = lru_cache(maxsize=8)(partial(Run, database))
        self.stopping = threading.Event()

    def __call__(self, job_id: str, span: Span | None, attempt: int = 1) -> None:
        """Measure the span or, without one, advance the job.

        Whatever goes wrong fails the job, except an outage of the database, which is waited out.
        """
        if attempt > _MOST_ATTEMPTS:
            detail = f"Workers died {_MOST_ATTEMPTS} times at one point of this job, perhaps for lack of memory."
            _patiently(partial(self._fail, job_id, JobFailure(code="internal_error", detail=detail)))
            return
        try:
            with one_blas_thread():
                _patiently(partial(self._advance, job_id) if span is None else partial(self._measure_queued, span))
        except NotFoundError:
            _log.debug("The job was deleted", extra={"job_id": job_id})
        except Exception as error:
            if isinstance(error, RuntimeError) and "interpreter shutdown" in str(error):
                self.stopping.set()  # a program ends without closing its LocalClient, and the job is not at fault
                raise
            _patiently(partial(self._fail, job_id, _failure(error), error))

    def close(self) -> None:
        """End the measuring threads, once no task runs."""
        self._pool.shutdown()

    def _advance(self, job_id: str) -> None:
        """A device is held for the whole job. Its queue sees to that, and its lock if a live worker is handed over."""
        if (device := self._device_of(job_id)) is None:
            self._go_on(job_id, lambda: None)
            return
        while self._is_active(job_id):
            with locks.attempt(self._database, f"device {device}") as still_held:
                if still_held is not None or self.stopping.is_set():
                    self._go_on(job_id, still_held or (lambda: None))
                    return
            time.sleep(_LOCK_SECONDS)

    def _device_of(self, job_id: str) -> str | None:
        return self._run(job_id).device if self._is_active(job_id) else None

    def _is_active(self, job_id: str) -> bool:
        with self._database.read() as connection:
            return jobs.row(connection, job_id).status in jobs.ACTIVE

    def _go_on(self, job_id: str, still_held: Callable[[], object]) -> None:
        """Until the job ends, or its blocks are handed out. A device's never are."""
        while self._claim(job_id):
            run = self._run(job_id)
            if self.stopping.is_set():
                with self._database.write() as connection:
                    self._queue.advance(connection, job_id, run.number, run.device)
                return
            with self._database.read() as connection:
                done = checkpoints.blocks_done(connection, job_id)
            if not done or done[-1] == run.planned_round(len(done) - 1).plan.block_count:
                self._plan(run, len(done))
            elif run.device is not None:
                still_held()
                self._drive(run, self._devices[run.device], Span(job_id, len(done) - 1, done[-1], done[-1] + 1))
            elif done[-1] == 0:
                self._measure(run, Span(job_id, len(done) - 1, 0, 1), queued=False)
            else:
                return

    def _drive(self, run: Run, device: Device, span: Span) -> None:
        ended = device_blocks.has_ended(self._database, run.id)
        taken = device_blocks.take_block(run.experiment, device, run.planned_round(span.round), span.start, ended)
        _patiently(partial(device_blocks.store_block, self._database, span, taken))  # these shots cannot be had again
        if taken.failure is not None:
            _log.error("Job failed", extra={"job_id": run.id, "detail": taken.failure})
        run.publish_if_due()

    def _measure_queued(self, span: Span) -> None:
        if self._claim(span.job_id):
            self._measure(self._run(span.job_id), span, queued=True)

    def _claim(self, job_id: str) -> bool:
        """Record that this release works on the job. False if it has ended."""
        with self._database.read() as connection:
            job = jobs.row(connection, job_id)
        if job.status == "queued" or (job.status == "running" and job.versions != provenance.versions(job.versions)):
            with self._database.write() as connection:
                if (job := jobs.row(connection, job_id, lock=True)).status in jobs.ACTIVE:
                    versions, started = provenance.versions(job.versions), job.started_at or time.time()
                    jobs.update(connection, job_id, status="running", started_at=started, versions=versions)
        return job.status in jobs.ACTIVE

    def _plan(self, run: Run, finished: int) -> None:
        """Store the round that follows so many finished ones, or complete the job."""
        progress = run.progress()
        if len(progress.rounds) != finished:
            if run.device is not None and len(progress.rounds) < finished:
                raise InputError(f"The device {run.device!r} gave nothing but overloads at one of the settings.")
            return  # the same task, on another worker, is ahead
        if (planned_round := progress.next_round()) is None:
            self._complete(run, progress)
            return
        with self._database.write() as connection:
            if jobs.row(connection, run.id, lock=True).status in jobs.ACTIVE:
                checkpoints.add_round(connection, run.id, planned_round)

    def _measure(self, run: Run, span: Span, *, queued: bool) -> None:
        measure_one = partial(_block, run, run.planned_round(span.round))
        # A first block does not wait behind the spans of long jobs.
        blocks = list((self._pool.map if queued else map)(measure_one, range(span.start, span.stop)))
        _patiently(partial(self._store, run, span, blocks, queued))
        if queued or span.stop < run.planned_round(span.round).plan.block_count or run.experiment.precision is not None:
            run.publish_if_due()

    def _store(self, run: Run, span: Span, blocks: list[_Block], queued: bool) -> None:
        """The checkpoint, its raw shots and the tasks that follow from it, all or none."""
        total = run.planned_round(span.round).plan.block_count
        with self._database.write() as connection:
            job = jobs.row(connection, run.id, lock=True)
            if job.status not in jobs.ACTIVE:
                return
            if (added := checkpoints.add_span(connection, span, [block.tally for block in blocks])) is None:
                return
            for number, block in enumerate(blocks, span.start):
                samples.add(connection, run.id, span.round, number, block.shots)
            jobs.update(connection, run.id, shots_done=job.shots_done + added)
            done = checkpoints.blocks_done(connection, run.id)[span.round]
            if done == total and queued:
                self._queue.advance(connection, run.id, run.number, run.device)
            else:
                self._hand_out(connection, Span(run.id, span.round, done, total), self._span_size(blocks))

    def _hand_out(self, connection: sa.Connection, left: Span, size: int) -> None:
        """Keep a bounded number of spans open, so that few tallies wait for an earlier one."""
        under_way = checkpoints.open_spans(connection, left.job_id, left.round)
        start = max((span.stop for span in under_way), default=left.start)
        for first in range(start, left.stop, size)[: max(self._spread - len(under_way), 0)]:
            span = left._replace(start=first, stop=min(first + size, left.stop))
            checkpoints.open_span(connection, span)
            self._queue.measure(connection, span)

    def _span_size(self, blocks: list[_Block]) -> int:
        """Long enough to pay for its checkpoint, and small enough to hold. No result depends on it."""
        seconds = max(sum(block.seconds for block in blocks) / len(blocks), 1e-3)
        held = blocks[0].tally.moments.nbytes + sum(r.outcomes.nbytes + r.settings.keys.nbytes for r in blocks[0].shots)
        return max(min(self._threads * max(round(_SPAN_SECONDS / seconds), 1), _SPAN_BYTES // held), 1)

    def _complete(self, run: Run, progress: JobProgress) -> None:
        result = run.result(progress)
        text = result.model_dump_json()
        with self._database.write() as connection:
            if not jobs.end(connection, run.id, "completed", result=text, shots_reported=progress.shots):
                return
            checkpoints.drop_tallies(connection, run.id)
        _log.info("Job completed", extra={"job_id": run.id, "shots": result.shots})

    def _fail(self, job_id: str, failure: JobFailure, cause: Exception | None = None) -> None:
        try:
            with self._database.write() as connection:
                if not jobs.end(connection, job_id, "failed", error=failure.model_dump()):
                    return
                checkpoints.drop_spans(connection, job_id)
        except NotFoundError:
            return
        _log.error("Job failed", extra={"job_id": job_id, "detail": failure.detail}, exc_info=cause)


def _block(run: Run, planned_round: PlannedRound, block: int) -> _Block:
    started, sampler = time.thread_time(), run.setup.sampler
    assert sampler is not None  # a job measures
    shots: list[Record] = []
    tally = measure_block(
        run.experiment,
        ObservedSampler(sampler, lambda taken: shots.append(Record(*taken))) if run.keep_samples else sampler,
        planned_round,
        block,
    )
    return _Block(tally, shots, time.thread_time() - started)


def _failure(error: Exception) -> JobFailure:
    if isinstance(error, InputError):
        code = "limit_exceeded" if isinstance(error, LimitError) else "invalid_input"
        return JobFailure(code=code, detail=str(error), field=error.field)
    return JobFailure(code="internal_error", detail="The service failed. Its log has the cause.")


def _patiently(work: Callable[[], None]) -> None:
    while True:
        try:
            return work()
        except UnavailableError:
            time.sleep(_RETRY_SECONDS)
