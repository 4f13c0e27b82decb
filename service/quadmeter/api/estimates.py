"""Blocking estimates."""

from fastapi import APIRouter, Request, Response

from quadmeter.api.device_calls import ON_A_DEVICE, awaited
from quadmeter.api.exchange import as_json, limits_of, service_of
from quadmeter.api.openapi import TAKES_A_REQUEST
from quadmeter.service import stateless
from quadmeter.wire.backends import named_device
from quadmeter.wire.documents import read_request
from quadmeter_client.models import Job, Result

router = APIRouter(tags=["measure"])


@router.post("/v1/estimate", response_model=Result, responses=ON_A_DEVICE, openapi_extra=TAKES_A_REQUEST)
async def estimate(http: Request) -> Response:
    """Plan the settings, measure them, and return estimates with their error bars.

    On a device this runs as a job, which keeps the shots and is named in `Content-Location`.
    """
    service, limits = service_of(http), limits_of(http)

    def start(body: bytes) -> Response | Job:
        request = read_request(body, limits)
        if named_device(request, service.devices) is None:
            return as_json(stateless.estimate(request, limits))
        return service.submit(request, blocking=True)

    started = await http.app.state.blocking.serve(http, start)
    return await awaited(http, started) if isinstance(started, Job) else started
