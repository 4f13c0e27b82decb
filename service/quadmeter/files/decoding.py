"""Turning text in any encoding into bytes in which digits, delimiters and line ends are ASCII."""

import codecs
import json
import re

import charset_normalizer

from quadmeter.errors import InputError
from quadmeter.files.model import Content

_HEAD = 2**16


def normalise(content: Content, encoding: str | None) -> tuple[Content, str]:
    """Return the content in such bytes, and the encoding in which its words are then to be decoded.

    A byte-order mark overrides the given `encoding`, and with neither it is guessed. Most files are returned without a
    copy. A binary file is refused.
    """
    marked = json.detect_encoding(content[:4])  # by the byte-order mark, or by where the zero bytes are
    if marked == "utf-8-sig":
        content, encoding = content[3:], "utf-8"
    elif marked != "utf-8" or (encoding and "0\n".encode(encoding) != b"0\n"):
        content = content[:].decode(marked if marked != "utf-8" else str(encoding), "replace").encode(errors="replace")
        encoding = "utf-8"
    head = content[:_HEAD]
    if re.search(rb"[\x00-\x08\x0e-\x19]", head[:4096].rstrip(b"\0")):
        raise InputError("The file is binary, and none of .npy, .npz, .mat (version 5 or later) or HDF5.")
    if b"\r\r\n" in head or re.search(rb"\r[^\n]", head):
        content = content[:].replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content, encoding or _code_page(head)


def _code_page(head: bytes) -> str:
    """Guess the encoding of a file's first bytes. A wrong guess can garble a name, but never a number."""
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", head):
            return "cp1252"  # a few accents or a degree sign are too little for statistics
        words = b"\n".join(line for line in head.splitlines() if not line.isascii())[:4096]
        match = charset_normalizer.from_bytes(words, cp_isolation=["cp1252", "cp1251", "cp932", "gbk", "cp949"]).best()
        return match.encoding if match else "cp1252"
    return "utf-8"
