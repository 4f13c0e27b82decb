"""Plans."""

import csv
import io

from fastapi import APIRouter, Request, Response

from quadmeter.api.exchange import answer, as_json, desk_of
from quadmeter.api.openapi import TAKES_A_REQUEST, problems, streams
from quadmeter.contract import service
from quadmeter.limits import Limits
from quadmeter.storage import plans
from quadmeter_client import models
from quadmeter_client.models import Plan

router = APIRouter(prefix="/v1/plans", tags=["plans"], responses=problems(404, 422, 503))


@router.post("", status_code=201, response_model=Plan, openapi_extra=TAKES_A_REQUEST)
async def create_plan(http: Request) -> Response:
    """Choose the settings, predict the errors, and store the plan. Nothing is measured."""

    def create(request: models.Request, limits: Limits) -> Plan:
        plan, stage = service.plan_with_stage(request, limits)
        with desk_of(http).database.write() as connection:
            plans.add(connection, plans.StoredPlan(request, limits, stage, plan))
        return plan

    return await answer(http, create, status=201)


@router.get("/{id}", response_model=Plan, responses=streams("text/csv"))
def get_plan(http: Request, id: str) -> Response:
    """The plan. With `Accept: text/csv`, a row for each setting: its index, shots and angles."""
    with desk_of(http).database.read() as connection:
        plan = plans.document(connection, id)
    if "text/csv" in http.headers.get("accept", ""):
        return Response(_csv(plan), headers={"Vary": "Accept"}, media_type="text/csv")
    return as_json(plan, headers={"Vary": "Accept"})


@router.delete("/{id}", status_code=204)
def delete_plan(http: Request, id: str) -> None:
    """Remove the plan."""
    with desk_of(http).database.write() as connection:
        plans.delete(connection, id)


def _csv(plan: Plan) -> str:
    text, first = io.StringIO(), plan.settings[0]
    table, continuous = csv.writer(text, lineterminator="\n"), [None] * len(first.angles)
    modes = (f"{'basis' if basis else 'angle'}{mode}" for mode, basis in enumerate(first.bases or continuous))
    table.writerow(["index", "shots", *modes])
    for index, setting in enumerate(plan.settings):
        both = zip(setting.bases or continuous, setting.angles, strict=True)
        table.writerow([index, setting.shots, *(basis or angle for basis, angle in both)])
    return text.getvalue()
