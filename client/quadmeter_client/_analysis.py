"""The calls that analyse recorded shots, and those of the applications."""

from collections.abc import Mapping, Sequence
from typing import Any

from quadmeter_client._calls import Call
from quadmeter_client._errors import InvalidRequestError
from quadmeter_client._forms import FileOptions, Readings, Records, form
from quadmeter_client._program import Program, program_hbar, to_circuit
from quadmeter_client._request import Observables, _texts
from quadmeter_client._validation import validating
from quadmeter_client.models import ApplicationResult, Cutoff, ErrorRates, Fidelity, Noise, Plan, Result
from quadmeter_client.models._analysis import AnalysisOptions
from quadmeter_client.models._application import Application
from quadmeter_client.models._request import Strategy


class DataOptions(FileOptions, total=False):
    """The optional fields of `models.Analysis`, and those that settle how files are read."""

    vacuum: Readings | None
    dark: Readings | None
    hbar: float
    noise: Noise | Mapping[str, Any] | None
    cutoff: Cutoff | Mapping[str, Any] | None
    confidence: float


class SourceOptions(FileOptions, total=False):
    """Where an application's shots come from, if not from a `state` alone."""

    backend: str | None
    shots: float | None
    strategy: Strategy | None
    seed: int | None
    records: Records | None
    vacuum: Readings | None
    dark: Readings | None
    noise: Noise | Mapping[str, Any] | None
    hbar: float
    confidence: float


class LinearOptions(SourceOptions, total=False):
    """The further options of the applications that a lab can measure from a plan."""

    dims: Sequence[int] | None
    precision: float | None
    plan: str | Plan | None


def analyze(observables: Observables, records: Records, options: DataOptions) -> Call[Result]:
    """The call that analyses records. They travel as a multipart form."""
    fields: dict[str, Any] = {"observables": _texts(observables), **options}
    vacuum, dark = fields.pop("vacuum", None), fields.pop("dark", None)
    reading = {name: fields.pop(name, None) for name in FileOptions.__annotations__}
    with validating():
        request = AnalysisOptions.model_validate(fields).model_dump_json(exclude_none=True)
    body, headers = form(request.encode(), records, vacuum, dark, reading)
    return Call("POST", "/v1/analyze", Result.model_validate_json, body, headers=headers)


def apply(model: type[Application], options: Mapping[str, Any], **own: Any) -> Call[ApplicationResult]:
    """The call of the application that `model` describes: a form if it has `records`, and otherwise JSON."""
    fields = {name: value for name, value in {**options, **own}.items() if value is not None}
    path, read = f"/v1/applications/{model.route}", ApplicationResult.model_validate_json
    if (records := fields.pop("records", None)) is None:
        return Call("POST", path, read, _body(model, fields), repeatable=False)
    vacuum, dark = fields.pop("vacuum", None), fields.pop("dark", None)
    reading = {name: fields.pop(name, None) for name in FileOptions.__annotations__}
    body, headers = form(_body(model, fields), records, vacuum, dark, reading)
    return Call("POST", path, read, body, headers=headers)


def plan_application(request: Fidelity | ErrorRates) -> Call[Plan]:
    """The call that makes and stores a plan for an application."""
    if not isinstance(request, Fidelity | ErrorRates):
        raise InvalidRequestError("A plan is made for a models.Fidelity or a models.ErrorRates.", "request")
    body = request.model_dump_json(exclude_none=True).encode()
    return Call("POST", f"/v1/applications/{request.route}/plans", Plan.model_validate_json, body)


def _body(model: type[Application], fields: dict[str, Any]) -> bytes:
    if isinstance(plan := fields.get("plan"), Plan):
        fields["plan"] = plan.id
    for name in fields.keys() & {"observables", "quadratures"}:
        texts = _texts(fields[name])
        fields[name] = [texts] if isinstance(texts, str) else texts
    with validating():
        for name in ("state", "target", "probe"):
            if isinstance(fields.get(name), Program):
                fields[name] = to_circuit(fields[name], fields.setdefault("hbar", program_hbar()), name)
        return model.model_validate(fields).model_dump_json(exclude_none=True).encode()
