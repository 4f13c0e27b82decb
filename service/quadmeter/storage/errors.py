"""Why something could not be stored or found."""

from quadmeter.errors import InputError


class NotFoundError(InputError):
    """No record has this id."""


class ConflictError(InputError):
    """A call that does not fit what is already stored."""


class BusyError(Exception):
    """There is no room for more work just now."""


class UnavailableError(Exception):
    """The database is down, or its disk is full."""
