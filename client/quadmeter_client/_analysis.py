"""The call that analyses recorded shots."""

from collections.abc import Mapping
from typing import Any

from quadmeter_client._calls import Call
from quadmeter_client._forms import FileOptions, Readings, Records, form
from quadmeter_client._request import Observables, _texts
from quadmeter_client._validation import validating
from quadmeter_client.models import Cutoff, Noise, Result
from quadmeter_client.models._analysis import AnalysisOptions


class DataOptions(FileOptions, total=False):
    """The optional fields of `models.Analysis`, and those that settle how files are read."""

    vacuum: Readings | None
    dark: Readings | None
    hbar: float
    noise: Noise | Mapping[str, Any] | None
    cutoff: Cutoff | Mapping[str, Any] | None
    confidence: float


def analyze(observables: Observables, records: Records, options: DataOptions) -> Call[Result]:
    fields: dict[str, Any] = {"observables": _texts(observables), **options}
    vacuum, dark = fields.pop("vacuum", None), fields.pop("dark", None)
    reading = {name: fields.pop(name, None) for name in FileOptions.__annotations__}
    with validating():
        request = AnalysisOptions.model_validate(fields).model_dump_json(exclude_none=True)
    body, headers = form(request.encode(), records, vacuum, dark, reading)
    return Call("POST", "/v1/analyze", Result.model_validate_json, body, headers=headers)
