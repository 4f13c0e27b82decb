"""Jobs: what is asked of one, and its record."""

from datetime import datetime
from typing import Any, Literal

from pydantic import Field

from quadmeter_client.models._base import ResponseModel
from quadmeter_client.models._result import Result

JobStatus = Literal["queued", "running", "completed", "failed", "cancelled"]


class JobFailure(ResponseModel):
    """Why a job failed."""

    code: str
    detail: str
    field: str | None = None


class Job(ResponseModel):
    """The record of a job."""

    id: str
    status: JobStatus
    label: str | None = None
    backend: str
    seed: int
    shots: int
    """The shots to take; with `precision`, the most."""
    shots_done: int
    """The shots that are safely stored."""
    progress: float
    """From 0 to 1. With `precision` it is a forecast, and may fall."""
    keep_samples: bool
    created_at: datetime
    started_at: datetime | None = None
    finished_at: datetime | None = None
    versions: dict[str, list[str]] = Field(repr=False)
    """Of quadmeter and its numerical libraries: every version that has worked on the job."""
    result: Result | None = Field(default=None, repr=False)
    """The estimate so far. While the job runs, it may be a moment behind `shots_done`."""
    error: JobFailure | None = None
    request: dict[str, Any] | None = Field(default=None, repr=False)
    """With its seed, so that sending it again repeats the job. Lists and events leave it out."""

    @property
    def ended(self) -> bool:
        """Whether the job has completed, failed or been cancelled."""
        return self.status not in ("queued", "running")


class JobPage(ResponseModel):
    """Jobs, newest first, without their requests and results."""

    jobs: list[Job]
    next_cursor: str | None = None
    """The `cursor` of the next page, if there is one."""
