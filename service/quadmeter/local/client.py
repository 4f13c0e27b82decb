"""The client that needs no server."""

import os
from collections.abc import Mapping
from pathlib import Path

from quadmeter.local.transport import LocalTransport
from quadmeter_client import Client


class LocalClient(Client):
    """A `Client` that does the work in this process, with no server and no socket. `with` or `close()` ends it.

    Plans and jobs live in a temporary database, which is removed on close, or in `data_dir`. There, unfinished jobs
    go on when it is opened again, by a `LocalClient` or by `quadmeter serve --data-dir`. `devices` is the file that
    declares the devices. `threads` measure jobs: by default one for each core. `limits` replaces some of those that
    `limits()` lists, as in `{"upload_bytes": 2**32}`. No `QUADMETER_` variable is read.

    Threads may share it, and several may be open at once. BLAS is held to one thread while a call or a job works.
    """

    def __init__(
        self,
        *,
        data_dir: str | os.PathLike[str] | None = None,
        devices: str | os.PathLike[str] | None = None,
        threads: int | None = None,
        limits: Mapping[str, float] | None = None,
    ) -> None:
        self._data_dir = data_dir
        self._transport = LocalTransport(data_dir=data_dir, devices=devices, threads=threads, limits=limits)

    def close(self) -> None:
        """Stop the jobs at their next checkpoint, and close the database. A temporary one is removed."""
        super().close()

    def __repr__(self) -> str:
        return "LocalClient()" if self._data_dir is None else f"LocalClient(data_dir={str(Path(self._data_dir))!r})"
