"""Finding where the rows of a text file begin, what its columns hold, and what they are called."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import chain
from typing import Literal

from quadmeter.errors import InputError, Notice
from quadmeter.files.cells import comment, has_attached_text, is_missing, is_number, split, trimmed
from quadmeter.files.dialect import Lines, data_lines, find_decimal, find_delimiter
from quadmeter.files.model import DELIMITERS, ReadOptions, quoted
from quadmeter.files.names import is_unit, meaning

Kind = Literal["number", "text", "blank"]
"""A `blank` column is empty in the head of the file, and may hold numbers further down."""


@dataclass(frozen=True)
class Layout:
    """How to read the rows of a text file. `kinds` and `names` have an entry for each column.

    Lines count from 1. `remarks` is the text above the rows, other than the header.
    """

    delimiter: str
    decimal: str
    kinds: tuple[Kind, ...]
    names: tuple[str, ...]
    start: int
    """The line of the first row."""
    line: int
    """The line of the header, or else of the first row."""
    remarks: str = ""
    padded: bool = False
    """Whether a row may leave out its empty cells at the end."""
    notices: tuple[Notice, ...] = ()


def find_layout(lines: Lines, options: ReadOptions) -> Layout:
    """Infer the layout of an ordinary table from `lines`, the first lines of the file that are not blank."""
    if not data_lines(lines):
        raise InputError(f"No row of numbers was found from line {lines[0][0]} to line {lines[-1][0]}.")
    delimiter = find_delimiter(lines, options)
    rows = [(at, cells) for at, line in lines if comment(line) is None and any(cells := split(line, delimiter))]
    sure = [split(line, delimiter) for _, line in data_lines(lines)]
    kinds = _kinds(sure)
    if "number" not in kinds:
        at, text = data_lines(lines)[0]
        raise InputError(f"No row of numbers was found; line {at} is {quoted(text)}. Check `delimiter`.", "delimiter")
    stamped = [i for i, kind in enumerate(kinds) if kind == "text" and all(_has_digit(row[i:][:1]) for row in sure)]
    fitting = (i for i, (_, cells) in enumerate(rows) if _is_row(cells, kinds, stamped))
    with_text = (i for i, (_, cells) in enumerate(rows) if any(map(has_attached_text, cells)))
    first = next(chain(fitting, with_text), 0)
    notices: tuple[Notice, ...] = ()
    if first == 0 and _numbers_its_columns(rows):
        first, notices = 1, (Notice("file_header", f"Line {rows[0][0]} was read as the columns' numbers."),)
    elif first:
        _require_title(rows[:first], kinds)
    start = rows[first][0]
    above = [(at, line) for at, line in lines if at < start and (comment(line) or any(split(line, delimiter)))]
    line, names = (start, []) if notices else _header(above, delimiter, kinds, options) or (start, [])
    decimal = options.decimal or find_decimal(rows[first:], delimiter)
    remarks = "\n".join(text for at, text in above if at != line)
    names += [""] * (len(kinds) - len(names))
    return Layout(delimiter, decimal, kinds, tuple(names), start, line, remarks, notices=notices)


def _kinds(rows: list[list[str]]) -> tuple[Kind, ...]:
    [(width, _)] = Counter(map(len, rows)).most_common(1)
    kinds: list[Kind] = []
    for column in zip(*(cells for cells in rows if len(cells) == width), strict=True):
        cells = [cell for cell in column if not is_missing(cell)]
        numbers = sum(is_number(cell) or (has_attached_text(cell) and not cell[0].isalpha()) for cell in cells)
        kinds.append("blank" if not cells else "number" if 2 * numbers >= len(cells) else "text")
    return tuple(kinds)


def _is_row(cells: list[str], kinds: tuple[Kind, ...], stamped: list[int]) -> bool:
    """Tell whether the cells fit the columns. `stamped` ones hold text with digits, which `Rate,1000` lacks."""
    if len(trimmed(cells)) > len(kinds) or "number" in kinds[len(cells) :]:
        return False
    if set(cells) <= {"-", ""} or not all(_has_digit(cells[i:][:1]) for i in stamped):
        return False
    return all(is_number(cell) or is_missing(cell) for cell, kind in zip(cells, kinds, strict=False) if kind != "text")


def _has_digit(cells: list[str]) -> bool:
    return bool(re.search(r"\d", "".join(cells)))


def _numbers_its_columns(rows: list[tuple[int, list[str]]]) -> bool:
    """Tell whether the first row is the header of a data frame without names: `0,1`, or `,0,1` with its index."""
    cells = rows[0][1]
    indexed = not cells[0]
    if len(rows) < 3 or cells[indexed:] != [str(i) for i in range(len(cells) - indexed)]:
        return False
    return indexed or not any(re.fullmatch(r"[-+]?\d+", row[-1]) for _, row in rows[1:])


def _require_title(above: list[tuple[int, list[str]]], kinds: tuple[Kind, ...]) -> None:
    """Refuse a damaged first row that would pass for a title or a header. A line such as `Gain,2.5` may pass."""
    at, cells = above[-1]
    measured = [(is_number(cell) and not cell.isdigit()) or has_attached_text(cell) for cell in cells]
    headed = len(above) > 1 and len(above[-2][1]) == len(kinds) and any(map(_is_known, above[-2][1]))
    setting = not headed and not _has_digit(cells[:1]) and len(kinds) == 2
    if (measured[0] and is_number(cells[0])) or (len(cells) == len(kinds) and any(measured) and not setting):
        raise InputError(
            f"Line {at}: {quoted(' '.join(cells))} is neither a header nor like the rows below it. "
            f"Correct it, or set `skip_lines` to {at}.",
            "skip_lines",
        )


def _header(
    above: Lines, delimiter: str, kinds: tuple[Kind, ...], options: ReadOptions
) -> tuple[int, list[str]] | None:
    """Return the number of the header's line and the columns' names, or None if no line above the rows is one."""
    plain = [(at, line) for at, line in above if comment(line) is None and not line.lower().startswith("sep=")]
    if plain:
        at, line = plain[-1]
        names = _names(line, delimiter, kinds)
        if any(is_number(name) and not name.isdigit() for name in names):
            return None  # a setting
        if names:
            if len(plain) > 1 and all(is_unit(cell) for cell in names if cell):
                upper = _names(plain[-2][1], delimiter, kinds)
                if upper and len(upper) >= len(names):
                    units = names + [""] * len(upper)
                    return plain[-2][0], [f"{n} ({u})" if u else n for n, u in zip(upper, units, strict=False)]
            return at, names
        cells = trimmed(split(line, delimiter))
        if options.columns is None and len(cells) > 1 and any(map(_is_known, cells)) and delimiter != " ":
            raise InputError(
                f"Line {at} has {len(cells)} names, but the rows have {len(kinds)} cells. "
                "Check `delimiter` and `decimal`, or give `columns`.",
                "columns",
            )
    for at, line in reversed(above):
        text = re.sub(r"^\s*(columns?|fields)\s*[:=]", "", comment(line) or "", flags=re.IGNORECASE)
        for mark in (delimiter, *DELIMITERS.values()):
            names = _names(text, mark, kinds)
            known = [_is_known(name) or name.lower() == "x" for name in names]
            if names and (all(known) or (len(names) > 1 and any(known) and mark != " ")):
                return at, names
    return None


def _names(line: str, delimiter: str, kinds: tuple[Kind, ...]) -> list[str]:
    """Return the line's cells if there is one for each column, and else an empty list."""
    needed = max(i for i, kind in enumerate(kinds) if kind == "number") + 1
    if len(kinds) == 1 and delimiter == " ":
        return [line.strip().strip('"')] if line.strip() else []
    readings = [trimmed(split(line, delimiter))]
    if delimiter == " ":
        readings.append(re.findall(r"\S+(?:\s[(\[][^)\]]{0,20}[)\]]|\s(?:/|in)\s\S+)?", line))
        readings.append(re.split(r"\s{2,}|\t", line.strip()))
    for cells in readings:
        if needed <= len(cells) <= len(kinds):
            return cells
    cells = readings[0]
    if delimiter != " " and len(cells) == len(kinds) - 1 and kinds[0] == "text" and len(cells) > 1:
        return ["", *cells]  # R gives its row names no header
    return []


def _is_known(name: str) -> bool:
    return meaning(name).role in ("quadrature", "phase", "clock")
