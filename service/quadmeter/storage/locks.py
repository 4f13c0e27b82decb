"""Locks between all the processes that share a database. A process that dies lets go of its own."""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import sqlalchemy as sa
from filelock import FileLock, Timeout

from quadmeter.storage.database import Database, outages


@contextmanager
def attempt(database: Database, name: str) -> Iterator[Callable[[], object] | None]:
    """None if another holds the lock. Otherwise a check, which raises `UnavailableError` once the lock is lost."""
    digest = hashlib.sha256(name.encode()).digest()[:8]
    if database.embedded:
        lock = FileLock(f"{database.url.database}-{digest.hex()}.lock", blocking=False)
        with suppress(Timeout):
            lock.acquire()
        try:
            yield (lambda: None) if lock.is_locked else None
        finally:
            lock.release()
        return

    with database.read() as connection:
        connection.execution_options(isolation_level="AUTOCOMMIT")

        def check() -> None:
            with outages():
                connection.exec_driver_sql("SELECT 1")

        try:
            key = sa.cast(int.from_bytes(digest, signed=True), sa.BigInteger)
            yield check if connection.scalar(sa.select(sa.func.pg_try_advisory_lock(key))) else None
        finally:
            connection.invalidate()  # the lock ends with its session
