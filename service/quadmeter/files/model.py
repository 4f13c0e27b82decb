"""The options for reading a file, the types that reading gives, and helpers for its error messages."""

import mmap
from dataclasses import dataclass

from quadmeter.arrays import Floats
from quadmeter.errors import InputError, LimitError, Notice

Content = bytes | mmap.mmap

DELIMITERS = {"tab": "\t", "semicolon": ";", "pipe": "|", "space": " ", "comma": ","}
MOST_COLUMNS = 4_096


@dataclass(frozen=True)
class ReadOptions:
    """The user's choices for a file that could be read in more than one way. None leaves a choice to the reader."""

    columns: str | None = None
    """The role of each column: `q0`, `q1`, ..., `phase` for all modes or `phase0`, ..., and `_` to skip one."""
    decimal: str | None = None
    """`.` or `,`, also spelled `point` and `comma`."""
    delimiter: str | None = None
    """`comma`, `semicolon`, `tab`, `space` or `pipe`, or the character itself."""
    phase_unit: str | None = None
    """`rad` or `deg`."""
    dataset: str | None = None
    """The variable of an .npz, .mat or HDF5 file, or several with commas between them."""
    modes: int | None = None
    """How many modes the file must hold."""
    transpose: bool | None = None
    """Whether each shot is a column rather than a row."""
    skip_lines: int = 0
    """Lines to ignore at the top of a text file."""
    encoding: str | None = None
    """The code page of a text file without a byte-order mark."""

    def __post_init__(self) -> None:
        self._spell("decimal", {"point": ".", "comma": ","})
        self._spell("delimiter", DELIMITERS | {"\\t": "\t"})
        self._spell("phase_unit", {"rad": "rad", "deg": "deg", "radians": "rad", "degrees": "deg"})
        if self.modes is not None and self.modes < 1:
            raise InputError(f"`modes` must be at least 1; got {self.modes}.", "modes")
        if self.skip_lines < 0:
            raise InputError(f"`skip_lines` cannot be negative; got {self.skip_lines}.", "skip_lines")
        if self.encoding is not None:
            try:
                b"\xff\xfe0\n".decode(self.encoding, "replace")
            except (LookupError, ValueError):
                raise InputError(f"{quoted(self.encoding)} is not an encoding, such as cp1252.", "encoding") from None

    def _spell(self, field: str, spellings: dict[str, str]) -> None:
        given = getattr(self, field)
        if given is None or given in spellings.values():
            return
        if given.lower() not in spellings:
            raise InputError(f"`{field}` must be one of {', '.join(spellings)}; got {quoted(given)}.", field)
        object.__setattr__(self, field, spellings[given.lower()])


@dataclass(frozen=True)
class Shots:
    """The shots of one file, in its own units and order, before any calibration or check.

    An empty cell is NaN. The arrays may be read-only views of the file.
    """

    samples: Floats
    """The quadrature readings, (shots, modes)."""
    phases: Floats | None
    """The phases in radians, (shots, modes), if the file has them."""
    columns: tuple[str, ...]
    """Where each mode came from, then each phase: a name, or a position such as `column 2`."""
    notices: tuple[Notice, ...] = ()


@dataclass(frozen=True)
class Table:
    """A file's numbers as (rows, columns), before the columns have roles. A column of text is all NaN."""

    values: Floats
    names: tuple[str, ...]
    """Each column's name with its unit, or an empty string where the file gives none."""
    line: int | None = None
    """In a text file, the line of the header, or else of the first row."""
    remarks: str = ""
    """The text above the header."""
    notices: tuple[Notice, ...] = ()


def require_room(size: int, max_bytes: int) -> None:
    """Raise `LimitError` if `size` bytes, which are about to be allocated, pass the limit."""
    if size > max_bytes:
        raise LimitError(f"Reading the file would take more than the limit of {max_bytes:,} bytes.")


def quoted(text: str) -> str:
    """Quote a user's text for a message, cut to 60 characters and with control characters escaped."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(items: list[str]) -> str:
    """Join the first 12 items with commas, and count the rest."""
    return ", ".join(items[:12]) + (f" and {len(items) - 12:,} more" if len(items) > 12 else "")
