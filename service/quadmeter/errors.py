"""The errors and warnings that tell a user what is wrong with a request, or worth knowing about a result."""

from dataclasses import dataclass


class InputError(ValueError):
    """A request that cannot be served. `field` is the path of the value at fault, such as `state.cov`."""

    def __init__(self, message: str, field: str | None = None) -> None:
        super().__init__(message)
        self.field = field


class LimitError(InputError):
    """A well-formed request that is larger than the service allows."""


@dataclass(frozen=True)
class Notice:
    """A warning that goes out with a result. The code is stable; the message says what to do."""

    code: str
    message: str
