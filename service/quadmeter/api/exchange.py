"""Serving a `Request` body: only the waiting happens on the event loop."""

from collections.abc import Callable

import fastapi
from fastapi.concurrency import run_in_threadpool
from pydantic import BaseModel

from quadmeter.limits import Limits
from quadmeter.reading import read_request, require_size
from quadmeter_client.models import Request


def limits_of(http: fastapi.Request) -> Limits:
    return http.app.state.limits


async def answer(
    http: fastapi.Request, work: Callable[[Request, Limits], BaseModel], status: int = 200
) -> fastapi.Response:
    """Parse, work and serialise in one thread: any of the three can take seconds."""
    limits = limits_of(http)
    body = await _read_body(http, limits)
    content = await run_in_threadpool(lambda: work(read_request(body, limits), limits).model_dump_json())
    return fastapi.Response(content, status, media_type="application/json")


async def _read_body(http: fastapi.Request, limits: Limits) -> bytes:
    require_size(int(http.headers.get("content-length", 0)), limits)
    chunks, size = [], 0
    async for chunk in http.stream():
        size += len(chunk)
        require_size(size, limits)  # a chunked body declares no length
        chunks.append(chunk)
    return b"".join(chunks)
