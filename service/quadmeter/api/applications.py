"""The applications: a route for each, and a plan for those that a lab can measure in one go."""

from functools import partial
from typing import Any

import anyio
import anyio.from_thread
import anyio.to_thread
from fastapi import APIRouter, Request, Response

from quadmeter.api.device_calls import ON_A_DEVICE, awaited
from quadmeter.api.exchange import as_json, limits_of, service_of
from quadmeter.api.forms import read_body
from quadmeter.api.openapi import problems, takes_data, takes_json
from quadmeter.service import applications
from quadmeter.storage import plans
from quadmeter.wire.backends import named_device
from quadmeter.wire.documents import read_document, validated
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


class _DeviceError(Exception):
    def __init__(self, problem: Response) -> None:
        self.problem = problem


async def _apply(model: type[Application], http: Request) -> Response:
    service, limits = service_of(http), limits_of(http)

    def start(body: bytes) -> Response | tuple[Application, int]:
        document, data = read_body(body, http.headers.get("content-type", ""), limits)
        request = validated(model, document)
        if (plan := getattr(request, "plan", None)) is not None:
            with service.database.read() as connection:
                stored = plans.request(connection, plan)[0], partial(service.lab.estimate, plan)
            return as_json(applications.apply(request, limits, data, plan=stored))
        device = named_device(models.Request(observables="1", backend=request.backend), service.devices)
        if device is None or data is not None:
            return as_json(applications.apply(request, limits, data))
        return request, device.modes

    def as_a_job(request: models.Request) -> models.Result:
        job = service.submit(request.model_copy(update={"label": model.route}), blocking=True)
        if (answer := anyio.from_thread.run(awaited, http, job)).status_code != 200:
            raise _DeviceError(answer)
        return models.Result.model_validate_json(bytes(answer.body))

    if isinstance(started := await http.app.state.blocking.serve(http, start), Response):
        return started
    # It mostly waits, so it takes a thread of its own and no place among the blocking calls. The queue bounds them.
    work = partial(applications.apply, started[0], limits, estimate=as_a_job, device_modes=started[1])
    try:
        return as_json(await anyio.to_thread.run_sync(work, limiter=anyio.CapacityLimiter(1)))
    except _DeviceError as error:
        return error.problem


def _add_routes(model: type[Application]) -> None:
    name, example = model.route.replace("-", "_"), _EXAMPLES[model] | {"seed": 1}

    async def apply(http: Request) -> Response:
        return await _apply(model, http)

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
            request = validated(linear, read_document(body, limits_of(http)))
            return as_json(service_of(http).lab.create(applications.plan_request(request, limits_of(http))), 201)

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
