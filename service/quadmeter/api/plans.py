"""Plans, and the shots that a lab uploads to them."""

import csv
import io
from dataclasses import asdict
from typing import Annotated

from fastapi import APIRouter, Depends, Header, Path, Query, Request, Response

from quadmeter.api.exchange import KEY_PATTERN, Format, as_file, as_json, content_type, service_of
from quadmeter.api.openapi import TAKES_A_REQUEST, TAKES_SHOTS, problems, streams
from quadmeter.errors import InputError
from quadmeter.files import ReadOptions
from quadmeter_client.models import Plan, Result
from quadmeter_client.models._plan import Receipt, ReferenceName, ReferenceReceipt

router = APIRouter(prefix="/v1/plans", tags=["plans"], responses=problems(404, 422, 503))

_Key = Annotated[
    str | None, Header(alias="Idempotency-Key", pattern=KEY_PATTERN, description="Sent again, it counts once.")
]


@router.post("", status_code=201, response_model=Plan, openapi_extra=TAKES_A_REQUEST)
async def create_plan(
    http: Request,
    adaptive: Annotated[
        bool, Query(description="List only a first round, and let its shots decide the next. A pilot implies it.")
    ] = False,
) -> Response:
    """Choose the settings, predict the errors, and store the plan. Nothing is measured."""
    service = service_of(http)
    return await http.app.state.blocking.serve(
        http, lambda body: as_json(service.plan(service.read_request(body), adaptive), 201)
    )


@router.get("/{id}", response_model=Plan, responses=streams("text/csv"))
def get_plan(http: Request, id: str) -> Response:
    """The plan, and the shots received. With `Accept: text/csv`, a row for each setting."""
    plan = service_of(http).lab.get(id)
    if "text/csv" in http.headers.get("accept", ""):
        return Response(_csv(plan), headers={"Vary": "Accept"}, media_type="text/csv")
    return as_json(plan, headers={"Vary": "Accept"})


@router.delete("/{id}", status_code=204)
def delete_plan(http: Request, id: str) -> None:
    """Remove the plan, with its shots."""
    service_of(http).lab.delete(id)


@router.post(
    "/{id}/settings/{index}/samples",
    response_model=Receipt,
    responses=problems(400, 409, 413, 429),
    openapi_extra=TAKES_SHOTS,
)
async def upload_samples(
    http: Request,
    id: str,
    index: Annotated[int, Path(description="The setting's place in the plan's `settings`, from 0.")],
    options: Annotated[ReadOptions, Depends()],
    key: _Key = None,
) -> Response:
    """Add shots of one setting, as JSON or as a file's bytes. They are on disk by the time of the answer."""
    return await _upload(http, id, index, options, key)


@router.post("/{id}/rounds", response_model=Plan, responses=problems(409, 413, 429))
async def plan_next_round(http: Request, id: str) -> Response:
    """Append the next round's settings, chosen from the shots so far; or mark the plan `final`. Safe to repeat."""
    return await http.app.state.blocking.serve(http, lambda _: as_json(service_of(http).lab.advance(id)))


@router.get("/{id}/estimate", response_model=Result, responses=problems(409, 413, 429))
async def get_plan_estimate(http: Request, id: str) -> Response:
    """The result from the shots that have arrived."""
    return await http.app.state.blocking.serve(http, lambda _: as_json(service_of(http).lab.estimate(id)))


@router.get("/{id}/samples", response_class=Response, responses=streams("application/octet-stream", "text/csv"))
def get_plan_samples(http: Request, id: str, format: Format = None) -> Response:
    """The raw shots, in the order in which they arrived."""
    return as_file(http, service_of(http).lab.download(id), id, format)


def _add_reference_routes(name: ReferenceName, readings: str) -> None:
    path = f"/{{id}}/{name}"

    @router.post(
        path,
        name=f"upload_{name}",
        description=f"Add {readings}, in the form of any upload. They calibrate all the plan's shots.",
        response_model=ReferenceReceipt,
        responses=problems(400, 409, 413, 429),
        openapi_extra=TAKES_SHOTS,
    )
    async def upload(http: Request, id: str, options: Annotated[ReadOptions, Depends()], key: _Key = None) -> Response:
        return await _upload(http, id, name, options, key)

    @router.get(
        path, name=f"get_{name}", response_class=Response, responses=streams("application/octet-stream", "text/csv")
    )
    def download(http: Request, id: str, format: Format = None) -> Response:
        """The record's readings, in the order in which they arrived."""
        return as_file(http, service_of(http).lab.download(id, name), f"{id}-{name}", format)

    @router.delete(path, name=f"delete_{name}", status_code=204)
    def delete(http: Request, id: str) -> None:
        """Remove the record, so that a wrong one can be replaced."""
        service_of(http).lab.delete_reference(id, name)


_add_reference_routes("vacuum", "readings with the signal blocked")
_add_reference_routes("dark", "readings with the local oscillator blocked too")


async def _upload(
    http: Request, id: str, target: int | ReferenceName, options: ReadOptions, key: str | None
) -> Response:
    if unknown := next((name for name in http.query_params if name not in asdict(options)), None):
        raise InputError(f"Unknown option. The options are {', '.join(asdict(options))}.", unknown[:80])

    def upload(body: bytes) -> Response:
        return as_json(service_of(http).upload(id, target, body, content_type(http), options, key))

    return await http.app.state.submitting.serve(http, upload)


def _csv(plan: Plan) -> str:
    if not plan.settings:
        return "index,shots,received\n"
    text, first = io.StringIO(), plan.settings[0]
    table, continuous = csv.writer(text, lineterminator="\n"), [None] * len(first.angles)
    modes = (f"{'basis' if basis else 'angle'}{mode}" for mode, basis in enumerate(first.bases or continuous))
    table.writerow(["index", "shots", *modes, "received"])
    for index, setting in enumerate(plan.settings):
        both = zip(setting.bases or continuous, setting.angles, strict=True)
        table.writerow([index, setting.shots, *(basis or angle for basis, angle in both), setting.received])
    return text.getvalue()
