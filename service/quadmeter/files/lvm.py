"""The layout of LabVIEW's .lvm files: a file header, then segments that may each have a header of their own."""

import re

from quadmeter.errors import InputError, Notice
from quadmeter.files.cells import split, trimmed
from quadmeter.files.dialect import find_decimal
from quadmeter.files.layout import Kind, Layout
from quadmeter.files.model import Content, ReadOptions, quoted

MAGIC = "LabVIEW Measurement"

_NOT_ROWS = re.compile(rb"\n[A-Za-z*][^\n]*")
_SPECIAL_START, _SPECIAL_END = b"***Start_Special***", b"***End_Special***"


def lvm_layout(content: Content, encoding: str, options: ReadOptions) -> tuple[Content, Layout]:
    """Return the content and its layout. The headers of later segments become empty lines, which keeps line numbers."""
    content = _without_special_blocks(content)
    heading = re.search(rb"\n(X_Value([\t,])[^\n]*)", content)
    if not heading:
        raise InputError("The LabVIEW file has no line of column names, which starts with X_Value.")
    header = content[: heading.end()]
    line, delimiter = header.count(b"\n") + 1, heading[2].decode()
    names = trimmed(split(heading[1].decode(encoding, "replace"), delimiter))
    notices: tuple[Notice, ...] = ()
    if content.find(b"***End_of_Header***", heading.end()) >= 0:
        content = header + _without_headers(content[heading.end() :], heading[1], line)
        notices = (Notice("file_segments", "The segments of the LabVIEW file were joined into one record."),)

    head = content[heading.end() : heading.end() + 2**16].decode(encoding, "replace").split("\n")[1:50]
    rows = [(at, split(text, delimiter)) for at, text in enumerate(head, line + 1) if text.strip()]
    declared = re.search(rb"\nDecimal_Separator[\t,]([.,])", header)
    decimal = options.decimal or (declared[1].decode() if declared else find_decimal(rows, delimiter))
    kinds: list[Kind] = [
        "text" if name == "Comment" else "number" if any(any(cells[i:][:1]) for _, cells in rows) else "blank"
        for i, name in enumerate(names)
    ]
    if units := re.search(rb"\nY_Unit_Label([^\n]*)", header):
        for i, unit in enumerate(split(units[1].decode(encoding, "replace"), delimiter)[: len(names)]):
            if unit.lower() in ("deg", "degrees", "°", "rad", "radians") and unit not in names[i]:
                names[i] += f" ({unit})"
    return content, Layout(delimiter, decimal, tuple(kinds), tuple(names), line + 1, line, padded=True, notices=notices)


def _without_special_blocks(content: Content) -> Content:
    if content.find(_SPECIAL_START, 0) < 0:
        return content
    first, *others = content[:].split(_SPECIAL_START)
    blocks = [part.partition(_SPECIAL_END) for part in others]
    if not all(end for _, end, _ in blocks):
        raise InputError("The LabVIEW file has a special block that never ends.")
    return first + b"".join(b"\n" * block.count(b"\n") + rest for block, _, rest in blocks)


def _without_headers(body: bytes, heading: bytes, first_line: int) -> bytes:
    def blank(match: re.Match[bytes]) -> bytes:
        line = match[0][1:]
        if line.startswith(b"X_Value") and line.rstrip() != heading.rstrip():
            at = first_line + body.count(b"\n", 0, match.end())
            raise InputError(
                f"Line {at}: this segment has other channels than the first: {quoted(line.decode('latin-1'))}. "
                "Save each kind of segment to its own file."
            )
        return match[0] if line.startswith((b"NaN", b"Inf")) else b"\n"

    return _NOT_ROWS.sub(blank, body)
