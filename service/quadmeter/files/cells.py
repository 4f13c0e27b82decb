"""Lines, cells and numbers, as people and spreadsheets write them."""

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
_SPOILT = re.compile(r"(\W{0,2}|[^\W\d]{1,8} -?)\d+[.,]\d+([eE][-+]?\d+)?\D{0,5}")
_INVISIBLE = " \t\r\xa0\u202f\u3000\u200b\ufeff\x00\x1a"


def comment(line: str) -> str | None:
    """What follows the mark, if the line is a comment."""
    match = _COMMENT.match(line)
    return line[match.end() :] if match else None


def split(line: str, delimiter: str) -> list[str]:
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
    """NaN for a missing value, and None for anything that is not a number with this decimal mark."""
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
    """With either decimal mark."""
    return any(map(str.isdigit, cell)) and (number(cell, ".") is not None or number(cell, ",") is not None)


def is_spoilt(cell: str) -> bool:
    """Whether the cell is a decimal number with a little text attached, as `0.25 V` or `(0.25)`."""
    return bool(_SPOILT.fullmatch(cell)) and not is_number(cell)


def is_missing(cell: str) -> bool:
    value = number(cell, ".")
    return value is not None and not math.isfinite(value)


def trimmed(cells: list[str]) -> list[str]:
    """Without the empty cells that a delimiter at the end of the line leaves."""
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return cells[:end]
