"""What each error of the service means to a user: its HTTP status, its stable code and its message.

The routes send these problems, and `LocalClient` raises from them, so both fail in the same words.
"""

from quadmeter.errors import InputError, LimitError
from quadmeter.storage.errors import BusyError, ConflictError, NotFoundError, UnavailableError
from quadmeter.wire.documents import MalformedError, TooLargeError
from quadmeter_client.models import JobFailure, Problem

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

# An interruption is not 503, which a client would answer by starting a second job.
_OF_A_JOB = {"cancelled": 409, "invalid_input": 422, "limit_exceeded": 422, "device_failed": 502, "interrupted": 502}


class UnfinishedJobError(Exception):
    """The job behind a blocking call on a device gave no result: it failed, was cancelled, or was interrupted."""

    def __init__(self, job_id: str, failure: JobFailure) -> None:
        super().__init__(failure.detail)
        self.job_id, self.failure = job_id, failure


EXPECTED_ERRORS = (InputError, UnfinishedJobError, BusyError, UnavailableError)
"""Any other error is a fault of the service."""


def problem_of(error: Exception) -> Problem:
    """The problem for an error. That of an unexpected one shows nothing of the service's inside."""
    if isinstance(error, InputError):
        status, code = next((status, code) for kind, status, code in _REFUSALS if isinstance(error, kind))
        return new_problem(status, code, str(error), error.field)
    if isinstance(error, UnfinishedJobError):
        failure = error.failure
        return new_problem(_OF_A_JOB.get(failure.code, 500), failure.code, failure.detail, failure.field)
    if isinstance(error, BusyError):
        return new_problem(429, "busy", str(error))
    if isinstance(error, UnavailableError):
        detail = "The database is down or its disk is full; the service's log says which. Try again later."
        return new_problem(503, "unavailable", detail)
    return new_problem(500, "internal_error", "The service failed. Its log has the cause.")


def new_problem(status: int, code: str | None, detail: str, field: str | None = None) -> Problem:
    """A problem with the title that belongs to its status."""
    return Problem(title=_TITLES.get(status, "Error"), status=status, detail=detail, code=code, field=field)
