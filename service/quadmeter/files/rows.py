"""Reading the rows of a text file in pieces: each at once where it is clean, and cell by cell where it is not."""

import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from quadmeter.arrays import Floats
from quadmeter.errors import InputError, LimitError, Notice
from quadmeter.files.cells import comment, number, split, trimmed
from quadmeter.files.decimals import short_decimals
from quadmeter.files.layout import Layout
from quadmeter.files.model import Content, quoted, require_room

_PIECE = 2**16
_LONGEST_LINE = 2**24
_SWAPPED_MARKS = bytes.maketrans(b",.", b".,")
_SUMMARY = re.compile(r"\W*(total|sum|mean|average|std|summe|mittelwert)\b", re.IGNORECASE)


def read_rows(content: Content, encoding: str, layout: Layout, max_bytes: int) -> tuple[Floats, tuple[Notice, ...]]:
    """Return the rows as (rows, columns), with a warning if a footer or a cut last line was left out.

    Missing values and columns of text are NaN. A row that does not fit the layout is refused with its line.
    """
    begin = 0
    for _ in range(layout.start - 1):
        begin = content.find(b"\n", begin) + 1
    end, left_out = _end_of_rows(content, begin, encoding, layout)
    blocks, size, line = [np.empty((0, len(layout.kinds)))], 0, layout.start
    for piece in _pieces(content, begin, end):
        lines = int(np.count_nonzero(np.frombuffer(piece, np.uint8) == ord("\n")))
        require_room(size + 8 * len(layout.kinds) * lines, max_bytes)
        block = _read_whole(piece, lines, layout)
        blocks.append(_read_by_cell(piece.decode(encoding, "replace"), line, layout) if block is None else block)
        size += blocks[-1].nbytes
        line += lines
    notices = tuple(Notice("file_last_line", f"The end of the file was left out: {why}.") for why in left_out[:1])
    return np.concatenate(blocks), notices


def _pieces(content: Content, begin: int, end: int) -> Iterator[bytes]:
    while begin < end:
        stop = content.find(b"\n", begin + _PIECE, end) + 1 or end
        if stop - begin > _LONGEST_LINE:
            raise LimitError(f"A line is longer than the limit of {_LONGEST_LINE:,} bytes. Save one shot to a line.")
        yield content[begin:stop]
        begin = stop


def _read_whole(piece: bytes, lines: int, layout: Layout) -> Floats | None:
    """Parse a piece with the fastest reader that accepts all of it, or return None if none does."""
    plain = set(layout.kinds) == {"number"} and layout.decimal != layout.delimiter
    if plain and len(piece) >= _PIECE:  # a short file is read before a kernel is loaded
        block = short_decimals(piece, lines, len(layout.kinds), layout.delimiter, layout.decimal)
        if block is not None:
            return block
    swap = layout.decimal == "," and layout.delimiter != ","
    text = (piece.translate(_SWAPPED_MARKS) if swap else piece).decode("latin-1")
    block = _one_column(text) if plain and len(layout.kinds) == 1 else None
    return _read_with_numpy(text, layout) if block is None else block


def _one_column(text: str) -> Floats | None:
    """Parse one column as one long row, since a string for each line would cost half as much again as parsing it."""
    if ";" in text or text.isspace():
        return None
    try:
        return np.loadtxt([text.rstrip().replace("\r", " ").replace("\n", ";")], delimiter=";", comments=None).reshape(
            -1, 1
        )
    except ValueError:
        return None


def _read_with_numpy(text: str, layout: Layout) -> Floats | None:
    """Parse a piece, or return None unless its lines are alike and NumPy reads each as `_read_by_cell` would."""
    if text.isspace() or layout.decimal == layout.delimiter or (layout.delimiter == " " and not text.isascii()):
        return None
    lines = text.split("\n")
    kinds = layout.kinds[: len(split(lines[0], layout.delimiter))] if len(layout.kinds) > 1 else layout.kinds
    if "number" in layout.kinds[len(kinds) :]:
        kinds = layout.kinds
    plain = set(kinds) == {"number"} and kinds == layout.kinds
    if "text" in kinds and any(mark in text for mark in ("#", "%", "//", "!", '"')):
        return None
    fields = [(str(i), "f8" if kind == "number" else "S1") for i, kind in enumerate(kinds)]
    try:
        parsed: NDArray[Any] = np.loadtxt(
            lines,
            dtype=np.dtype(float) if plain else np.dtype(fields),
            delimiter=None if layout.delimiter == " " else layout.delimiter,
            comments=None,
            ndmin=2 if plain else 1,
        )
    except ValueError:
        return None
    if plain:
        return parsed if parsed.shape[1] == len(kinds) else None
    values = np.full((len(parsed), len(layout.kinds)), np.nan)
    for i, kind in enumerate(kinds):
        if kind == "number":
            values[:, i] = parsed[str(i)]
        elif kind == "blank" and (parsed[str(i)] != b"").any():
            return None
    return values


