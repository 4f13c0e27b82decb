"""The facade with a database and a worker of its own."""

from contextlib import ExitStack

from quadmeter.errors import InputError
from quadmeter.service.configuration import Configuration
from quadmeter.service.facade import Service


class LocalService(Service):
    """A `Service` that creates its database, and starts to run jobs, when a call first needs them."""

    def __init__(self, configuration: Configuration) -> None:
        super().__init__(configuration)
        self._worker = ExitStack()

    def open(self) -> None:
        """Open the database now, so that its unfinished jobs go on."""
        self._opened()

    def close(self) -> None:
        """Wait for the running tasks to reach a checkpoint, and close the database."""
        try:
            self._worker.close()
        finally:
            super().close()

    def _on_open(self) -> None:
        from sqlalchemy.exc import DatabaseError

        from quadmeter.service.worker import working_on_threads

        try:
            self.migrate()
            self._worker.enter_context(working_on_threads(self))
        except OSError as error:
            raise InputError(f"Cannot use {error.filename}: {error.strerror}.", "data_dir") from None
        except DatabaseError as error:
            raise InputError(f"Cannot use {self.database.url.database}: {error.orig}.", "data_dir") from None
