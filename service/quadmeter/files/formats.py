"""Telling a file's format from its content, since an upload may have no name."""

import gzip
import io
import math
import mmap
import zlib
from dataclasses import replace
from pathlib import Path
from typing import IO

from quadmeter.errors import InputError, Notice
from quadmeter.files.columns import assign_columns
from quadmeter.files.hdf5 import hdf5_variables
from quadmeter.files.matlab import matlab_variables
from quadmeter.files.model import Content, ReadOptions, Shots, Table, require_room
from quadmeter.files.npy import npy_variables, npz_variables
from quadmeter.files.text import text_table
from quadmeter.files.variables import tabulate

_AS_FOUND = ReadOptions()
_UNREAD = {
    b"TDSm": "a TDMS file",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"PAR1": "a Parquet file",
    b"\x80\x04\x95": "a pickle, which could run code",
    b"\x80\x05\x95": "a pickle, which could run code",
}


def read_shots(
    data: bytes | Path, *, name: str = "", options: ReadOptions = _AS_FOUND, max_bytes: int = 2**32
) -> Shots:
    """Read a file's shots, or raise an `InputError` whose `field` is the option that settles it, if one does.

    `name` starts every message, and defaults to a path's. `max_bytes` bounds the file, what it unpacks to, and its
    numbers as float64, each before it is allocated.
    """
    name = name or (data.name if isinstance(data, Path) else "")
    prefix = "".join(c if c.isprintable() else "?" for c in name[-200:]) + ": " if name else ""
    try:
        shots = assign_columns(_read(data, options, max_bytes), options)
    except InputError as error:
        raise type(error)(f"{prefix}{error}", error.field) from None
    return replace(shots, notices=tuple(Notice(notice.code, prefix + notice.message) for notice in shots.notices))


def read_array(content: bytes, *, name: str, max_bytes: int) -> Shots:
    """Read an .npy array whose layout is known, so that nothing is inferred.

    It is (shots,), (shots, modes), or (2, shots, modes) with the samples first and their phases in radians second.
    """
    try:
        [array] = npy_variables(content)
        shape = array.shape
        if array.dtype.kind not in "fiu" or min(shape, default=0) < 1 or shape[:-2] not in ((), (2,)):
            raise InputError(f"Expected real numbers, shots × modes; got {array.dtype} in the shape {shape}.")
        require_room(8 * math.prod(shape), max_bytes)
        values = array.load().astype(float, copy=False)
    except InputError as error:
        raise type(error)(f"{name}: {error}", error.field) from None
    samples, phases = values if values.ndim == 3 else (values.reshape(len(values), -1), None)
    return Shots(samples, phases, ())


def _read(data: bytes | Path, options: ReadOptions, max_bytes: int) -> Table:
    if not isinstance(data, Path):
        return _table(data, io.BytesIO(data), options, max_bytes)
    try:
        with data.open("rb") as file:
            if data.is_file() and data.stat().st_size:
                return _table(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ), file, options, max_bytes)
            return _read(_read_bounded(file, max_bytes), options, max_bytes)
    except OSError as error:
        raise InputError(f"The file cannot be read: {error.strerror or error}.") from None


def _table(content: Content, file: IO[bytes], options: ReadOptions, max_bytes: int) -> Table:
    require_room(len(content), max_bytes)
    if content[:2] == b"\x1f\x8b":
        content = _gunzip(file, max_bytes)
        file = io.BytesIO(content)
    head = content[:128]
    if head.startswith(b"\x93NUMPY"):
        return tabulate(npy_variables(content), options, max_bytes)
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return tabulate(npz_variables(file), options, max_bytes)
    if any(content[at : at + 8] == b"\x89HDF\r\n\x1a\n" for at in (0, 512, 1024, 2048, 4096)):
        with hdf5_variables(file, max_bytes) as variables:
            return tabulate(variables, options, max_bytes)
    if head[124:] in (b"\x00\x01IM", b"\x01\x00MI"):
        return tabulate(matlab_variables(content, max_bytes), options, max_bytes)
    for magic, kind in _UNREAD.items():
        if head.startswith(magic):
            raise InputError(f"The file is {kind}. Save it as CSV, .npy, .npz, .mat, HDF5 or .lvm.")
    return text_table(content, options, max_bytes)


def _gunzip(file: IO[bytes], max_bytes: int) -> bytes:
    try:
        with gzip.GzipFile(fileobj=file, mode="rb") as unpacked:
            return _read_bounded(unpacked, max_bytes)
    except (OSError, EOFError, zlib.error):
        raise InputError("The gzip file is damaged or cut short.") from None


def _read_bounded(file: io.BufferedIOBase, max_bytes: int) -> bytes:
    content = io.BytesIO()
    while piece := file.read(2**20):
        require_room(content.tell() + len(piece), max_bytes)
        content.write(piece)
    return content.getvalue()
