"""What both clients know about a service: its address, what its answers mean, and when to try again."""

import os
import random
import re
from typing import Any

import httpx
from pydantic import ValidationError

from quadmeter_client import _errors as errors
from quadmeter_client._calls import Answer, Call
from quadmeter_client.models import Problem

_LOOPBACK = {"127.0.0.1", "::1", "localhost"}
_CONNECT_SECONDS = 10.0
_FIRST_PAUSE = 0.2
_LONGEST_PAUSE = 30.0
_ERRORS: dict[int, type[errors.QuadmeterError]] = {
    400: errors.InvalidRequestError,
    401: errors.AuthenticationError,
    404: errors.NotFoundError,
    409: errors.ConflictError,
    422: errors.InvalidRequestError,
    429: errors.BusyError,
    503: errors.BusyError,
}


class Connection:
    """A service's address, key and time limits, and the rules for talking to it. It does no input or output."""

    def __init__(self, url: str, api_key: str | None, timeout: float | None, retries: int) -> None:
        address = _address(url)
        key = (os.environ.get("QUADMETER_API_KEY", "") if api_key is None else api_key).strip()
        if not re.fullmatch(r"[!-~]*", key):
            raise errors.InvalidRequestError("A key is printable ASCII, without spaces.", "api_key")
        self.url = str(address.copy_with(userinfo=b""))
        self.timeout = timeout
        self._retries = retries
        self.httpx_options: dict[str, Any] = {
            "base_url": address,
            "headers": {"Authorization": f"Bearer {key}"} if key else {},
            "timeout": httpx.Timeout(timeout, connect=min(timeout or _CONNECT_SECONDS, _CONNECT_SECONDS)),
            "trust_env": address.host not in _LOOPBACK,  # a lab's HTTP proxy cannot reach this machine
        }

    def request(self, http: httpx.Client | httpx.AsyncClient, call: Call[Any]) -> httpx.Request:
        """The HTTP request for a call."""
        headers = ({"Content-Type": call.content_type} if call.body else {}) | call.headers
        return http.build_request(call.method, call.path, content=call.body or None, params=call.query, headers=headers)

    def pause(self, call: Call[Any], outcome: httpx.Response | httpx.RequestError, attempt: int) -> float | None:
        """The seconds to wait before sending again, or None if this outcome is final."""
        asked = ""
        if isinstance(outcome, httpx.Response):
            again = outcome.status_code in (429, 503) or (call.repeatable and outcome.status_code == 504)
            asked = outcome.headers.get("Retry-After", "")
        elif isinstance(outcome, httpx.ReadTimeout):
            again = "Idempotency-Key" in call.headers
        else:
            again = call.repeatable or isinstance(outcome, httpx.ConnectError | httpx.ConnectTimeout)
        if not again or attempt >= self._retries:
            return None
        backoff = _FIRST_PAUSE * 2 ** min(attempt, 10) * random.SystemRandom().uniform(0.5, 1.0)
        return min(backoff + (float(asked) if asked.isdecimal() else 0.0), _LONGEST_PAUSE)

    def answer(self, call: Call[Answer], outcome: httpx.Response | httpx.RequestError) -> Answer:
        """Read a call's final outcome, or raise the `QuadmeterError` that it amounts to."""
        if isinstance(outcome, httpx.RequestError):
            raise self.unreachable(outcome) from outcome
        try:
            if outcome.is_success:
                return call.read(outcome.content)
            problem = Problem.model_validate_json(outcome.content)
        except ValidationError as error:
            raise errors.ServiceError(
                f"{self.url} answered {call.path} with status {outcome.status_code}, but not as a "
                f"quadmeter service does: {outcome.text[:200]!r}",
                status=outcome.status_code,
            ) from error
        raise error_for(problem, outcome.status_code)

    def unreachable(self, error: httpx.RequestError) -> errors.UnreachableError:
        """The error, with its remedy, for a request that got no answer."""
        if isinstance(error, httpx.ReadTimeout):
            remedy = "Ask for less, submit a job, or give Client a longer timeout."
            return errors.UnreachableError(f"{self.url} did not answer in time. {remedy}")
        return errors.UnreachableError(f"No answer from {self.url} ({error}). Is `quadmeter serve` running there?")


def error_for(problem: Problem, status: int) -> errors.QuadmeterError:
    """The exception that a client raises for a problem that came with this HTTP status."""
    kind = _ERRORS.get(problem.status, errors.ServiceError)
    if problem.code == "limit_exceeded":
        kind = errors.LimitExceededError
    return kind(problem.detail, problem.field, status)


def _address(url: str) -> httpx.URL:
    try:
        address = httpx.URL(url)
    except httpx.InvalidURL:
        address = httpx.URL()
    if address.scheme not in ("http", "https") or not address.host:
        raise errors.InvalidRequestError(f"The address should look like http://127.0.0.1:8000; got {url!r}.", "url")
    return address
