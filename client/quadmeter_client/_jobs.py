"""Handles on jobs."""

import asyncio
import io
import os
import time
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from quadmeter_client import _calls as calls
from quadmeter_client._errors import InvalidRequestError
from quadmeter_client._progress import ProgressBar
from quadmeter_client._transport import AsyncTransport, Transport
from quadmeter_client._waiting import Wait
from quadmeter_client.models import Job, Result, RoundPlan
from quadmeter_client.models._job import JobStatus


class JobHandle:
    """A job at the service. It outlives this program: `Client.job(id)` finds it again."""

    def __init__(self, transport: Transport, job_id: str) -> None:
        self._transport = transport
        self.id = job_id

    def result(self, timeout: float | None = None, *, progress: bool | None = None) -> Result:
        """Wait for the job to complete, also through a restart of the service.

        Raises `JobError` if it fails or is cancelled, and `TimeoutError` after `timeout` seconds, which does not
        stop it. A progress bar is shown in a terminal or a notebook, unless `progress` says otherwise.
        """
        with ProgressBar(progress) as bar:
            wait = Wait(self.id, timeout, self._transport.patience, bar)
            while True:
                with wait.through_outages():
                    if (result := wait.result(self._transport.send(calls.job(self.id, request=False)))) is not None:
                        return result
                time.sleep(wait.pause())

    def status(self) -> JobStatus:
        """`queued`, `running`, `completed`, `failed` or `cancelled`."""
        return self._transport.send(calls.job(self.id, request=False)).status

    def record(self) -> Job:
        """All that is known of the job: its request, progress, versions, and result so far."""
        return self._transport.send(calls.job(self.id, request=True))

    def rounds(self) -> list[RoundPlan]:
        """The plan of each round that has begun."""
        return self._transport.send(calls.rounds(self.id))

    def cancel(self) -> Job:
        """Stop the job, which keeps what it has measured. One that has ended stays as it is."""
        return self._transport.send(calls.cancel(self.id))

    def delete(self) -> None:
        """Remove a job that has ended, with its shots."""
        self._transport.send(calls.delete(self.id))

    def samples(self) -> dict[str, NDArray[Any]]:
        """The raw shots: `samples` and `phases`, both (shots, modes), with `modes`, `rounds` and `hbar`."""
        return _arrays(self._transport.send(calls.samples(self.id, "npz")))

    def save_samples(self, path: str | os.PathLike[str]) -> None:
        """Stream the raw shots to a `.npz` or `.csv` file."""
        self._transport.download(calls.samples(self.id, _form(path)), Path(path))

    def __repr__(self) -> str:
        return f"JobHandle({self.id!r})"


class AsyncJobHandle:
    """A `JobHandle` whose methods are awaited."""

    def __init__(self, transport: AsyncTransport, job_id: str) -> None:
        self._transport = transport
        self.id = job_id

    async def result(self, timeout: float | None = None, *, progress: bool | None = False) -> Result:
        """No bar is shown unless asked for: those of jobs awaited together would overwrite each other."""
        with ProgressBar(progress) as bar:
            wait = Wait(self.id, timeout, self._transport.connection.timeout, bar)
            while True:
                with wait.through_outages():
                    job = await self._transport.send(calls.job(self.id, request=False))
                    if (result := wait.result(job)) is not None:
                        return result
                await asyncio.sleep(wait.pause())

    async def status(self) -> JobStatus:
        """As `JobHandle.status`."""
        return (await self._transport.send(calls.job(self.id, request=False))).status

    async def record(self) -> Job:
        """As `JobHandle.record`."""
        return await self._transport.send(calls.job(self.id, request=True))

    async def rounds(self) -> list[RoundPlan]:
        """As `JobHandle.rounds`."""
        return await self._transport.send(calls.rounds(self.id))

    async def cancel(self) -> Job:
        """As `JobHandle.cancel`."""
        return await self._transport.send(calls.cancel(self.id))

    async def delete(self) -> None:
        """As `JobHandle.delete`."""
        await self._transport.send(calls.delete(self.id))

    async def samples(self) -> dict[str, NDArray[Any]]:
        """As `JobHandle.samples`."""
        return _arrays(await self._transport.send(calls.samples(self.id, "npz")))

    async def save_samples(self, path: str | os.PathLike[str]) -> None:
        """As `JobHandle.save_samples`."""
        await self._transport.download(calls.samples(self.id, _form(path)), Path(path))

    def __repr__(self) -> str:
        return f"AsyncJobHandle({self.id!r})"


def _arrays(content: bytes) -> dict[str, NDArray[Any]]:
    with np.load(io.BytesIO(content)) as archive:
        return dict(archive)


def _form(path: str | os.PathLike[str]) -> str:
    form = Path(path).suffix.lower().removeprefix(".")
    if form not in ("npz", "csv"):
        raise InvalidRequestError(f"The file's name should end in .npz or .csv; got {Path(path).name!r}.", "path")
    return form
