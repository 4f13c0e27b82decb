"""Raw shots as a file, made piece by piece so that memory does not grow with them."""

import io
import zipfile
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
from numpy.lib.format import write_array, write_array_header_1_0
from numpy.typing import NDArray

from quadmeter.arrays import Floats, Ints
from quadmeter.operators.gell_mann import basis_name
from quadmeter.records.record import Record
from quadmeter.settings import Settings
from quadmeter.storage import jobs, samples
from quadmeter.storage.database import Database
from quadmeter.storage.errors import NotFoundError

Part = tuple[int, Record]
"""Some shots, and the index of their round."""


def of_job(database: Database, job_id: str) -> "Download":
    """The raw shots of a job that keeps them."""
    with database.read() as connection:
        if not jobs.row(connection, job_id).keep_samples:
            raise NotFoundError("This job keeps no samples. Submit its request again, with keep_samples.")
        pieces, described = samples.pieces(connection, job_id), jobs.request(connection, job_id)

    def parts() -> Iterator[Part]:
        return zip((piece.round for piece in pieces), samples.records(database, pieces, described.dims), strict=True)

    return Download(described.modes, described.dims, described.hbar, sum(piece.shots for piece in pieces), parts)


class Download:
    """Raw shots of these modes, which can be written as a file. `parts` gives them, and they are `shots` in all."""

    def __init__(
        self, modes: list[int], dims: list[int], hbar: float, shots: int, parts: Callable[[], Iterable[Part]]
    ) -> None:
        self._modes, self._dims = np.array([modes, dims], np.int64)
        self._hbar, self._shots, self._parts = hbar, shots, parts
        self._basis_names: dict[str, int] = {}

    def csv(self) -> Iterator[str]:
        """The text of a CSV file, in pieces. It has every digit, so that it reads back as the same numbers."""
        columns = list(zip(self._modes, self._dims, strict=True))
        header = [f"{'basis' if d else 'phase'}{mode}" for mode, d in columns]
        yield ",".join(header + [f"{'outcome' if d else 'q'}{mode}" for mode, d in columns]) + "\n"
        for _, settings, outcomes in self._each():
            bases, names = self._bases(settings), np.array([f'"{name}"' for name in self._basis_names])
            cells = [
                names[bases[:, i]].tolist() if d else map(repr, settings.angles[:, i].tolist())
                for i, d in enumerate(self._dims)
            ]
            cells += [map(repr, column) for column in outcomes.T.tolist()]
            yield "".join(",".join(row) + "\n" for row in zip(*cells, strict=True))

    def npz(self) -> Iterator[bytes]:
        """The bytes of an .npz archive, in pieces."""
        shape, sink = (self._shots, len(self._modes)), _Sink()
        large: list[tuple[str, str, tuple[int, ...], Iterable[NDArray[Any]]]] = [
            ("samples", "<f8", shape, (outcomes for _, _, outcomes in self._each())),
            ("phases", "<f8", shape, (settings.angles for _, settings, _ in self._each())),
            ("rounds", "<i2", shape[:1], (np.full(len(outcomes), index) for index, _, outcomes in self._each())),
        ]
        if qudits := self._dims.any():
            large.append(("bases", "<i4", shape, (self._bases(settings) for _, settings, _ in self._each())))
        with zipfile.ZipFile(sink, "w") as archive:
            for name, dtype, whole, parts in large:
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    write_array_header_1_0(member, {"descr": dtype, "fortran_order": False, "shape": whole})
                    for part in parts:
                        member.write(part.astype(dtype, copy=False).tobytes())
                        yield sink.drain()
            small = {"modes": self._modes, "hbar": self._hbar}
            if qudits:
                small |= {"dims": self._dims, "basis_names": list(self._basis_names)}
            for name, value in small.items():
                with archive.open(f"{name}.npy", "w") as member:
                    write_array(member, np.asarray(value))
        yield sink.drain()

    def _bases(self, settings: Settings) -> Ints:
        """Places in `_basis_names`, which grows to hold them; −1 on a continuous mode."""
        places, known = np.full(settings.angles.shape, -1), self._basis_names
        for i in np.flatnonzero(self._dims):
            codes, which = np.unique(settings.keys[:, i], return_inverse=True)
            names = (basis_name(int(self._dims[i]), int(code)) for code in codes)
            places[:, i] = np.array([known.setdefault(name, len(known)) for name in names])[which]
        return places

    def _each(self) -> Iterator[tuple[int, Settings, Floats]]:
        return ((index, record.shot_settings, record.outcomes) for index, record in self._parts())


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
