"""The routes of jobs."""

import asyncio
import time
from collections.abc import AsyncIterator
from typing import Annotated

from fastapi import APIRouter, Header, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse

from quadmeter.api.exchange import KEY_PATTERN, Format, as_file, as_json, service_of
from quadmeter.api.openapi import TAKES_A_REQUEST, problems, streams
from quadmeter.storage.errors import NotFoundError, UnavailableError
from quadmeter.wire.jobs import JobQuery
from quadmeter_client.models import Job, JobPage, RoundPlan

router = APIRouter(prefix="/v1/jobs", tags=["jobs"], responses=problems(404, 422, 503))

_POLL_SECONDS = 0.1
_KEEP_ALIVE_SECONDS = 15.0


@router.post("", status_code=202, response_model=Job, responses=problems(409), openapi_extra=TAKES_A_REQUEST)
async def submit_job(
    http: Request,
    key: Annotated[
        str | None,
        Header(alias="Idempotency-Key", pattern=KEY_PATTERN, description="Sent again, it gives the same job."),
    ] = None,
) -> Response:
    """Start a job. It is on disk by the time of the answer."""

    def submit(body: bytes) -> Response:
        service = service_of(http)
        job = service.jobs.submit(service.read_request(body), key)
        return as_json(job, 202, {"Location": f"/v1/jobs/{job.id}"})

    return await http.app.state.submitting.serve(http, submit)


@router.get("", response_model=JobPage)
def list_jobs(http: Request, query: Annotated[JobQuery, Query()]) -> Response:
    """Jobs, newest first, without their requests and results."""
    return as_json(service_of(http).jobs.page(query))


@router.get("/{id}", response_model=Job)
def get_job(
    http: Request, id: str, request: Annotated[bool, Query(description="False leaves the request out.")] = True
) -> Response:
    """The job's record, with its result so far."""
    return as_json(service_of(http).jobs.get(id, request=request))


@router.get("/{id}/rounds")
def get_job_rounds(http: Request, id: str) -> list[RoundPlan]:
    """The plan of each round that has begun."""
    return service_of(http).jobs.rounds(id)


@router.post("/{id}/cancel", response_model=Job)
def cancel_job(http: Request, id: str) -> Response:
    """Stop the job, which keeps what it has measured. One that has ended stays as it is."""
    return as_json(service_of(http).jobs.cancel(id))


@router.delete("/{id}", status_code=204, responses=problems(409))
def delete_job(http: Request, id: str) -> None:
    """Remove a job that has ended, with its shots."""
    service_of(http).jobs.delete(id)


@router.get("/{id}/events", response_class=Response, responses=streams("text/event-stream"))
async def follow_job(http: Request, id: str) -> Response:
    """Server-sent events: the job's record now and at every change, until it ends."""
    events = _events(http, await run_in_threadpool(service_of(http).jobs.get, id))
    headers = {"Cache-Control": "no-store", "X-Accel-Buffering": "no"}
    return StreamingResponse(events, headers=headers, media_type="text/event-stream")


@router.get("/{id}/samples", response_class=Response, responses=streams("application/octet-stream", "text/csv"))
def get_job_samples(http: Request, id: str, format: Format = None) -> Response:
    """The raw shots so far, of a job with `keep_samples`."""
    return as_file(http, service_of(http).jobs.download(id), id, format)


async def _events(http: Request, job: Job) -> AsyncIterator[str]:
    """The stream also ends when the service stops. Every event is whole, so a listener need only connect again."""
    sent, sent_at = None, time.monotonic()
    while True:
        if job is not sent or time.monotonic() - sent_at > _KEEP_ALIVE_SECONDS:
            yield ": waiting\n\n" if job is sent else f"data: {job.model_dump_json()}\n\n"
            sent, sent_at = job, time.monotonic()
        if job.ended or service_of(http).stopping.is_set():
            return
        await asyncio.sleep(_POLL_SECONDS)
        try:
            job = await run_in_threadpool(service_of(http).jobs.refreshed, job)
        except UnavailableError:
            continue
        except NotFoundError:
            return
