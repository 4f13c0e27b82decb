"""Splitting a line of text into cells, and reading a cell as a number in the ways that spreadsheets write one."""

import csv
import math
import re

_MISSING = {"", "na", "n/a", "#n/a", "#nv", "#num!", "#value!", "#div/0!", "null", "none", "-", "--", "–", "—"}
_SPELLING = str.maketrans({"−": "-", "–": "-", "d": "e", "D": "e", "．": ".", "－": "-", "＋": "+"})
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}([,' ’\xa0\u202f]\d{3})+\.\d+"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}([.' ’\xa0\u202f]\d{3})+,\d+"),
}
_COMMENT = re.compile(r"\s*\"?(#(?!N/A|NV\b|NUM!|VALUE!|DIV/0!)|%|//|!|```)+")
_WITH_TEXT = re.compile(r"(\W{0,2}|[^\W\d]{1,8} -?)\d+[.,]\d+([eE][-+]?\d+)?\D{0,5}")
_INVISIBLE = " \t\r\xa0\u202f\u3000\u200b\ufeff\x00\x1a"


def comment(line: str) -> str | None:
    """Return the text after the comment mark, such as `#` or `%`, or None if the line is not a comment."""
    match = _COMMENT.match(line)
    return line[match.end() :] if match else None


def split(line: str, delimiter: str) -> list[str]:
    """Split a line into cells, without quotes, padding or a final comment. A space means any run of white space."""
    if " #" in line or "\t#" in line:
        line = re.sub(r"(?<=[\d.])[ \t]{1,40}#(?!N/A|NV\b|NUM!|VALUE!|DIV/0!)[^\"]*$", "", line)
    if delimiter == " ":
        cells = [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line.strip(_INVISIBLE))]
    elif '"' in line and len(line) < csv.field_size_limit() and "\r" not in line.rstrip("\r"):
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    return [cell.strip(_INVISIBLE) for cell in cells]


def number(cell: str, decimal: str) -> float | None:
    """Read a cell with this decimal mark. Returns NaN for a missing value, and None for anything else but a number."""
    if "_" in cell:
        return None
    if ("," if decimal == "." else ".") not in cell:
        try:
            return float(cell.replace(",", "."))
        except ValueError:
            pass
    if cell.lower() in _MISSING:
        return math.nan
    cell = cell.strip("'").translate(_SPELLING)
    if _GROUPED[decimal].fullmatch(cell):
        cell = re.sub(rf"[^-+\d{decimal}]", "", cell)
    try:
        return None if ("," if decimal == "." else ".") in cell else float(cell.replace(",", "."))
    except ValueError:
        return None


def is_number(cell: str) -> bool:
    """Tell whether the cell has a digit and reads as a number, with either decimal mark."""
    return any(map(str.isdigit, cell)) and (number(cell, ".") is not None or number(cell, ",") is not None)


def has_attached_text(cell: str) -> bool:
    """Tell whether the cell is a decimal number with a little text attached, as `0.25 V` or `(0.25)`."""
    return bool(_WITH_TEXT.fullmatch(cell)) and not is_number(cell)


def is_missing(cell: str) -> bool:
    """Tell whether the cell is empty, a mark such as `N/A`, or a number that is not finite."""
    value = number(cell, ".")
    return value is not None and not math.isfinite(value)


def trimmed(cells: list[str]) -> list[str]:
    """Return the cells without the empty ones that delimiters at the end of a line leave."""
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return cells[:end]
