"""A blocking call to a device: it runs as a job, and the route waits for that."""

import asyncio
from contextlib import suppress

from fastapi import Request, Response
from fastapi.concurrency import run_in_threadpool

from quadmeter.api.exchange import as_json, service_of
from quadmeter.api.openapi import problems
from quadmeter.api.problems import problem
from quadmeter.storage.errors import UnavailableError
from quadmeter_client.models import Job

_POLL_SECONDS = 0.05
_STATUSES = {"device_failed": 502, "invalid_input": 422, "limit_exceeded": 422}
ON_A_DEVICE = problems(404, 409, 502, 503)


async def awaited(http: Request, job: Job) -> Response:
    """A caller who hangs up cancels the job, which frees the device."""
    service, headers = service_of(http), {"Content-Location": f"/v1/jobs/{job.id}"}
    while not job.ended:
        if http.app.state.stopping:  # not 503, which a client would answer by starting a second job
            detail = f"The service is stopping. The measurement goes on as job {job.id} when it is back."
            return problem(502, "interrupted", detail, headers=headers)
        await asyncio.sleep(_POLL_SECONDS)
        with suppress(UnavailableError):
            if await http.is_disconnected():
                await run_in_threadpool(service.cancel, job.id)
            job = await run_in_threadpool(service.refreshed, job)
    if job.status == "completed" and job.result is not None:
        return as_json(job.result, headers=headers)
    kept = f"Job {job.id} keeps its {job.shots_done:,} shots."
    if (error := job.error) is None:
        return problem(409, "cancelled", f"The measurement was cancelled. {kept}", headers=headers)
    return problem(
        _STATUSES.get(error.code, 500), error.code, f"{error.detail.rstrip('.')}. {kept}", error.field, headers
    )
