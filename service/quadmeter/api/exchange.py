"""Serving a request's body: only the waiting happens on the event loop, and only so many calls at once."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Annotated, Literal, TypeVar

import anyio
import anyio.from_thread
import anyio.to_thread
import fastapi
from fastapi.responses import StreamingResponse
from pydantic import BaseModel

from quadmeter.limits import Limits
from quadmeter.service.caller import Caller
from quadmeter.service.downloads import Download
from quadmeter.service.facade import Service
from quadmeter.storage.errors import BusyError
from quadmeter.wire.documents import require_size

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
        """Read the body, and give it to `work` on a thread. Parsing and serialising belong there too: both are slow."""
        return await self.serve_caller(http, lambda body, _: work(body))

    async def serve_caller(self, http: fastapi.Request, work: Callable[[bytes, Caller], _Answer]) -> _Answer:
        """As `serve`, for work that may use a device. While it waits for one, it gives up its place here.

        The queue of jobs bounds the number of such calls.
        """
        with ExitStack() as place:
            place.enter_context(self._place())
            body = await _read_body(http, service_of(http).limits)
            await self._threads.acquire_on_behalf_of(place)
            place.callback(self._threads.release_on_behalf_of, place)
            caller = Caller(
                on_wait=lambda: anyio.from_thread.run_sync(place.close),
                hung_up=lambda: anyio.from_thread.run(http.is_disconnected),
            )
            return await anyio.to_thread.run_sync(work, body, caller, limiter=anyio.CapacityLimiter(1))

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
    """The facade of the application that received the request."""
    return http.app.state.service


def content_type(http: fastapi.Request) -> str:
    """The media type that a request gives for its body, or an empty text."""
    return http.headers.get("content-type", "")


def as_json(model: BaseModel, status: int = 200, headers: dict[str, str] | None = None) -> fastapi.Response:
    """A wire model as a response."""
    return fastapi.Response(model.model_dump_json(), status, headers, "application/json")


def as_file(http: fastapi.Request, download: Download, name: str, form: str | None) -> fastapi.Response:
    """Stream raw shots as the file `name`, in the `form` npz or csv. Without one, the Accept header decides."""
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
