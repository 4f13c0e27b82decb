"""The delimiter and the decimal mark of a text file."""

import re

from quadmeter.errors import InputError
from quadmeter.files.cells import comment, is_number, number, split, trimmed
from quadmeter.files.model import DELIMITERS, ReadOptions, quoted
from quadmeter.files.names import meaning

Lines = list[tuple[int, str]]
"""Each with its number in the file."""

_ONLY_DECIMAL = re.compile(r",0\d|(?<![\d,])-0,|^-0,")


def typical(lines: Lines) -> Lines:
    """Lines that are surely data: the last of the head's that are mostly digits."""
    rows = [(at, line) for at, line in lines if re.search(r"\d", line) and comment(line) is None]
    rows = [row for row in rows if _digits(row[1][:400]) > sum(map(str.isalpha, row[1][:400]))] or rows
    return rows[-min(40, max(3, len(rows) // 2)) :]


def find_delimiter(lines: Lines, options: ReadOptions) -> str:
    """The one that leaves the most digits in cells that are numbers."""
    if options.delimiter:
        return options.delimiter
    if declared := re.fullmatch(r'"?sep=([,;|\t])"?\s*', lines[0][1], re.IGNORECASE):
        return declared[1]
    rows = typical(lines)

    def merit(delimiter: str) -> tuple[int, bool, bool]:
        table = [split(line[:2_000], delimiter) for _, line in rows]
        digits = sum(_digits(cell) for cells in table for cell in cells if is_number(cell))
        return digits, len(set(map(len, table))) == 1, any(len(cells) > 1 for cells in table)

    present = [d for d in DELIMITERS.values() if 2 * sum(d in line for _, line in rows) > len(rows)]
    merits = {delimiter: merit(delimiter) for delimiter in [*present, " "]}
    best = max(merits, key=merits.__getitem__)
    if best == "," and all(is_number(line.strip()) for _, line in rows):
        return "," if _is_pair(lines, rows, options) else ";"
    if best == " " and len(present) > 1 and merits[" "][0] > (hard := max(merits[d][0] for d in present if d != " ")):
        # Spaces inside a cell of text, as in "run 5", free a few digits too.
        fitting = [d for d in present if d != " " and merits[d][0] == hard and 2 * hard > merits[" "][0]]
        if fitting and all(re.search(r"[^\W\deE]", line) for _, line in rows):
            return fitting[0]
    return ";" if best == " " and not merits[best][2] and not any("," in line for _, line in rows) else best


def _is_pair(lines: Lines, rows: Lines, options: ReadOptions) -> bool:
    """Whether `12,34` is two whole numbers rather than one with a decimal comma."""
    if options.decimal:
        return options.decimal == "."
    data = [line.strip() for _, line in lines if is_number(line.strip()) or re.fullmatch(r"[-+\d,\s]+", line)]
    if any(_ONLY_DECIMAL.search(line) or re.search(r",\d+[eE]", line) for line in data):
        return False
    if any(not is_number(line) and line.strip(",") for line in data):
        return True
    if options.columns:
        return "," in options.columns
    above = [line for at, line in lines if at < rows[0][0] and re.search(r"[^\W\deE]", line)]
    if above:
        names = trimmed(split(comment(above[-1]) or above[-1], ","))
        if any(meaning(name).role in ("quadrature", "phase", "clock") for name in names) or names == ["x"]:
            return len(names) > 1
    if options.modes in (1, 2):
        return options.modes == 2
    at, line = next((at, line) for at, line in lines if "," in line and is_number(line.strip()))
    raise InputError(
        f"Line {at}: {quoted(line.strip())} may be one number or two. "
        "Set `decimal` to comma if it is one, and to point if it is two.",
        "decimal",
    )


def find_decimal(rows: list[tuple[int, list[str]]], delimiter: str) -> str:
    """From the cells of the head. A cell with the other mark is refused when it is met."""
    cells = [(at, cell) for at, row in rows for cell in row if is_number(cell)]
    commas = [(at, cell) for at, cell in cells if number(cell, ".") is None]
    points = [cell for _, cell in cells if number(cell, ",") is None]
    if delimiter == "," and not commas and not points:
        _require_whole(rows)
    if len(commas) <= len(points):
        return "."
    if all(re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", cell) for _, cell in commas):
        at, cell = commas[0]
        raise InputError(
            f"Line {at}: the comma in {quoted(cell)} may mark decimals or thousands. "
            "Set `decimal` to comma, or save the file without thousands separators.",
            "decimal",
        )
    return ","


def _require_whole(rows: list[tuple[int, list[str]]]) -> None:
    """`-0,25,1,07` is not four whole numbers."""
    for at, row in rows:
        if len(row) > 2 and ("-0" in row or any(re.fullmatch(r"0\d+", cell) for cell in row[1:])):
            raise InputError(
                f"Line {at}: commas seem to mark both decimals and columns in {quoted(','.join(row))}. "
                "Save the file with semicolons, or set `decimal` to point if these are whole numbers.",
                "decimal",
            )


def _digits(text: str) -> int:
    return sum(map(str.isdigit, text))
