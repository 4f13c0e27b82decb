"""The reader of HDF5, and of MATLAB's version 7.3, which is HDF5 with the axes reversed. It opens no other file."""

import math
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

import h5py
import numpy as np
from numpy.typing import NDArray

from quadmeter.errors import InputError
from quadmeter.files.model import quoted, require_room
from quadmeter.files.variables import Variable, require_few

_BEST_DEFLATION = 1_032


@contextmanager
def hdf5_variables(file: IO[bytes], max_bytes: int) -> Iterator[list[Variable]]:
    """Open an HDF5 file and yield its arrays, which can be loaded while the context lasts."""
    variables: list[Variable] = []

    def visit(name: str | bytes, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and isinstance(name, str) and name[0] != "#" and item.shape is not None:
            matlab = _attribute(item, "MATLAB_class")
            if matlab not in ("char", "logical", "cell", "string") and "MATLAB_empty" not in item.attrs:
                variables.append(_variable(name, item, bool(matlab), max_bytes))
                require_few(len(variables))

    try:
        with h5py.File(file, "r") as root:
            root.visititems(visit)  # follows hard links only
            if not variables:
                raise InputError("The HDF5 file holds no array of numbers. Links to other files are not followed.")
            yield variables
    except InputError:
        raise
    except (OSError, RuntimeError, KeyError, ValueError, TypeError, OverflowError, zlib.error) as error:
        raise InputError(f"The HDF5 file is damaged, cut short or needs a filter plugin: {error}.") from None


def _variable(name: str, dataset: Any, matlab: bool, max_bytes: int) -> Variable:
    def load() -> NDArray[Any]:
        if dataset.external or dataset.is_virtual:
            raise InputError(f"The variable {quoted(name)} is stored in other files, which are not opened.")
        if dataset.chunks:
            require_room(math.prod(dataset.chunks) * dataset.dtype.itemsize, max_bytes)
            _require_bounded_chunks(dataset, max_bytes)
            chunks = math.prod(-(-size // chunk) for size, chunk in zip(dataset.shape, dataset.chunks, strict=True))
            written = dataset.id.get_num_chunks() >= chunks
        else:
            written = dataset.id.get_storage_size() > 0
        if not written and not (dataset.dtype.kind == "f" and np.isnan(dataset.fillvalue)):
            raise InputError(f"Part of {quoted(name)} was never written and would read as shots. Trim it to its data.")
        array = np.asarray(dataset[()])
        return array.T if matlab else array

    unit = _attribute(dataset, "units") or _attribute(dataset, "unit")
    return Variable(name, dataset.shape[::-1] if matlab else dataset.shape, dataset.dtype, load, unit)


def _require_bounded_chunks(dataset: Any, max_bytes: int) -> None:
    """Refuse a chunk that inflates past the limit, since HDF5 inflates it to its end whatever size was declared."""

    def check(chunk: Any) -> None:
        if chunk.size * _BEST_DEFLATION > max_bytes and not chunk.filter_mask:
            stream, size = zlib.decompressobj(), 0
            _, packed = dataset.id.read_direct_chunk(chunk.chunk_offset)
            for at in range(0, len(packed), 512):
                size += len(stream.decompress(packed[at : at + 512]))
                require_room(size, max_bytes)

    if dataset.compression == "gzip":
        dataset.id.chunk_iter(check)


def _attribute(dataset: Any, key: str) -> str:
    value = dataset.attrs.get(key)
    return (value.decode(errors="replace") if isinstance(value, bytes) else value if isinstance(value, str) else "")[
        :40
    ]
