"""The HTTP client."""

from typing import Self, TypeVar, Unpack

import httpx
from pydantic import TypeAdapter, ValidationError

from quadmeter_client._errors import (
    InvalidRequestError,
    LimitExceededError,
    QuadmeterError,
    ServiceError,
    UnreachableError,
)
from quadmeter_client._request import Observables, Options, StateLike, request_body
from quadmeter_client.models import Backend, Health, Plan, Problem, Result

_Answer = TypeVar("_Answer")

_RESULT = TypeAdapter(Result)
_PLAN = TypeAdapter(Plan)
_BACKENDS = TypeAdapter(list[Backend])
_LIMITS = TypeAdapter(dict[str, int | float])
_HEALTH = TypeAdapter(Health)

_LOOPBACK = {"127.0.0.1", "::1", "localhost"}
_CONNECT_SECONDS = 10.0


class Client:
    """A connection to a quadmeter service. Threads may share it; `with` or `close()` ends it.

    `timeout` is the longest wait for an answer in seconds, or None to wait without end.
    """

    def __init__(self, url: str = "http://127.0.0.1:8000", *, timeout: float | None = 600.0) -> None:
        address = _address(url)
        self._http = httpx.Client(
            base_url=address,
            timeout=httpx.Timeout(timeout, connect=min(timeout or _CONNECT_SECONDS, _CONNECT_SECONDS)),
            trust_env=address.host not in _LOOPBACK,  # a lab's HTTP proxy cannot reach this machine
        )
        self._shown_url = str(address.copy_with(userinfo=b""))

    def estimate(self, observables: Observables, state: StateLike | None = None, **options: Unpack[Options]) -> Result:
        """Measure the observables on shared shots, and wait for the result.

        `observables` is one text or `Observable`, a list of them, or a dict of them by name. `state` comes
        from `states`, or is a dict or a Strawberry Fields `Program`; with a program, `hbar` defaults to
        `sf.hbar`. The options are the fields of `models.Request`: `shots`, `precision`, `strategy`,
        `angles`, `prior`, `noise`, `cutoff`, `backend`, `hbar`, `confidence` and `seed`.
        """
        return self._call("/v1/estimate", _RESULT, request_body(observables, state, options))

    def plan(self, observables: Observables, state: StateLike | None = None, **options: Unpack[Options]) -> Plan:
        """Choose settings and predict the errors, measuring nothing. Takes the arguments of `estimate`."""
        return self._call("/v1/plans", _PLAN, request_body(observables, state, options))

    def backends(self) -> list[Backend]:
        """The sources of shots that the service offers."""
        return self._call("/v1/backends", _BACKENDS)

    def limits(self) -> dict[str, int | float]:
        """How large a request may be, by the name of each limit."""
        return self._call("/v1/limits", _LIMITS)

    def health(self) -> Health:
        """The service's status and version."""
        return self._call("/healthz", _HEALTH)

    def close(self) -> None:
        """Close the connections."""
        self._http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"Client({self._shown_url!r})"

    def _call(self, path: str, answer: TypeAdapter[_Answer], body: bytes | None = None) -> _Answer:
        try:
            if body is None:
                response = self._http.get(path)
            else:
                response = self._http.post(path, content=body, headers={"Content-Type": "application/json"})
        except httpx.ReadTimeout as error:
            raise UnreachableError(
                f"{self._shown_url} did not answer in time. Ask for less, or give Client a longer timeout."
            ) from error
        except httpx.RequestError as error:
            raise UnreachableError(
                f"No answer from {self._shown_url} ({error}). Is `quadmeter serve` running there?"
            ) from error
        try:
            if response.is_success:
                return answer.validate_json(response.content)
            problem = Problem.model_validate_json(response.content)
        except ValidationError as error:
            raise ServiceError(
                f"{self._shown_url} answered {path} with status {response.status_code}, but not as a "
                f"quadmeter service does: {response.text[:200]!r}",
                status=response.status_code,
            ) from error
        raise _error_type(problem)(problem.detail, problem.field, response.status_code)


def _address(url: str) -> httpx.URL:
    try:
        address = httpx.URL(url)
    except httpx.InvalidURL:
        address = httpx.URL()
    if address.scheme not in ("http", "https") or not address.host:
        raise InvalidRequestError(f"The address should look like http://127.0.0.1:8000; got {url!r}.", "url")
    return address


def _error_type(problem: Problem) -> type[QuadmeterError]:
    if problem.code == "limit_exceeded":
        return LimitExceededError
    return InvalidRequestError if problem.status in (400, 422) else ServiceError
