"""The connection to SQLite or PostgreSQL: transactions, migration, and what an outage looks like."""

import logging
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory

from quadmeter import __version__
from quadmeter.errors import InputError
from quadmeter.storage.errors import UnavailableError

_log = logging.getLogger(__name__)
_WAIT_SECONDS = 20
_EXCLUSIVE_LOCK = int.from_bytes(b"quadmetr")

# A machine that vanishes must leave neither a call waiting without end, nor a job's row locked.
_POSTGRES_DEFAULTS: dict[str, Any] = {
    "connect_timeout": 5,
    "keepalives_idle": 10,
    "keepalives_interval": 5,
    "tcp_user_timeout": 30_000,
    "options": "-c idle_in_transaction_session_timeout=120s",
}


class Database:
    """The database at `url` or, without one, the SQLite file in `data_dir`. It is opened when first used."""

    def __init__(self, url: str | None, data_dir: Path) -> None:
        self.url = _address(url, data_dir)
        self.embedded = self.url.get_backend_name() == "sqlite"
        defaults = {"timeout": _WAIT_SECONDS} if self.embedded else _POSTGRES_DEFAULTS
        self.engine = sa.create_engine(
            self.url,
            connect_args={name: value for name, value in defaults.items() if name not in self.url.query},
            pool_size=8,
            max_overflow=8,
            pool_timeout=_WAIT_SECONDS,
            pool_pre_ping=not self.embedded,
            hide_parameters=True,
        )
        # SQLite's own wait for its one writer sleeps and polls, which starves some threads.
        self._writer: AbstractContextManager[object] = threading.Lock() if self.embedded else nullcontext()
        if self.embedded:
            sa.event.listen(self.engine, "connect", _configure_sqlite)

    @contextmanager
    def read(self) -> Iterator[sa.Connection]:
        """A connection for queries. Raises `UnavailableError` during an outage."""
        with outages(), self.engine.connect() as connection:
            yield connection

    @contextmanager
    def write(self, *, exclusive: bool = False) -> Iterator[sa.Connection]:
        """A transaction, on disk when it ends. No two `exclusive` ones overlap, on any machine."""
        with outages(), self._writer, self.engine.begin() as connection:
            if self.embedded:
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            elif exclusive:
                connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_EXCLUSIVE_LOCK)))
            yield connection

    def ping(self) -> None:
        """Raise `UnavailableError` unless the database answers."""
        with self.read() as connection:
            connection.exec_driver_sql("SELECT version_num FROM alembic_version").all()

    def migrate(self) -> None:
        """Create the tables or bring them up to date, in one transaction."""
        if self.embedded:
            Path(self.url.database or "").parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        config = Config()
        config.set_main_option("script_location", "quadmeter.storage:migrations")
        known = {script.revision for script in ScriptDirectory.from_config(config).walk_revisions()}
        with self.write(exclusive=True) as connection:
            found = MigrationContext.configure(connection).get_current_revision()
            if found is not None and found not in known:
                raise InputError(
                    f"The database has format {found}, from a newer release than quadmeter {__version__}, which "
                    f"reads up to {max(known)}. Upgrade quadmeter. Nothing was changed."
                )
            config.attributes["connection"] = connection
            command.upgrade(config, "head")


@contextmanager
def outages() -> Iterator[None]:
    """Raises `UnavailableError` for the faults that are the database's own."""
    try:
        yield
    except (sa.exc.OperationalError, sa.exc.InterfaceError, sa.exc.TimeoutError) as error:
        cause = str(getattr(error, "orig", error)).partition("\n")[0]
        _log.warning("The database is unavailable", extra={"cause": cause})
        raise UnavailableError(cause) from error


def _address(url: str | None, data_dir: Path) -> sa.URL:
    if url is None:
        return sa.URL.create("sqlite", database=str(data_dir.absolute() / "quadmeter.sqlite"))
    try:
        address = sa.make_url(url)
    except (sa.exc.ArgumentError, ValueError):
        address = sa.URL.create("unreadable")
    if address.get_backend_name() in ("postgres", "postgresql"):
        return address.set(drivername="postgresql+psycopg")
    if address.drivername == "sqlite" and address.database not in (None, "", ":memory:"):
        return address
    raise InputError("Give postgresql://USER:PASSWORD@HOST/DATABASE, or sqlite:///FILE.", "QUADMETER_DATABASE_URL")


def _configure_sqlite(connection: Any, _: object) -> None:
    connection.isolation_level = "IMMEDIATE"  # as DBOS, which shares the engine, expects
    for pragma in ("journal_mode=WAL", "synchronous=FULL", "foreign_keys=ON", f"journal_size_limit={2**26}"):
        connection.execute(f"PRAGMA {pragma}")