def _read_by_cell(text: str, first_line: int, layout: Layout) -> Floats:
    rows = []
    for at, line in enumerate(text.split("\n"), first_line):
        if comment(line) is None and any(cells := split(line, layout.delimiter)):
            try:
                rows.append(_row(cells, at, layout))
            except InputError:
                if tuple(trimmed(cells)) != tuple(trimmed(list(layout.names))):  # files joined end to end
                    raise
    return np.array(rows, float).reshape(-1, len(layout.kinds))


def _row(cells: list[str], at: int, layout: Layout) -> list[float]:
    kinds = layout.kinds
    if len(cells) != len(kinds):
        too_many = len(trimmed(cells)) > len(kinds) and not (layout.padded and kinds[-1] == "text")
        if too_many or ("number" in kinds[len(cells) :] and not layout.padded):
            raise InputError(
                f"Line {at} has {len(cells):,} cells, and the other rows have {len(kinds):,}: "
                f"{quoted(layout.delimiter.join(cells))}. Correct it, or check `delimiter` and `skip_lines`.",
                "delimiter",
            )
        cells = (cells + [""] * len(kinds))[: len(kinds)]
    row = []
    for column, (cell, kind) in enumerate(zip(cells, kinds, strict=True), 1):
        value = math.nan if kind == "text" else number(cell, layout.decimal)
        if value is None and kind == "blank" and not re.search(r"\d", cell):
            value = math.nan
        if value is None:
            where = f"Line {at}, column {column}: {quoted(cell)}"
            if number(cell, "," if layout.decimal == "." else ".") is not None:
                mark = "point" if layout.decimal == "." else "comma"
                raise InputError(f"{where} does not have a decimal {mark}. Correct it, or set `decimal`.", "decimal")
            raise InputError(f"{where} is not a number. Correct it, or set `skip_lines` if the rows begin later.")
        row.append(value)
    return row


def _end_of_rows(content: Content, begin: int, encoding: str, layout: Layout) -> tuple[int, list[str]]:
    """Return the offset where the rows end, before a footer or a cut line, and why the rest is left out."""
    tail = content[max(begin, len(content) - _PIECE) :].split(b"\n")[-40:]
    end, left_out = len(content), []
    while len(tail) > 1:
        line = tail.pop().decode(encoding, "replace")
        cells = split(line, layout.delimiter)
        if any(cells) and comment(line) is None:
            before = [split(row.decode(encoding, "replace"), layout.delimiter) for row in tail[1:]]
            if _SUMMARY.match(line) or (_is_prose(cells, layout) and any(map(str.isalpha, line))):
                left_out.append(f"{quoted(line.strip())} is not a shot")
            elif end == len(content) and not line.endswith("\r") and _is_cut(cells, before, layout):
                left_out.append(f"its last line, {quoted(line)}, seems to be cut short")
            else:
                break
        end = content.rfind(b"\n", begin, end)
    return end, left_out[::-1]


def _is_prose(cells: list[str], layout: Layout) -> bool:
    return bool(re.match(r"\W*[^\W\d]{2}", cells[0])) and layout.kinds[0] != "text" and number(cells[0], ".") is None


def _is_cut(cells: list[str], before: list[list[str]], layout: Layout) -> bool:
    """Tell whether the last line was cut short.

    A cut can leave a number, as 1.25e-0 of 1.25e-03, so the last cell must also be written like those above it.
    """
    try:
        _row(cells, 0, layout)
    except InputError:
        return len(cells) <= len(layout.kinds)
    last = len(cells) - 1
    above = [row[last] for row in before if len(row) > last]
    if len(above) < 5 or last >= len(layout.kinds) or layout.kinds[last] != "number":
        return False
    forms = {_form(cell) for cell in above}
    if len(forms) == 1:
        return forms != {_form(cells[last])} and forms.pop().startswith(_form(cells[last]))
    return all("e" in form for form in forms) and _form(cells[last]).partition("e")[2] in ("", "0")


def _form(cell: str) -> str:
    """Reduce a number to the way it is written: `-12.50E-03` has the form `.00e00`."""
    return re.sub(r"\d", "0", re.sub(r"^[-+]?\d*|[-+]", "", cell)).lower()
