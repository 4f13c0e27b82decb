"""Blocking estimates."""

from fastapi import APIRouter, Request, Response

from quadmeter.api.exchange import as_json, service_of
from quadmeter.api.openapi import ON_A_DEVICE, TAKES_A_REQUEST
from quadmeter.service.caller import Caller
from quadmeter_client.models import Result

router = APIRouter(tags=["measure"])


@router.post("/v1/estimate", response_model=Result, responses=ON_A_DEVICE, openapi_extra=TAKES_A_REQUEST)
async def estimate(http: Request) -> Response:
    """Plan the settings, measure them, and return estimates with their error bars.

    On a device this runs as a job, which keeps the shots and is named in `Content-Location`.
    """
    service = service_of(http)

    def work(body: bytes, caller: Caller) -> Response:
        result = service.estimate(service.read_request(body), caller)
        return as_json(result, headers={"Content-Location": f"/v1/jobs/{caller.job_id}"} if caller.job_id else None)

    return await http.app.state.blocking.serve_caller(http, work)
