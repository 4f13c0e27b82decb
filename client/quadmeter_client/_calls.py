"""Each call to the service as a value, so that the blocking, the asynchronous and the local client make the same."""

import hashlib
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
from quadmeter_client.models._plan import Receipt, ReferenceReceipt

Answer = TypeVar("Answer")


@dataclass(frozen=True)
class Call(Generic[Answer]):
    """One request to the service. `read` makes the answer from the bytes that come back."""

    method: str
    route: str
    """As the service declares it, such as `/v1/jobs/{id}`."""
    read: Callable[[bytes], Answer]
    body: bytes = b""
    query: dict[str, Any] = field(default_factory=dict)
    headers: dict[str, str] = field(default_factory=dict)
    repeatable: bool = True
    """Whether it may be sent again when nobody knows if it arrived."""
    id: str = ""
    """The job or plan that stands for `{id}` in the route."""
    index: int = 0
    """The setting that stands for `{index}`."""

    def __post_init__(self) -> None:
        if "{id}" in self.route and not self.id.strip("."):
            raise InvalidRequestError(f"{self.id!r} is not an id.", "id")

    @property
    def path(self) -> str:
        """The route with its values filled in."""
        return self.route.format(id=quote(self.id, safe=""), index=self.index)

    @property
    def content_type(self) -> str:
        """The media type of the body."""
        return self.headers.get("Content-Type", "application/json")


BACKENDS = Call("GET", "/v1/backends", TypeAdapter(list[Backend]).validate_json)
LIMITS = Call("GET", "/v1/limits", TypeAdapter(dict[str, int | float]).validate_json)
HEALTH = Call("GET", "/healthz", Health.model_validate_json)
_ROUNDS = TypeAdapter(list[RoundPlan])


def estimate(observables: Observables, state: StateLike | None, options: Options) -> Call[Result]:
    """Measure observables and wait for the result. It is not sent twice, since it may have used a device."""
    body = request_body(observables, state, options)
    return Call("POST", "/v1/estimate", Result.model_validate_json, body, repeatable=False)


def plan(observables: Observables, state: StateLike | None, options: Options, adaptive: bool = False) -> Call[Plan]:
    """Make and store a plan. An `adaptive` one lists only its first round."""
    body = request_body(observables, state, options)
    return Call("POST", "/v1/plans", Plan.model_validate_json, body, {"adaptive": True} if adaptive else {})


def stored_plan(plan_id: str) -> Call[Plan]:
    """Fetch a plan, with the number of shots that each setting has received."""
    return Call("GET", "/v1/plans/{id}", Plan.model_validate_json, id=plan_id)


def upload(plan_id: str, index: int, rows: NDArray[Any]) -> Call[Receipt]:
    """Add `rows`, (shots, modes), to a setting of a plan.

    They go as JSON, whose columns cannot be taken for a time or an index. Every digit is kept.
    """
    route, key = "/v1/plans/{id}/settings/{index}/samples", {"Idempotency-Key": uuid.uuid4().hex}
    return Call("POST", route, Receipt.model_validate_json, _samples(rows), headers=key, id=plan_id, index=index)


def upload_reference(plan_id: str, name: str, rows: NDArray[Any], start: int) -> Call[ReferenceReceipt]:
    """Add `rows` to the `vacuum` or `dark` record of a plan. They begin at row `start` of the caller's array.

    The key follows from the readings, so that a record which is given again on resuming counts once.
    """
    body = _samples(rows)
    key = {"Idempotency-Key": f"{name}-{start}-{hashlib.sha256(body).hexdigest()}"}
    return Call("POST", f"/v1/plans/{{id}}/{name}", ReferenceReceipt.model_validate_json, body, headers=key, id=plan_id)


def _samples(rows: NDArray[Any]) -> bytes:
    return to_json({"samples": rows.tolist()}, inf_nan_mode="null")


def next_round(plan_id: str) -> Call[Plan]:
    """Have a plan's next round chosen from the shots so far, or the plan marked final."""
    return Call("POST", "/v1/plans/{id}/rounds", Plan.model_validate_json, id=plan_id)


def plan_estimate(plan_id: str) -> Call[Result]:
    """Fetch the result from the shots that a plan has received."""
    return Call("GET", "/v1/plans/{id}/estimate", Result.model_validate_json, id=plan_id)


def submit(
    observables: Observables,
    state: StateLike | None,
    options: Options,
    label: str | None,
    keep_samples: bool,
    key: str | None,
) -> Call[Job]:
    """Start a job under an idempotency key, which is drawn here if none is given."""
    if key is not None and not re.fullmatch(r"[!-~]([ -~]{0,253}[!-~])?", key):
        raise InvalidRequestError("The key should be 1 to 255 printable ASCII characters.", "idempotency_key")
    body = request_body(observables, state, options, label=label, keep_samples=keep_samples)
    return Call("POST", "/v1/jobs", Job.model_validate_json, body, headers={"Idempotency-Key": key or uuid.uuid4().hex})


def jobs(status: str | None, label: str | None, cursor: str | None) -> Call[JobPage]:
    """Fetch one page of the list of jobs."""
    query = {"status": status, "label": label, "cursor": cursor}
    given = {name: value for name, value in query.items() if value is not None}
    return Call("GET", "/v1/jobs", JobPage.model_validate_json, query=given)


def job(job_id: str, *, request: bool) -> Call[Job]:
    """Fetch a job's record, with or without its `request`."""
    return Call("GET", "/v1/jobs/{id}", Job.model_validate_json, query={"request": request}, id=job_id)


def rounds(job_id: str) -> Call[list[RoundPlan]]:
    """Fetch the plan of each round that a job has begun."""
    return Call("GET", "/v1/jobs/{id}/rounds", _ROUNDS.validate_json, id=job_id)


def cancel(job_id: str) -> Call[Job]:
    """Stop a job."""
    return Call("POST", "/v1/jobs/{id}/cancel", Job.model_validate_json, id=job_id)


def delete(job_id: str) -> Call[None]:
    """Remove a job that has ended."""
    return Call("DELETE", "/v1/jobs/{id}", lambda _: None, repeatable=False, id=job_id)


def samples(job_id: str, form: str) -> Call[bytes]:
    """Fetch a job's raw shots, in the `form` npz or csv."""
    return Call("GET", "/v1/jobs/{id}/samples", bytes, query={"format": form}, id=job_id)
