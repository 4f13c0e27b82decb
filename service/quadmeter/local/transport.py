"""Carrying a client's calls to a service in the same process.

Each call works on a thread of its own while the user's thread waits. So Ctrl-C ends only the wait, and cannot break
off an import, a compilation or a transaction. And the work sees neither the user's event loop nor their NumPy error
state, just as on a server.
"""

import logging
import shutil
import tempfile
import threading
import weakref
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future, wait
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from pydantic_core import to_json

from quadmeter.blas import one_blas_thread
from quadmeter.local.routes import TWINS
from quadmeter.local.service import LocalService
from quadmeter.service.caller import Caller
from quadmeter.service.configuration import given_configuration
from quadmeter.service.problems import EXPECTED_ERRORS, problem_of
from quadmeter.wire.documents import require_size
from quadmeter_client import UnreachableError
from quadmeter_client._calls import Answer, Call
from quadmeter_client._connection import error_for
from quadmeter_client._transport import replacing

_log = logging.getLogger(__name__)
_Value = TypeVar("_Value")
_WAKE_SECONDS = 0.2  # on Windows, Ctrl-C does not end a wait
_CLOSING_SECONDS = 120.0
"""The longest wait for tasks to reach a checkpoint. One may be compiling kernels, or waiting out a full disk."""
_ABANDONED_SECONDS = 2.0
"""How long closing waits after Ctrl-C. Work that cannot stop by then, such as a compilation, ends in the background."""


class LocalTransport:
    """The `Transport` of a `LocalClient`. It takes the client's arguments, and closes itself if it is forgotten."""

    patience: float | None = 0.0

    def __init__(self, data_dir: object, **arguments: object) -> None:
        self._session = session = _Session(data_dir, arguments)
        # The collector may run on one of the session's own threads, which must not wait for itself.
        weakref.finalize(self, session.start_closing).atexit = False
        if data_dir is not None:
            session.run(lambda _: session.service.open())

    def send(self, call: Call[Answer]) -> Answer:
        """Return the call's answer, or raise the error that a `Client` would raise."""
        return call.read(self._session.run(lambda caller: b"".join(self._answer(call, caller))))

    def download(self, call: Call[bytes], path: Path) -> None:
        """Write the call's answer to a file, piece by piece."""
        with replacing(path) as file:

            def write(caller: Caller) -> OSError | None:
                for piece in self._answer(call, caller):
                    try:
                        file.write(piece)
                    except OSError as error:  # the user's to handle, and no fault of the service
                        return error
                return None

            if (error := self._session.run(write)) is not None:
                raise error

    def close(self) -> None:
        """Stop the work, and remove a temporary database. To close twice does no harm."""
        self._session.close()

    def _answer(self, call: Call[Any], caller: Caller) -> Iterator[bytes]:
        """The very bytes that a server would send, so that both clients read the same objects from them."""
        service = self._session.service
        require_size(len(call.body), service.limits)
        answer = TWINS[f"{call.method} {call.route}"](service, call, caller)
        return answer if isinstance(answer, Iterator) else iter([to_json(answer)])


class _Session:
    """A service from its start to its close, with the threads of its calls. It does not refer to the transport."""

    def __init__(self, data_dir: object, arguments: dict[str, object]) -> None:
        self._remove_directory: Callable[[], object] = lambda: None
        if data_dir is None:
            data_dir = tempfile.mkdtemp(prefix="quadmeter-")
            self._remove_directory = weakref.finalize(self, shutil.rmtree, data_dir, ignore_errors=True)
        try:
            with _as_a_client():
                self.service = LocalService(given_configuration(data_dir=data_dir, **arguments))
        except BaseException:
            self._remove_directory()
            raise
        self._lock = threading.Lock()
        self._calls: dict[threading.Thread, threading.Event] = {}
        """The thread of each call that may still be at work, and whether its caller has gone."""
        self._closer: threading.Thread | None = None

    def run(self, work: Callable[[Caller], _Value]) -> _Value:
        """Do the work on a new thread, and wait for it. A simulation or a device's job stops if the wait is broken."""
        outcome: Future[_Value] = Future()
        gone = threading.Event()

        def stop_if_gone(*_: int) -> None:
            if gone.is_set():
                raise CancelledError

        def answer() -> None:
            try:
                with _as_a_client(gone), one_blas_thread():
                    value = work(Caller(on_shots=stop_if_gone, hung_up=gone.is_set))
                outcome.set_result(value)
            except BaseException as error:
                outcome.set_exception(error)

        thread = threading.Thread(target=answer, name="quadmeter call", daemon=True)
        try:
            with self._lock:
                if self._closer is not None:
                    raise UnreachableError("This LocalClient is closed. Open another.")
                self._calls = {other: flag for other, flag in self._calls.items() if other.is_alive()} | {thread: gone}
                thread.start()
            while not wait([outcome], _WAKE_SECONDS).done:
                pass
        except BaseException:
            gone.set()
            raise
        return outcome.result()

    def start_closing(self) -> threading.Thread:
        """Refuse further calls, and close on the thread that is returned."""
        with self._lock:
            if self._closer is None:
                self._closer = threading.Thread(target=self._close, name="quadmeter close", daemon=True)
                self._closer.start()
            return self._closer

    def close(self) -> None:
        """Close, and wait a bounded time for that."""
        abandoned = any(gone.is_set() and thread.is_alive() for thread, gone in self._calls.items())
        self.start_closing().join(_ABANDONED_SECONDS if abandoned else _CLOSING_SECONDS)

    def _close(self) -> None:
        self.service.stopping.set()
        for thread in filter(threading.Thread.is_alive, self._calls):
            thread.join()
        try:
            self.service.close()
        finally:
            self._remove_directory()


@contextmanager
def _as_a_client(gone: threading.Event | None = None) -> Iterator[None]:
    """Turn the service's errors into the client's. A fault of the service is logged, and kept as the cause."""
    try:
        yield
    except Exception as error:
        problem, expected = problem_of(error), isinstance(error, EXPECTED_ERRORS)
        if not expected and not (gone and gone.is_set()):
            _log.exception("The call failed")
        raise error_for(problem, problem.status) from (None if expected else error)
