"""Waiting for a job: how often to ask, what to show, and when to give up."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager

from quadmeter_client._errors import JobError, ServiceError, UnreachableError
from quadmeter_client._progress import ProgressBar
from quadmeter_client.models import Job, Result

_SHORTEST_PAUSE = 0.02
_LONGEST_PAUSE = 0.5


class Wait:
    """One wait for a job. `patience` is how many seconds the service may stay away, as it does while it restarts."""

    def __init__(self, job_id: str, timeout: float | None, patience: float | None, bar: ProgressBar) -> None:
        self._id, self._bar = job_id, bar
        self._timeout = math.inf if timeout is None else timeout
        self._patience = math.inf if patience is None else patience
        self._started = self._heard = time.monotonic()

    @contextmanager
    def through_outages(self) -> Iterator[None]:
        """Swallow the errors of a service that is away or busy, until the patience is used up."""
        try:
            yield
        except (UnreachableError, ServiceError) as error:
            if error.status not in (None, 429, 502, 503, 504) or time.monotonic() - self._heard > self._patience:
                raise

    def result(self, job: Job) -> Result | None:
        """Show the job's progress, and return its result: None while it goes on, and a `JobError` if it ended badly."""
        self._heard = time.monotonic()
        note = f"{job.status}, {job.shots_done:,} shots"
        if job.result is not None:
            first = job.result.estimates[0]
            note += f", {first}" if math.isnan(first.value) else f", {first.value:.6g} +/- {first.std_error:.2g}"
        self._bar.update(job.progress, note)
        if job.error is not None:
            raise JobError(f"Job {job.id} failed after {job.shots_done:,} shots: {job.error.detail}", job.error.field)
        if job.status == "cancelled":
            raise JobError(f"Job {job.id} was cancelled after {job.shots_done:,} shots.")
        return job.result if job.ended else None

    def pause(self) -> float:
        """The seconds until the next look, which grow with the wait. Raises `TimeoutError` once the time is up."""
        waited = time.monotonic() - self._started
        if waited >= self._timeout:
            raise TimeoutError(f"Job {self._id} has not ended after {self._timeout:g} s. It goes on at the service.")
        return min(max(waited / 5, _SHORTEST_PAUSE), _LONGEST_PAUSE, self._timeout - waited)
