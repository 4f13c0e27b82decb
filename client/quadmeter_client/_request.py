"""From the arguments of a call to the body of a request."""

from collections.abc import Iterable, Mapping, Sequence, Set
from typing import Any, Literal, TypeAlias, TypedDict

from numpy.typing import NDArray

from quadmeter_client._errors import InvalidRequestError
from quadmeter_client._functions import FunctionOfMeans
from quadmeter_client._observable import Observable
from quadmeter_client._program import Program, program_hbar, to_circuit
from quadmeter_client._validation import validating
from quadmeter_client.models import Cutoff, MatrixObservable, Noise, Request, State
from quadmeter_client.models._request import Angles, ProjectorObservable, Strategy

_One: TypeAlias = str | Observable | FunctionOfMeans | MatrixObservable | ProjectorObservable | NDArray[Any]
Observables: TypeAlias = _One | Iterable[_One] | Mapping[str, _One]
StateLike: TypeAlias = State | Program | Mapping[str, Any]


class Options(TypedDict, total=False):
    """The optional fields of `models.Request`, which describes each."""

    dims: Sequence[int | None] | None
    backend: str | None
    shots: float | None
    precision: float | None
    strategy: Strategy
    angles: Angles | None
    prior: Literal["state", "pilot"] | StateLike | None
    noise: Noise | Mapping[str, Any] | None
    cutoff: Cutoff | Mapping[str, Any] | None
    hbar: float
    confidence: float
    seed: int | None


def request_body(observables: Observables, state: StateLike | None, options: Options, **more: Any) -> bytes:
    """JSON with only the fields given, so that the service's defaults hold for the others."""
    fields: dict[str, Any] = {"observables": _texts(observables), "state": state, **options, **more}
    if isinstance(state, Program):
        fields.setdefault("hbar", program_hbar())
    hbar = fields.get("hbar", Request.model_fields["hbar"].default)
    with validating():
        for name in ("state", "prior"):
            if isinstance(fields.get(name), Program):
                fields[name] = to_circuit(fields[name], hbar, name)
        request = Request.model_validate(fields)
    return request.model_dump_json(include=request.model_fields_set, exclude_none=True).encode()


def _texts(observables: Observables) -> object:
    if isinstance(observables, Mapping):
        return {name: _text(observable) for name, observable in observables.items()}
    if isinstance(observables, Set):
        raise InvalidRequestError("A set has no order to name estimates by; use a list.", "observables")
    if isinstance(observables, Iterable) and not isinstance(observables, str | MatrixObservable | ProjectorObservable):
        return [_text(observable) for observable in observables]
    return _text(observables)


def _text(observable: object) -> object:
    return str(observable) if isinstance(observable, Observable | FunctionOfMeans) else observable
