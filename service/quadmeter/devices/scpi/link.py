"""One PyVISA connection, whose failures are raised as the drivers' errors."""

import threading
from collections.abc import Sequence
from functools import cache
from typing import cast

import pyvisa
from pyvisa.constants import StatusCode
from pyvisa.resources import MessageBasedResource, TCPIPSocket

from quadmeter.drivers import DeviceError, RetryableError

_opening = threading.Lock()


@cache
def _manager() -> pyvisa.ResourceManager:
    """Return PyVISA's resource manager. It is never closed, since the process's devices all share it."""
    return pyvisa.ResourceManager("@py")


class Link:
    """An open connection to a VISA address, for lines that end with `terminator`. `timeout` is in seconds.

    A failure raises `RetryableError`, except that an address which PyVISA cannot open raises `DeviceError`.
    """

    def __init__(self, address: str, terminator: str, timeout: float) -> None:
        self._terminator, self._timeout = terminator, timeout
        with _opening:
            manager = _manager()
        milliseconds = max(round(1000 * timeout), 1)
        try:
            resource = manager.open_resource(
                address, open_timeout=milliseconds, timeout=milliseconds, read_termination=terminator
            )
        except ValueError as error:  # a kind of bus whose package is not installed
            raise DeviceError(f"PyVISA cannot open the address: {error}") from error
        except Exception as error:  # pyvisa-py raises a bare Exception when it cannot connect
            raise RetryableError(f"no connection: {error}") from error
        self._resource = cast(MessageBasedResource, resource)

    def ask(self, query: str, after: Sequence[str] = (), most_bytes: int = 4096) -> str:
        """Send the commands in `after` and then the query, and return its reply of at most `most_bytes`."""
        messages = [command + self._terminator for command in (*after, query)]
        if isinstance(self._resource, TCPIPSocket):
            # pyvisa-py cannot switch Nagle's algorithm off, so a second small write would wait for an acknowledgement.
            messages = ["".join(messages)]
        try:
            for message in messages:
                self._resource.write_raw(message.encode("ascii"))
            reply = self._resource.read_bytes(most_bytes, break_on_termchar=True).decode("ascii", "backslashreplace")
        except pyvisa.VisaIOError as error:
            if error.error_code != StatusCode.error_timeout:
                raise RetryableError(f"the connection failed at {query}: {error.description}") from error
            raise RetryableError(  # pyvisa-py reports a socket that was closed as a time-out
                f"no whole reply to {query} in {self._timeout:g} s: a time-out, or a dropped connection"
            ) from error
        except OSError as error:
            raise RetryableError(f"the connection failed at {query}: {error.strerror or error}") from error
        if not reply.endswith(self._terminator):
            raise garbled(query, reply)
        return reply.strip()

    def close(self) -> None:
        """Close the connection, and make PyVISA forget it."""
        handle, library = self._resource.session, self._resource.visalib
        self._resource.close()
        # PyVISA remembers closed sessions for good, and a service opens them without end.
        for registry in ("sessions", "_last_status_in_session", "_ignore_warning_in_session"):
            getattr(library, registry, {}).pop(handle, None)


def garbled(query: str, reply: str) -> RetryableError:
    """Build the error for a reply that cannot be understood, quoting its start."""
    return RetryableError(f"a garbled reply to {query}: {reply[:40]!r}{'...' if len(reply) > 40 else ''}")
