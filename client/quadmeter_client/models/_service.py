"""What the service says about itself, and about a failed request."""

from quadmeter_client.models._base import ResponseModel


class Backend(ResponseModel):
    """A source of shots."""

    name: str
    """The value for a request's `backend`."""
    description: str
    simulated: bool
    modes: int
    """The most modes that it takes."""
    health: str = "ready"
    """`ready`, `busy`, `unreachable` or `unknown`."""
    health_detail: str | None = None
    """A device's name for itself, or why it is not ready."""


class Health(ResponseModel):
    """The answer of a service that is ready."""

    status: str
    version: str


class Problem(ResponseModel):
    """An error in the form of RFC 9457."""

    type: str = "about:blank"
    title: str
    status: int
    detail: str
    """The cause, for people to read."""
    code: str | None = None
    """The kind of error, for programs: `invalid_input`, `limit_exceeded`, `not_found`, ..."""
    field: str | None = None
    """The path of the value at fault, such as `state.gates[2].modes`."""
