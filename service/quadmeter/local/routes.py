"""The local twin of each route that the client calls: the same method of the facade, without HTTP."""

from collections.abc import Callable
from functools import partial

from quadmeter.files import ReadOptions
from quadmeter.service.caller import Caller
from quadmeter.service.facade import Service
from quadmeter.wire.jobs import JobQuery
from quadmeter_client._calls import Call
from quadmeter_client.models._application import APPLICATIONS, Application, LinearApplication
from quadmeter_client.models._plan import ReferenceName

Twin = Callable[[Service, Call[object], Caller], object]
"""Gives what the route would send as JSON, or a file as an iterator of bytes."""


def _upload(service: Service, call: Call[object], _: Caller, reference: ReferenceName | None = None) -> object:
    options, key = ReadOptions(**call.query), call.headers.get("Idempotency-Key")
    return service.upload(call.id, reference or call.index, call.body, call.content_type, options, key)


def _samples(service: Service, call: Call[object], _: Caller) -> object:
    download = service.jobs.download(call.id)
    return map(str.encode, download.csv()) if call.query["format"] == "csv" else download.npz()


def _apply(model: type[Application], service: Service, call: Call[object], caller: Caller) -> object:
    return service.apply(*service.read_application(model, call.body, call.content_type), caller)


def _plan_application(model: type[LinearApplication], service: Service, call: Call[object], _: Caller) -> object:
    return service.plan_application(service.read_application_plan(model, call.body))


TWINS: dict[str, Twin] = {
    "POST /v1/estimate": lambda service, call, caller: service.estimate(service.read_request(call.body), caller),
    "POST /v1/analyze": lambda service, call, _: service.analyze(*service.read_analysis(call.body, call.content_type)),
    "POST /v1/plans": lambda service, call, _: service.plan(service.read_request(call.body), **call.query),
    "GET /v1/plans/{id}": lambda service, call, _: service.lab.get(call.id),
    "POST /v1/plans/{id}/settings/{index}/samples": _upload,
    "POST /v1/plans/{id}/vacuum": partial(_upload, reference="vacuum"),
    "POST /v1/plans/{id}/dark": partial(_upload, reference="dark"),
    "POST /v1/plans/{id}/rounds": lambda service, call, _: service.lab.advance(call.id),
    "GET /v1/plans/{id}/estimate": lambda service, call, _: service.lab.estimate(call.id),
    "POST /v1/jobs": lambda service, call, _: service.jobs.submit(
        service.read_request(call.body), call.headers["Idempotency-Key"]
    ),
    "GET /v1/jobs": lambda service, call, _: service.jobs.page(JobQuery.read(call.query)),
    "GET /v1/jobs/{id}": lambda service, call, _: service.jobs.get(call.id, **call.query),
    "GET /v1/jobs/{id}/rounds": lambda service, call, _: service.jobs.rounds(call.id),
    "POST /v1/jobs/{id}/cancel": lambda service, call, _: service.jobs.cancel(call.id),
    "DELETE /v1/jobs/{id}": lambda service, call, _: service.jobs.delete(call.id),
    "GET /v1/jobs/{id}/samples": _samples,
    "GET /v1/backends": lambda service, *_: service.backends(),
    "GET /v1/limits": lambda service, *_: service.limits,
    "GET /healthz": lambda service, *_: service.health(),
}


def _add_twins(model: type[Application]) -> None:
    TWINS[f"POST /v1/applications/{model.route}"] = partial(_apply, model)
    if issubclass(model, LinearApplication):
        TWINS[f"POST /v1/applications/{model.route}/plans"] = partial(_plan_application, model)


for _model in APPLICATIONS:
    _add_twins(_model)
