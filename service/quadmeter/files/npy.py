"""The reader of NumPy's .npy and .npz files. Nothing is unpickled, and an .npy file is not copied."""

import io
import math
import threading
import tokenize
import warnings
import zipfile
import zlib
from collections.abc import Callable
from functools import partial
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from quadmeter.errors import InputError
from quadmeter.files.model import Content
from quadmeter.files.variables import Variable, require_few

_HEADER_BYTES = 16_384
_filters_lock = threading.Lock()  # two overlapping `catch_warnings` would leave the process's warnings ignored
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, UnicodeError, OverflowError)


def npy_variables(content: Content) -> list[Variable]:
    """Return the array of an .npy file, as a list of one variable without a name."""
    return [_variable("", content[:_HEADER_BYTES], len(content), lambda size: content)]


def npz_variables(file: IO[bytes]) -> list[Variable]:
    """List the arrays of an .npz file, unpacking only their headers."""
    try:
        archive = zipfile.ZipFile(file)
    except (*_DAMAGE, ValueError) as error:
        raise InputError(f"The .npz file is damaged or cut short: {error}.") from None
    members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
    if not members:
        raise InputError("The file is a workbook or a zip archive without .npy arrays. Save or unpack it as CSV.")
    require_few(len(members))
    readers = [(member, partial(_unpack, archive, member)) for member in members]
    return [_variable(m.filename.removesuffix(".npy"), read(_HEADER_BYTES), m.file_size, read) for m, read in readers]


def _unpack(archive: zipfile.ZipFile, member: zipfile.ZipInfo, size: int) -> bytes:
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):  # the others unpack without a bound
        raise InputError("The .npz file is compressed in a way that NumPy does not write. Use numpy.savez.")
    try:
        with archive.open(member) as file:
            return file.read(size)
    except (*_DAMAGE, ValueError) as error:
        raise InputError(f"The .npz file is damaged or cut short: {error}.") from None


def _variable(name: str, head: bytes, size: int, read: Callable[[int], Content]) -> Variable:
    file = io.BytesIO(head)
    try:
        major, _ = np.lib.format.read_magic(file)
        header = np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0
        with _filters_lock, warnings.catch_warnings(action="ignore"):
            shape, fortran, dtype = header(file)
        if major == 3 and dtype.names:
            dtype.names = tuple(field.encode("latin-1").decode() for field in dtype.names)
    except (ValueError, TypeError, SyntaxError, IndexError, RecursionError, tokenize.TokenError):
        raise InputError("The header of the .npy array is damaged.") from None
    start, count = file.tell(), math.prod(shape)
    end = start + count * dtype.itemsize

    def load() -> NDArray[Any]:
        if size > end:
            raise InputError("More data follows the .npy array, as after repeated numpy.save. Save them as one array.")
        if size < end or len(content := read(end)) < end:
            raise InputError(f"The .npy array is cut short: its header promises {count:,} values.")
        return np.frombuffer(content, dtype, count, start).reshape(shape, order="F" if fortran else "C")

    return Variable(name, shape, dtype, load)
