"""Serving a request's body: only the waiting happens on the event loop, and only so many calls at once."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Annotated, Literal, TypeVar

import anyio
import anyio.to_thread
import fastapi
from fastapi.responses import StreamingResponse
from pydantic import BaseModel

from quadmeter.limits import Limits
from quadmeter.service.downloads import Download
from quadmeter.service.facade import Service
from quadmeter.storage.errors import BusyError
from quadmeter.wire.documents import read_request, require_size
from quadmeter_client.models import Request

_Answer = TypeVar("_Answer")

KEY_PATTERN = r"^[ -~]{1,255}$"
Format = Annotated[Literal["npz", "csv"] | None, fastapi.Query(description="By default npz, unless CSV is accepted.")]


class CallLimiter:
    """Lets `working` calls use a thread and `waiting` more stand in line. Any further one is refused unread."""

    def __init__(self, working: int, waiting: int) -> None:
        self._threads = anyio.CapacityLimiter(working)
        self._room = working + waiting
        self.inside = 0

    async def serve(self, http: fastapi.Request, work: Callable[[bytes], _Answer]) -> _Answer:
        """`work` is given the body."""
        with self._place():
            body = await _read_body(http, limits_of(http))
            return await anyio.to_thread.run_sync(work, body, limiter=self._threads)

    @contextmanager
    def _place(self) -> Iterator[None]:
        if self.inside >= self._room:
            raise BusyError(f"The service is busy with {self._room:,} calls of this kind. Try again shortly.")
        self.inside += 1
        try:
            yield
        finally:
            self.inside -= 1


def service_of(http: fastapi.Request) -> Service:
    return http.app.state.service


def limits_of(http: fastapi.Request) -> Limits:
    return service_of(http).configuration.limits


async def answer(
    http: fastapi.Request, work: Callable[[Request, Limits], BaseModel], status: int = 200
) -> fastapi.Response:
    """Parse, work and serialise in one thread: any of the three can take seconds."""
    limits, limiter = limits_of(http), http.app.state.blocking
    return await limiter.serve(http, lambda body: as_json(work(read_request(body, limits), limits), status))


def as_json(model: BaseModel, status: int = 200, headers: dict[str, str] | None = None) -> fastapi.Response:
    return fastapi.Response(model.model_dump_json(), status, headers, "application/json")


def as_file(http: fastapi.Request, download: Download, name: str, form: str | None) -> fastapi.Response:
    form = form or ("csv" if "text/csv" in http.headers.get("accept", "") else "npz")
    content, kind = (download.csv(), "text/csv") if form == "csv" else (download.npz(), "application/octet-stream")
    headers = {"Content-Disposition": f'attachment; filename="{name}.{form}"'}
    return StreamingResponse(content, headers=headers, media_type=kind)


async def _read_body(http: fastapi.Request, limits: Limits) -> bytes:
    require_size(int(http.headers.get("content-length", 0)), limits)
    chunks, size = [], 0
    async for chunk in http.stream():
        size += len(chunk)
        require_size(size, limits)  # a chunked body declares no length
        chunks.append(chunk)
    return b"".join(chunks)
