"""The applications: a route for each, and a plan for those that a lab can measure in one go."""

from typing import Any

from fastapi import APIRouter, Request, Response

from quadmeter.api.exchange import as_json, content_type, service_of
from quadmeter.api.openapi import ON_A_DEVICE, problems, takes_data, takes_json
from quadmeter.service.caller import Caller
from quadmeter_client import models
from quadmeter_client.models._application import APPLICATIONS, Application, LinearApplication

router = APIRouter(prefix="/v1/applications", tags=["applications"])


def _circuit(modes: int, *gates: tuple[str, float]) -> dict[str, Any]:
    listed = [{"op": op, "params": [value], "modes": list(range(modes))} for op, value in gates]
    return {"kind": "circuit", "modes": modes, "gates": listed}


_EXAMPLES: dict[type[Application], dict[str, Any]] = {
    models.Fidelity: {
        "target": _circuit(1, ("Sgate", 0.5)),
        "state": _circuit(1, ("Sgate", 0.5), ("LossChannel", 0.9)),
    },
    models.ErrorRates: {
        "dims": [2],
        "probe": {"kind": "ket", "amplitudes": [1, 0]},
        "errors": {"flip": {"operator": "X0"}},
        "state": {"kind": "density", "matrix": [[0.9, 0], [0, 0.1]]},
    },
    models.Displacement: {"state": {"kind": "gaussian", "mean": [0.3, 0], "cov": [[1.25, 0], [0, 1]]}},
    models.Covariance: {"state": _circuit(1, ("Sgate", 0.5))},
    models.Duan: {"state": _circuit(2, ("S2gate", 0.5))},
}


def _add_routes(model: type[Application]) -> None:
    name, example = model.route.replace("-", "_"), _EXAMPLES[model] | {"seed": 1}

    async def apply(http: Request) -> Response:
        def work(body: bytes, caller: Caller) -> Response:
            service = service_of(http)
            return as_json(service.apply(*service.read_application(model, body, content_type(http)), caller))

        return await http.app.state.blocking.serve_caller(http, work)

    router.post(
        f"/{model.route}",
        name=name,
        description=model.__doc__,
        response_model=models.ApplicationResult,
        responses=ON_A_DEVICE,
        openapi_extra=takes_data(model, example),
    )(apply)
    if not issubclass(model, LinearApplication):
        return
    linear = model

    async def plan(http: Request) -> Response:
        def create(body: bytes) -> Response:
            service = service_of(http)
            return as_json(service.plan_application(service.read_application_plan(linear, body)), 201)

        return await http.app.state.blocking.serve(http, create)

    router.post(
        f"/{model.route}/plans",
        name=f"plan_{name}",
        description="A plan for a lab to measure. Once its shots are uploaded, give its id as `plan`.",
        status_code=201,
        response_model=models.Plan,
        responses=problems(503),
        openapi_extra=takes_json(model, example),
    )(plan)


for _model in APPLICATIONS:
    _add_routes(_model)
