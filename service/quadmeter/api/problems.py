"""Every error as an RFC 9457 problem."""

from collections.abc import Mapping

from fastapi import FastAPI, Request, Response
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from quadmeter.errors import InputError, LimitError
from quadmeter.reading import MalformedError, TooLargeError
from quadmeter_client.models import Problem

MEDIA_TYPE = "application/problem+json"

# Python's own phrases for 413 and 422 differ between its versions.
_TITLES = {
    400: "Bad Request",
    404: "Not Found",
    405: "Method Not Allowed",
    413: "Content Too Large",
    422: "Unprocessable Content",
    500: "Internal Server Error",
}

# The first that matches decides.
_REFUSALS = [
    (TooLargeError, 413, "limit_exceeded"),
    (LimitError, 422, "limit_exceeded"),
    (MalformedError, 400, "malformed_json"),
    (InputError, 422, "invalid_input"),
]


def install(app: FastAPI) -> None:
    app.exception_handler(InputError)(_refused)
    app.exception_handler(HTTPException)(_not_routed)
    app.exception_handler(ClientDisconnect)(_abandoned)
    app.exception_handler(Exception)(_failed)


async def _refused(http: Request, error: InputError) -> Response:
    status, code = next((status, code) for kind, status, code in _REFUSALS if isinstance(error, kind))
    return _problem(status, code, str(error), error.field)


async def _not_routed(http: Request, error: HTTPException) -> Response:
    path = http.scope["path"][:200]
    if error.status_code == 404:
        return _problem(404, "not_found", f"There is no route {path}. The routes are listed at /docs.")
    if error.status_code == 405 and error.headers:
        detail = f"{path} takes {error.headers['Allow']}, not {http.method}."
        return _problem(405, "method_not_allowed", detail, headers=error.headers)
    return _problem(error.status_code, None, error.detail, headers=error.headers)


async def _abandoned(http: Request, error: ClientDisconnect) -> Response:
    return _problem(400, "malformed_json", "The connection closed before the whole request arrived.")


async def _failed(http: Request, error: Exception) -> Response:
    return _problem(500, "internal_error", "The service failed. Its log has the cause.")


def _problem(
    status: int,
    code: str | None,
    detail: str,
    field: str | None = None,
    headers: Mapping[str, str] | None = None,
) -> Response:
    problem = Problem(title=_TITLES.get(status, "Error"), status=status, detail=detail, code=code, field=field)
    return Response(problem.model_dump_json(exclude_none=True), status, headers, MEDIA_TYPE)
