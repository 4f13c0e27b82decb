"""Plans."""

from fastapi import APIRouter, Request, Response

from quadmeter.api.exchange import answer
from quadmeter.api.openapi import TAKES_A_REQUEST
from quadmeter.contract import service
from quadmeter_client.models import Plan

router = APIRouter(tags=["measure"])


@router.post("/v1/plans", status_code=201, response_model=Plan, openapi_extra=TAKES_A_REQUEST)
async def create_plan(http: Request) -> Response:
    """Choose the settings and predict the errors. Nothing is measured."""
    return await answer(http, service.plan, status=201)
