"""The reader of MATLAB's .mat files from version 5 to 7: numeric arrays, also as fields of a struct.

`scipy.io.loadmat` is not used, because it inflates without a bound and a damaged type code crashes the process.
"""

import struct
import zlib
from collections.abc import Iterator

import numpy as np

from quadmeter.errors import InputError
from quadmeter.files.model import Content, require_room
from quadmeter.files.variables import Variable, require_few

_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_MATRIX, _COMPRESSED = 14, 15
_STRUCT, _NUMERIC = 2, range(6, 16)
_LOGICAL, _COMPLEX = 0x200, 0x800


def matlab_variables(content: Content, max_bytes: int) -> list[Variable]:
    """List the numeric arrays of a .mat file. A struct's field is named `struct/field`."""
    reader = _MatlabReader("<" if content[126:128] == b"IM" else ">", max_bytes)
    try:
        for kind, body in reader.elements(memoryview(content)[128:]):
            if kind == _COMPRESSED:
                kind, body = next(reader.elements(reader.inflate(body)))
            if kind == _MATRIX:
                reader.matrix(body, None)
    except InputError:
        raise
    except (ValueError, KeyError, StopIteration, RecursionError, struct.error, zlib.error):
        raise InputError("The .mat file is damaged or cut short.") from None
    return reader.variables


class _MatlabReader:
    """A walk through a file's elements in the byte order `order`, which collects its `variables`."""

    def __init__(self, order: str, max_bytes: int) -> None:
        self.order, self.max_bytes = order, max_bytes
        self.inflated = self.seen = 0
        self.variables: list[Variable] = []

    def elements(self, data: memoryview) -> Iterator[tuple[int, memoryview]]:
        """Yield each element's type and content. Type and size share one word if the content fits in the next."""
        at = 0
        while at < len(data):
            self.seen += 1
            require_few(self.seen // 8)
            kind, size = struct.unpack_from(self.order + "II", data, at)
            if kind >> 16:
                yield kind & 0xFFFF, data[at + 4 : at + 8][: kind >> 16]
                at += 8
                continue
            if at + 8 + size > len(data):
                raise ValueError("an element runs past the end")
            yield kind, data[at + 8 : at + 8 + size]
            at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)

    def inflate(self, data: memoryview) -> memoryview:
        _, size = struct.unpack(self.order + "II", zlib.decompressobj().decompress(data[:4096], 8))
        self.inflated += size
        require_room(self.inflated, self.max_bytes)
        stream = zlib.decompressobj()
        content = stream.decompress(data, size + 16)
        if not stream.eof:
            raise ValueError("the checksum was not reached")
        return memoryview(content)

    def matrix(self, body: memoryview, field: str | None) -> None:
        if not body:
            return
        parts = self.elements(body)
        [flags] = struct.unpack_from(self.order + "I", next(parts)[1])
        if flags & _LOGICAL or (flags & 0xFF != _STRUCT and flags & 0xFF not in _NUMERIC):
            return
        shape = tuple(np.frombuffer(next(parts)[1][:128], self.order + "i4").tolist())
        own_name = _text(next(parts)[1])
        if not (name := field or own_name):
            return  # MATLAB's own workspace for objects
        if flags & 0xFF != _STRUCT:
            kind, data = next(parts)
            array = np.frombuffer(data, self.order + _TYPES[kind]).reshape(shape, order="F")
            dtype = np.dtype(complex) if flags & _COMPLEX else array.dtype
            self.variables.append(Variable(name, array.shape, dtype, lambda: array))
        elif shape == (1, 1):
            [width] = struct.unpack_from(self.order + "I", next(parts)[1])
            names = next(parts)[1]
            for at in range(0, len(names), width):
                self.matrix(next(parts)[1], f"{name}/{_text(names[at : at + width])}")


def _text(data: memoryview) -> str:
    return bytes(data[:256]).partition(b"\0")[0].decode(errors="replace")
