"""Finding the delimiter and the decimal mark of a text file from its first lines."""

import re

from quadmeter.errors import InputError
from quadmeter.files.cells import comment, is_number, number, split, trimmed
from quadmeter.files.model import DELIMITERS, ReadOptions, quoted
from quadmeter.files.names import meaning

Lines = list[tuple[int, str]]
"""Lines of text, each after its number in the file, which counts from 1."""

_ONLY_DECIMAL = re.compile(r",0\d|(?<![\d,])-0,|^-0,")


def data_lines(lines: Lines) -> Lines:
    """Return up to 40 lines that are surely data: the last of the given ones that are mostly digits."""
    rows = [(at, line) for at, line in lines if re.search(r"\d", line) and comment(line) is None]
    rows = [row for row in rows if _digits(row[1][:400]) > sum(map(str.isalpha, row[1][:400]))] or rows
    return rows[-min(40, max(3, len(rows) // 2)) :]


def find_delimiter(lines: Lines, options: ReadOptions) -> str:
    """Return the delimiter that the user or the file declares, or else the one that leaves most digits in numbers."""
    if options.delimiter:
        return options.delimiter
    if declared := re.fullmatch(r'"?sep=([,;|\t])"?\s*', lines[0][1], re.IGNORECASE):
        return declared[1]
    rows = data_lines(lines)

    def score(delimiter: str) -> tuple[int, bool, bool]:
        table = [split(line[:2_000], delimiter) for _, line in rows]
        digits = sum(_digits(cell) for cells in table for cell in cells if is_number(cell))
        return digits, len(set(map(len, table))) == 1, any(len(cells) > 1 for cells in table)

    present = [d for d in DELIMITERS.values() if 2 * sum(d in line for _, line in rows) > len(rows)]
    scores = {delimiter: score(delimiter) for delimiter in [*present, " "]}
    best = max(scores, key=scores.__getitem__)
    if best == "," and all(is_number(line.strip()) for _, line in rows):
        return "," if _is_pair(lines, rows, options) else ";"
    if best == " " and len(present) > 1 and scores[" "][0] > (hard := max(scores[d][0] for d in present if d != " ")):
        # Spaces inside a cell of text, as in "run 5", free a few digits too.
        fitting = [d for d in present if d != " " and scores[d][0] == hard and 2 * hard > scores[" "][0]]
        if fitting and all(re.search(r"[^\W\deE]", line) for _, line in rows):
            return fitting[0]
    return ";" if best == " " and not scores[best][2] and not any("," in line for _, line in rows) else best


def _is_pair(lines: Lines, rows: Lines, options: ReadOptions) -> bool:
    """Tell whether `12,34` is two whole numbers rather than one with a decimal comma, or refuse if nothing says."""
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
    """Return the decimal mark that most cells of these numbered rows use, or refuse if it may mark thousands.

    A cell with the other mark is refused later, when its row is read.
    """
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
    """Refuse a row such as `-0,25,1,07`, whose commas cannot all be delimiters between whole numbers."""
    for at, row in rows:
        if len(row) > 2 and ("-0" in row or any(re.fullmatch(r"0\d+", cell) for cell in row[1:])):
            raise InputError(
                f"Line {at}: commas seem to mark both decimals and columns in {quoted(','.join(row))}. "
                "Save the file with semicolons, or set `decimal` to point if these are whole numbers.",
                "decimal",
            )


def _digits(text: str) -> int:
    return sum(map(str.isdigit, text))
