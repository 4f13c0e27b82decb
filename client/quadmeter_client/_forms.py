"""Recorded shots as a multipart form: arrays travel as binary, and files as they are."""

import io
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, TypeAlias, TypedDict

import httpx
import numpy as np
from numpy.typing import ArrayLike, NDArray

from quadmeter_client._errors import InvalidRequestError
from quadmeter_client.models import Record

BARE_ARRAY = "application/vnd.quadmeter.shots"
"""The media type of an .npy array that is taken as it stands: shots × modes, or samples stacked on phases."""

Readings: TypeAlias = ArrayLike | os.PathLike[str]
_One: TypeAlias = str | os.PathLike[str] | Record | Mapping[str, Any]
Records: TypeAlias = _One | Iterable[_One]
_Part: TypeAlias = tuple[str | None, bytes | str, str | None]


class FileOptions(TypedDict, total=False):
    """What settles a file that could be read in more than one way."""

    columns: str | Sequence[str] | None
    phase_unit: Literal["rad", "deg"] | None
    dataset: str | Sequence[str] | None
    modes: int | None
    transpose: bool | None
    decimal: str | None
    delimiter: str | None
    skip_lines: int | None
    encoding: str | None


def split_angle(argument: str) -> tuple[Path, str]:
    """`FILE@ANGLE` as its two sides. An @ that is part of a file's or a folder's name stays there."""
    path, mark, angle = argument.rpartition("@")
    if mark and not os.path.exists(argument) and os.path.exists(path):
        return Path(path), angle
    return Path(argument), ""


def form(
    request: bytes, records: Records, vacuum: Readings | None, dark: Readings | None, options: Mapping[str, Any]
) -> tuple[bytes, dict[str, str]]:
    """Encode a request's JSON, its records and the options for reading files. Returns the body and its headers."""
    parts: list[tuple[str, _Part]] = [("request", (None, request, None))]
    for name, value in options.items():
        if value is not None:
            text = ",".join(value) if isinstance(value, list | tuple) else str(value)
            parts.append((name, (None, {"\t": "tab", " ": "space"}.get(text, text), None)))
    several = [records] if isinstance(records, str | os.PathLike | Record | Mapping) else records
    for index, record in enumerate(several):
        file, angles = _record(record, f"records[{index}]")
        parts += [("file", file), ("angles", (None, angles, None))]
    if not any(name == "file" for name, _ in parts):
        raise InvalidRequestError("Give at least one record.", "records")
    parts += [
        (name, _readings(given, name)) for name, given in (("vacuum", vacuum), ("dark", dark)) if given is not None
    ]
    encoded = httpx.Request("POST", "/", files=parts)
    return encoded.read(), {"Content-Type": encoded.headers["Content-Type"]}


def _record(record: _One, field: str) -> tuple[_Part, str]:
    if isinstance(record, str | os.PathLike):
        path, text = split_angle(os.fspath(record))
        return _readings(path, field), text
    given = dict(record) if isinstance(record, Record | Mapping) else {}
    if "samples" not in given or not set(given) <= set(Record.model_fields):
        forms = '{"samples": ..., "angles": ...}, {"samples": ..., "phases": ...} or a path such as "x.csv@30deg"'
        raise InvalidRequestError(f"A record is {forms}.", field)
    samples, angles, phases = given["samples"], given.get("angles"), given.get("phases")
    if angles is not None and not isinstance(angles, str):
        angles = ",".join(map(repr, _table(angles, f"{field}.angles").ravel().tolist()))
    if phases is None:
        return _readings(samples, field), angles or ""
    both = _table(samples, f"{field}.samples"), _table(phases, f"{field}.phases")
    if both[0].shape != both[1].shape:
        message = (
            f"Got phases in the shape {both[1].shape} for samples in the shape {both[0].shape}. Give one for each."
        )
        raise InvalidRequestError(message, f"{field}.phases")
    return _bare(np.stack(both), field), angles or ""


def _readings(given: Readings, field: str) -> _Part:
    if not isinstance(given, str | os.PathLike):
        return _bare(_table(given, field), field)
    try:
        return Path(given).name, Path(given).read_bytes(), "application/octet-stream"
    except OSError as error:
        raise InvalidRequestError(f"Cannot read {os.fspath(given)}: {error.strerror}.", field) from None


def _table(given: Any, field: str) -> NDArray[Any]:
    """Shots × modes. A masked value is a missing one, and a digitiser's narrow type is kept for the journey."""
    try:
        table = np.asanyarray(given)
        if table.dtype.kind == "O" or np.ma.isMaskedArray(table):
            table = np.ma.filled(table if table.dtype.kind == "c" else table.astype(float), np.nan)
    except (TypeError, ValueError):
        raise InvalidRequestError("Every row must hold one number for each mode.", field) from None
    if table.dtype.kind not in "fiu" or table.ndim > 2 or not table.size:
        message = f"Expected real numbers, shots × modes; got {table.dtype} in the shape {table.shape}."
        raise InvalidRequestError(message, field)
    return np.asarray(table).reshape(len(table) if table.ndim else 1, -1)


def _bare(array: NDArray[Any], name: str) -> _Part:
    file = io.BytesIO()
    np.save(file, array)
    return name, file.getvalue(), BARE_ARRAY
