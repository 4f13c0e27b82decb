"""Shots that were taken without a plan."""

from fastapi import APIRouter, Request, Response

from quadmeter.api.exchange import as_json, content_type, service_of
from quadmeter.api.openapi import takes_data
from quadmeter_client.models import Analysis, Result

router = APIRouter(tags=["measure"])

_EXAMPLE = {
    "observables": "n0",
    "records": [
        {"angles": [0], "samples": [0.31, -1.92, 0.44, 2.05, -0.87]},
        {"angles": [1.5708], "samples": [1.12, -0.75, 0.06, -1.63, 1.41]},
    ],
}


@router.post("/v1/analyze", response_model=Result, openapi_extra=takes_data(Analysis, _EXAMPLE, "observables"))
async def analyze(http: Request) -> Response:
    """Estimate observables from shots at fixed angles or with a phase each, sent as JSON or as files."""
    service = service_of(http)
    return await http.app.state.blocking.serve(
        http, lambda body: as_json(service.analyze(*service.read_analysis(body, content_type(http))))
    )
