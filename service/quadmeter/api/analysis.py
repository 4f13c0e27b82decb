"""Shots that were taken without a plan."""

from fastapi import APIRouter, Request, Response

from quadmeter.api.exchange import as_json, limits_of
from quadmeter.api.forms import read_body
from quadmeter.api.openapi import takes_data
from quadmeter.wire import analysis
from quadmeter.wire.documents import validated
from quadmeter_client.models import Analysis, Result
from quadmeter_client.models._analysis import AnalysisOptions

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
    limits = limits_of(http)

    def work(body: bytes) -> Response:
        document, data = read_body(body, http.headers.get("content-type", ""), limits)
        if data is None:
            return as_json(analysis.analyze(validated(Analysis, document), limits))
        request = validated(AnalysisOptions, document)
        return as_json(
            analysis.analyze(request, limits, data.records, vacuum=data.vacuum, dark=data.dark, notices=data.notices)
        )

    return await http.app.state.blocking.serve(http, work)
