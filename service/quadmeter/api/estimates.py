"""Blocking estimates."""

from fastapi import APIRouter, Request, Response

from quadmeter.api.exchange import answer
from quadmeter.api.openapi import TAKES_A_REQUEST
from quadmeter.contract import service
from quadmeter_client.models import Result

router = APIRouter(tags=["measure"])


@router.post("/v1/estimate", response_model=Result, openapi_extra=TAKES_A_REQUEST)
async def estimate(http: Request) -> Response:
    """Plan the settings, measure them, and return estimates with their error bars."""
    return await answer(http, service.estimate)
