"""Each call to the service as a value, so that the blocking and the asynchronous client send the same."""

import re
import uuid
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar
from urllib.parse import quote

from numpy.typing import NDArray
from pydantic import TypeAdapter
from pydantic_core import to_json

from quadmeter_client._errors import InvalidRequestError
from quadmeter_client._request import Observables, Options, StateLike, request_body
from quadmeter_client.models import Backend, Health, Job, JobPage, Plan, Result, RoundPlan
from quadmeter_client.models._plan import Receipt

Answer = TypeVar("Answer")


@dataclass(frozen=True)
class Call(Generic[Answer]):
    method: str
    path: str
    read: Callable[[bytes], Answer]
    body: bytes | None = None
    query: dict[str, Any] = field(default_factory=dict)
    headers: dict[str, str] = field(default_factory=dict)
    repeatable: bool = True
    """Whether it may be sent again when nobody knows if it arrived."""


BACKENDS = Call("GET", "/v1/backends", TypeAdapter(list[Backend]).validate_json)
LIMITS = Call("GET", "/v1/limits", TypeAdapter(dict[str, int | float]).validate_json)
HEALTH = Call("GET", "/healthz", Health.model_validate_json)
_ROUNDS = TypeAdapter(list[RoundPlan])


def estimate(observables: Observables, state: StateLike | None, options: Options) -> Call[Result]:
    body = request_body(observables, state, options)
    return Call("POST", "/v1/estimate", Result.model_validate_json, body, repeatable=False)


def plan(observables: Observables, state: StateLike | None, options: Options, adaptive: bool = False) -> Call[Plan]:
    body = request_body(observables, state, options)
    return Call("POST", "/v1/plans", Plan.model_validate_json, body, {"adaptive": True} if adaptive else {})


def stored_plan(plan_id: str) -> Call[Plan]:
    return Call("GET", _path("plans", plan_id), Plan.model_validate_json)


def upload(plan_id: str, index: int, rows: NDArray[Any]) -> Call[Receipt]:
    """As JSON, whose columns cannot be taken for a time or an index. Every digit is kept."""
    path, body = f"{_path('plans', plan_id)}/settings/{index}/samples", {"samples": rows.tolist()}
    key = {"Idempotency-Key": uuid.uuid4().hex}
    return Call("POST", path, Receipt.model_validate_json, to_json(body, inf_nan_mode="null"), headers=key)


def next_round(plan_id: str) -> Call[Plan]:
    return Call("POST", _path("plans", plan_id) + "/rounds", Plan.model_validate_json)


def plan_estimate(plan_id: str) -> Call[Result]:
    return Call("GET", _path("plans", plan_id) + "/estimate", Result.model_validate_json)


def submit(
    observables: Observables,
    state: StateLike | None,
    options: Options,
    label: str | None,
    keep_samples: bool,
    key: str | None,
) -> Call[Job]:
    if key is not None and not re.fullmatch(r"[!-~]([ -~]{0,253}[!-~])?", key):
        raise InvalidRequestError("The key should be 1 to 255 printable ASCII characters.", "idempotency_key")
    body = request_body(observables, state, options, label=label, keep_samples=keep_samples)
    return Call("POST", "/v1/jobs", Job.model_validate_json, body, headers={"Idempotency-Key": key or uuid.uuid4().hex})


def jobs(status: str | None, label: str | None, cursor: str | None) -> Call[JobPage]:
    query = {"status": status, "label": label, "cursor": cursor}
    given = {name: value for name, value in query.items() if value is not None}
    return Call("GET", "/v1/jobs", JobPage.model_validate_json, query=given)


def job(job_id: str, *, request: bool) -> Call[Job]:
    return Call("GET", _path("jobs", job_id), Job.model_validate_json, query={"request": request})


def rounds(job_id: str) -> Call[list[RoundPlan]]:
    return Call("GET", _path("jobs", job_id) + "/rounds", _ROUNDS.validate_json)


def cancel(job_id: str) -> Call[Job]:
    return Call("POST", _path("jobs", job_id) + "/cancel", Job.model_validate_json)


def delete(job_id: str) -> Call[None]:
    return Call("DELETE", _path("jobs", job_id), lambda _: None, repeatable=False)


def samples(job_id: str, form: str) -> Call[bytes]:
    return Call("GET", _path("jobs", job_id) + "/samples", bytes, query={"format": form})


def _path(kind: str, identifier: str) -> str:
    if not identifier.strip("."):
        raise InvalidRequestError(f"{identifier!r} is not an id.", "id")
    return f"/v1/{kind}/{quote(identifier, safe='')}"
