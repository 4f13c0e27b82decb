"""What the client raises."""

from typing import Any


class QuadmeterError(Exception):
    """The base of the client's errors.

    `detail` is the cause, `field` the path of the value at fault if there is one, and `status` the HTTP
    status if the service answered.
    """

    def __init__(self, detail: str, field: str | None = None, status: int | None = None) -> None:
        super().__init__(detail, field, status)
        self.detail = detail
        self.field = field
        self.status = status

    def __str__(self) -> str:
        return f"{self.field}: {self.detail}" if self.field else self.detail


class InvalidRequestError(QuadmeterError, ValueError):
    """The request is malformed or unphysical. Sending it again will not help."""


class LimitExceededError(InvalidRequestError):
    """The request is larger than the service allows; `Client.limits` gives the figures."""


class ServiceError(QuadmeterError):
    """The service failed, or whatever answered is not a quadmeter service."""


class UnreachableError(QuadmeterError):
    """No answer came: the connection failed or timed out."""


class AuthenticationError(QuadmeterError):
    """The service wants a key, and got none or a wrong one."""


class NotFoundError(ServiceError):
    """The service has no such job, plan or route."""


class ConflictError(QuadmeterError):
    """The call does not fit the job's state, or its idempotency key was used for another request."""


class BusyError(ServiceError):
    """The service is full, or cannot reach its database. Trying later may help."""


class MeasurementError(QuadmeterError):
    """`Client.measure` stopped, for the reason in `__cause__`. Nothing is lost: give this error to `Client.resume`."""

    plan_id: str
    _unsent: tuple[Any, ...] = ()


class JobError(QuadmeterError):
    """The job failed or was cancelled. Its `record()` holds the result of the shots that it took."""
