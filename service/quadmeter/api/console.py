"""What only the console calls. These routes change with it, and are no part of the API.

A browser logs every refusal as an error, so a draft's faults are the content of a successful answer.
"""

from collections.abc import Callable
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel

from quadmeter.api.exchange import CallLimiter, as_json, content_type, service_of
from quadmeter.errors import InputError
from quadmeter.limits import Limits
from quadmeter.service.console import drafts
from quadmeter.service.console.job_histograms import job_histograms
from quadmeter.service.console.record_histograms import record_histograms
from quadmeter_client import models

router = APIRouter(prefix="/console", include_in_schema=False)

_Page = Annotated[int, Query(ge=0)]


@router.post("/check")
async def check_observables(http: Request) -> Response:
    """Read the observables of a request as they are typed."""
    return await _review(http, http.app.state.submitting, drafts.check)


@router.post("/compare")
async def compare_strategies(http: Request) -> Response:
    """What each strategy would take. Nothing is measured or stored."""
    return await _review(http, http.app.state.blocking, drafts.compare)


@router.get("/jobs/{id}/histograms")
async def get_job_histograms(http: Request, id: str, page: _Page = 0) -> Response:
    """Of the outcomes on a few of the job's modes."""
    return await http.app.state.blocking.serve(http, lambda _: as_json(job_histograms(service_of(http), id, page)))


@router.post("/histograms")
async def get_file_histograms(http: Request, page: _Page = 0) -> Response:
    """Takes the form of an analysis."""
    service = service_of(http)

    def work(body: bytes) -> Response:
        if content_type(http).partition(";")[0].strip().lower() != "multipart/form-data":
            raise InputError("Send the files as a multipart form.", "file")
        request, data = service.read_analysis(body, content_type(http))
        assert data is not None  # a form
        return as_json(record_histograms(request, service.limits, data, page))

    return await http.app.state.blocking.serve(http, work)


async def _review(http: Request, limiter: CallLimiter, work: Callable[[models.Request, Limits], BaseModel]) -> Response:
    def review(body: bytes) -> Response:
        service = service_of(http)
        try:
            return as_json(work(service.read_request(body), service.limits))
        except InputError as error:
            return as_json(drafts.Review(faults=[drafts.DraftFault.of(error)]))

    return await limiter.serve(http, review)
