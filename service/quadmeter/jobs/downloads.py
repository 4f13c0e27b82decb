"""A job's raw shots as a file, made piece by piece so that memory does not grow with them."""

import io
import zipfile
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import sqlalchemy as sa
from numpy.lib.format import write_array, write_array_header_1_0
from numpy.typing import NDArray

from quadmeter.jobs.run import Run
from quadmeter.storage import jobs, samples
from quadmeter.storage.database import Database
from quadmeter.storage.errors import NotFoundError

_Reader = Callable[[sa.Connection, samples.Piece], NDArray[Any]]


class Download:
    """The shots that were stored when it was made."""

    def __init__(self, database: Database, job_id: str) -> None:
        with database.read() as connection:
            if not jobs.row(connection, job_id).keep_samples:
                raise NotFoundError("This job keeps no samples. Submit its request again, with keep_samples.")
            self._pieces = samples.pieces(connection, job_id)
        experiment = Run(database, job_id).experiment
        self._database, self._modes, self._hbar = database, experiment.goal.modes, experiment.detector.hbar

    def csv(self) -> Iterator[bytes]:
        """Every digit, so that the text reads back as the same numbers."""
        yield (",".join(f"{name}{mode}" for name in ("phase", "q") for mode in self._modes) + "\n").encode()
        for phases, outcomes in zip(self._each(samples.phases), self._each(samples.outcomes), strict=True):
            rows = np.hstack([phases, outcomes]).tolist()
            yield "".join(",".join(map(repr, row)) + "\n" for row in rows).encode()

    def npz(self) -> Iterator[bytes]:
        shots, sink = sum(piece.shots for piece in self._pieces), _Sink()
        columns: list[tuple[str, str, tuple[int, ...], _Reader]] = [
            ("samples", "<f8", (shots, len(self._modes)), samples.outcomes),
            ("phases", "<f8", (shots, len(self._modes)), samples.phases),
            ("rounds", "<i2", (shots,), lambda _, piece: np.full(piece.shots, piece.round)),
        ]
        with zipfile.ZipFile(sink, "w") as archive:
            for name, value in (("modes", self._modes), ("hbar", self._hbar)):
                with archive.open(f"{name}.npy", "w") as member:
                    write_array(member, np.asarray(value))
            for name, dtype, shape, read in columns:
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    write_array_header_1_0(member, {"descr": dtype, "fortran_order": False, "shape": shape})
                    for part in self._each(read):
                        member.write(part.astype(dtype, copy=False).tobytes())
                        yield sink.drain()
        yield sink.drain()

    def _each(self, read: _Reader) -> Iterator[NDArray[Any]]:
        for piece in self._pieces:
            with self._database.read() as connection:  # not held while a slow client receives
                part = read(connection, piece)
            yield part


class _Sink(io.RawIOBase):
    """A file that cannot seek, which makes `zipfile` write each byte once and in order."""

    def __init__(self) -> None:
        self._written: list[bytes] = []

    def write(self, content: Any) -> int:
        self._written.append(bytes(content))
        return len(content)

    def drain(self) -> bytes:
        content, self._written = b"".join(self._written), []
        return content
