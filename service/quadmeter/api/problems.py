"""Every error as an RFC 9457 problem."""

from collections.abc import Mapping

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from quadmeter.errors import InputError, LimitError
from quadmeter.storage.errors import BusyError, ConflictError, NotFoundError, UnavailableError
from quadmeter.wire.documents import MalformedError, TooLargeError
from quadmeter_client.models import Problem

MEDIA_TYPE = "application/problem+json"
_RETRY_SOON = {"Retry-After": "1"}

# Python's own phrases for 413 and 422 differ between its versions.
_TITLES = {
    400: "Bad Request",
    401: "Unauthorized",
    403: "Forbidden",
    404: "Not Found",
    405: "Method Not Allowed",
    409: "Conflict",
    413: "Content Too Large",
    422: "Unprocessable Content",
    429: "Too Many Requests",
    500: "Internal Server Error",
    502: "Bad Gateway",
    503: "Service Unavailable",
}

# The first that matches decides.
_REFUSALS = [
    (NotFoundError, 404, "not_found"),
    (ConflictError, 409, "conflict"),
    (TooLargeError, 413, "limit_exceeded"),
    (LimitError, 422, "limit_exceeded"),
    (MalformedError, 400, "malformed_json"),
    (InputError, 422, "invalid_input"),
]


def install(app: FastAPI) -> None:
    app.exception_handler(InputError)(_refused)
    app.exception_handler(HTTPException)(_not_routed)
    app.exception_handler(ClientDisconnect)(_abandoned)
    app.exception_handler(RequestValidationError)(_bad_parameter)
    app.exception_handler(BusyError)(_busy)
    app.exception_handler(UnavailableError)(_unavailable)


async def _refused(http: Request, error: InputError) -> Response:
    status, code = next((status, code) for kind, status, code in _REFUSALS if isinstance(error, kind))
    return problem(status, code, str(error), error.field)


async def _not_routed(http: Request, error: HTTPException) -> Response:
    path = http.scope["path"][:200]
    if error.status_code == 404:
        return problem(404, "not_found", f"There is no route {path}. The routes are listed at /docs.")
    if error.status_code == 405 and error.headers:
        detail = f"{path} takes {error.headers['Allow']}, not {http.method}."
        return problem(405, "method_not_allowed", detail, headers=error.headers)
    return problem(error.status_code, None, error.detail, headers=error.headers)


async def _abandoned(http: Request, error: ClientDisconnect) -> Response:
    return problem(400, "malformed_json", "The connection closed before the whole request arrived.")


async def _bad_parameter(http: Request, error: RequestValidationError) -> Response:
    fault = error.errors()[0]
    return problem(422, "invalid_input", f"{fault['msg']}.", str(fault["loc"][-1]))


async def _busy(http: Request, error: BusyError) -> Response:
    return problem(429, "busy", str(error), headers=_RETRY_SOON)


async def _unavailable(http: Request, error: UnavailableError) -> Response:
    detail = "The database is down or its disk is full; the service's log says which. Try again later."
    return problem(503, "unavailable", detail, headers=_RETRY_SOON)


def problem(
    status: int,
    code: str | None,
    detail: str,
    field: str | None = None,
    headers: Mapping[str, str] | None = None,
) -> Response:
    body = Problem(title=_TITLES.get(status, "Error"), status=status, detail=detail, code=code, field=field)
    return Response(body.model_dump_json(exclude_none=True), status, headers, MEDIA_TYPE)
