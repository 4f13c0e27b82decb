"""Blocking estimates."""

import asyncio
from contextlib import suppress

from fastapi import APIRouter, Request, Response
from fastapi.concurrency import run_in_threadpool

from quadmeter.api.exchange import as_json, desk_of, limits_of
from quadmeter.api.openapi import TAKES_A_REQUEST, problems
from quadmeter.api.problems import problem
from quadmeter.contract import service
from quadmeter.contract.devices import named_device
from quadmeter.reading import read_request
from quadmeter.storage.errors import UnavailableError
from quadmeter_client.models import Job, Result

router = APIRouter(tags=["measure"])

_POLL_SECONDS = 0.05
_STATUSES = {"device_failed": 502, "invalid_input": 422, "limit_exceeded": 422}
_ON_A_DEVICE = problems(404, 409, 503) | {"502": problems(503)["503"] | {"description": "The device failed."}}


@router.post("/v1/estimate", response_model=Result, responses=_ON_A_DEVICE, openapi_extra=TAKES_A_REQUEST)
async def estimate(http: Request) -> Response:
    """Plan the settings, measure them, and return estimates with their error bars.

    On a device this runs as a job, which keeps the shots and is named in `Content-Location`.
    """
    desk, limits = desk_of(http), limits_of(http)

    def start(body: bytes) -> Response | Job:
        request = read_request(body, limits)
        if named_device(request, desk.devices) is None:
            return as_json(service.estimate(request, limits))
        return desk.submit(request, blocking=True)

    started = await http.app.state.blocking.serve(http, start)
    return await _awaited(http, started) if isinstance(started, Job) else started


async def _awaited(http: Request, job: Job) -> Response:
    """A caller who hangs up cancels the job, which frees the device."""
    desk, headers = desk_of(http), {"Content-Location": f"/v1/jobs/{job.id}"}
    while not job.ended:
        if http.app.state.stopping:  # not 503, which a client would answer by starting a second job
            detail = f"The service is stopping. The measurement goes on as job {job.id} when it is back."
            return problem(502, "interrupted", detail, headers=headers)
        await asyncio.sleep(_POLL_SECONDS)
        with suppress(UnavailableError):
            if await http.is_disconnected():
                await run_in_threadpool(desk.cancel, job.id)
            job = await run_in_threadpool(desk.refreshed, job)
    if job.status == "completed" and job.result is not None:
        return as_json(job.result, headers=headers)
    kept = f"Job {job.id} keeps its {job.shots_done:,} shots."
    if (error := job.error) is None:
        return problem(409, "cancelled", f"The measurement was cancelled. {kept}", headers=headers)
    return problem(
        _STATUSES.get(error.code, 500), error.code, f"{error.detail.rstrip('.')}. {kept}", error.field, headers
    )
