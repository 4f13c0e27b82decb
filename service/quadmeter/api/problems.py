"""Every error as a response with an RFC 9457 problem. `service.problems` says what the service's errors mean."""

from collections.abc import Mapping

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from quadmeter.service.problems import EXPECTED_ERRORS, UnfinishedJobError, new_problem, problem_of
from quadmeter.wire.documents import parameter_error
from quadmeter_client.models import Problem

MEDIA_TYPE = "application/problem+json"


def install(app: FastAPI) -> None:
    """Make the application answer with a problem for every error that it expects."""
    for kind in EXPECTED_ERRORS:
        app.exception_handler(kind)(_refused)
    app.exception_handler(HTTPException)(_not_routed)
    app.exception_handler(ClientDisconnect)(_abandoned)
    app.exception_handler(RequestValidationError)(_bad_parameter)


def error_response(error: Exception) -> Response:
    """The response for an error of the service. It names the job that failed, or says when to try again."""
    found = problem_of(error)
    if isinstance(error, UnfinishedJobError):
        return _response(found, {"Content-Location": f"/v1/jobs/{error.job_id}"})
    return _response(found, {"Retry-After": "1"} if found.status in (429, 503) else None)


def problem(
    status: int, code: str | None, detail: str, field: str | None = None, headers: Mapping[str, str] | None = None
) -> Response:
    """The response for a fault that only HTTP has, such as a wrong key or an unknown route."""
    return _response(new_problem(status, code, detail, field), headers)


def _response(found: Problem, headers: Mapping[str, str] | None) -> Response:
    return Response(found.model_dump_json(exclude_none=True), found.status, headers, MEDIA_TYPE)


async def _refused(http: Request, error: Exception) -> Response:
    return error_response(error)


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
    return error_response(parameter_error(error.errors()[0]))
