"""The layouts of oscilloscope CSV files that hold the scope's configuration among the data.

These are Rigol's and older Tektronix files. Keysight's and newer Tektronix files are ordinary tables.
"""

from quadmeter.files.cells import is_number, split, trimmed
from quadmeter.files.dialect import Lines
from quadmeter.files.layout import Kind, Layout

_TEKTRONIX_GROUP: tuple[Kind, ...] = ("text", "text", "text", "number", "number", "blank")


def scope_layout(lines: Lines) -> Layout | None:
    """Return the layout if the first lines are those of such a file, and else None."""
    for delimiter in ",;\t":
        rows = [split(line, delimiter) for _, line in lines[:20]]
        first = trimmed(rows[0])
        decimal = "," if any("," in cell and is_number(cell) for row in rows for cell in row) else "."
        if len(first) % 6 == 5 and first[0].lower() == "record length" and is_number(first[3]):
            kinds, names = _tektronix(rows)
            return Layout(delimiter, decimal, kinds, names, lines[0][0], lines[0][0])
        if len(rows) > 2 and len(first) > 2 and [cell.lower() for cell in first[-2:]] == ["start", "increment"]:
            kinds, names = _rigol(first[:-2], rows[1], len(rows[2]))
            return Layout(delimiter, decimal, kinds, names, lines[2][0], lines[0][0])
    return None


def _tektronix(rows: list[list[str]]) -> tuple[tuple[Kind, ...], tuple[str, ...]]:
    """Each channel has three columns of settings, then time and value, then a gap."""
    width = len(rows[0])
    names = [""] * width
    for at in range(0, len(trimmed(rows[0])), 6):
        sources = [row[at + 1] for row in rows if len(row) > at + 1 and row[at].lower() == "source"]
        names[at + 3 : at + 5] = "time", sources[0] if sources else ""
    return (_TEKTRONIX_GROUP * width)[:width], tuple(names)


def _rigol(channels: list[str], units: list[str], width: int) -> tuple[tuple[Kind, ...], tuple[str, ...]]:
    """The start and increment of the time axis stand at the end of the two header lines, above no column."""
    names = ["index" if unit.lower() == "sequence" else name for name, unit in zip(channels, units, strict=False)]
    kinds: list[Kind] = ["number" if i < len(names) else "blank" for i in range(max(width, len(names)))]
    return tuple(kinds), tuple(names + [""] * (len(kinds) - len(names)))
