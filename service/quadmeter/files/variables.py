"""Choosing among the named arrays of a binary file, and joining them into one table."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from quadmeter.arrays import Floats
from quadmeter.errors import InputError, LimitError, Notice
from quadmeter.files.model import MOST_COLUMNS, ReadOptions, Table, listed, quoted, require_room
from quadmeter.files.names import meaning

MOST_VARIABLES = 4_096


@dataclass(frozen=True, eq=False)
class Variable:
    """An array that is known by its header, and is loaded only if it is chosen and fits."""

    name: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    load: Callable[[], NDArray[Any]]
    unit: str = ""

    @property
    def label(self) -> str:
        """The last part of the name, with the unit, as a column's name would be written."""
        leaf = self.name.rpartition("/")[2]
        return f"{leaf} ({self.unit})" if self.unit else leaf


def require_few(count: int) -> None:
    """Refuse a file with more than `MOST_VARIABLES` variables."""
    if count > MOST_VARIABLES:
        raise LimitError(f"The file holds more than the limit of {MOST_VARIABLES:,} variables.")


def tabulate(variables: list[Variable], options: ReadOptions, max_bytes: int) -> Table:
    """Load the variables that hold the shots and their phases, and put them side by side in one table.

    They are those named in `options.dataset`, or else are chosen by their names. No other is loaded.
    """
    chosen = _choose(variables, options.dataset)
    for variable in chosen:
        _require_real(variable)
    widths = [max(v.dtype.itemsize, 8 * len(v.dtype.names or "1")) for v in chosen]
    require_room(sum(math.prod(v.shape) * width for v, width in zip(chosen, widths, strict=True)), max_bytes)
    blocks = [_block(variable, options, alone=len(chosen) == 1) for variable in chosen]
    if len({len(values) for values, _ in blocks}) > 1:
        raise InputError(f"The variables differ in length: {_described(chosen)}. Choose with `dataset`.", "dataset")
    values = blocks[0][0] if len(blocks) == 1 else np.hstack([values for values, _ in blocks])
    table = Table(values, tuple(name for _, names in blocks for name in names))
    rest = [v for v in variables if v not in chosen and len(values) in v.shape and meaning(v.label).role != "clock"]
    if options.dataset is not None or not rest:
        return table
    message = f"Read {_described(chosen)}; left out {_described(rest)}. Give `dataset` to choose otherwise."
    return replace(table, notices=(Notice("file_columns", message),))


def orient(values: Floats, options: ReadOptions) -> Floats:
    """Return a 2-D array without names as (shots, columns), whichever way round it was saved.

    `options.transpose` decides, or else the shape and the expected number of columns. An unclear shape is refused.
    """
    rows, columns = values.shape
    expected = options.columns.count(",") + 1 if options.columns else options.modes
    if options.transpose is not None:
        transpose = options.transpose
    elif columns <= rows or columns == expected:
        transpose = False
    elif columns >= (max(8, 2 * rows) if rows == expected else 50 * rows):
        transpose = True
    elif expected is None and columns >= 8:
        raise InputError(
            f"The numbers form {rows:,} × {columns:,}, so a shot may be a row or a column. "
            "Set `transpose` to true if it is a column, and to false if it is a row.",
            "transpose",
        )
    else:
        transpose = False
    values = values.T if transpose else values
    if values.shape[1] > MOST_COLUMNS:
        raise LimitError(f"The limit is {MOST_COLUMNS:,} columns; got {values.shape[1]:,}. See `transpose`.")
    return values


def _choose(variables: list[Variable], dataset: str | None) -> list[Variable]:
    if not variables:
        raise InputError("The file holds no array of numbers.")
    if len(variables) == 1 and not variables[0].name:
        return variables
    if dataset is not None:
        return [_find(variables, name.strip().strip("/")) for name in dict.fromkeys(dataset.split(","))]
    arrays = [v for v in variables if math.prod(v.shape) > 1 and (v.dtype.kind in "fiuc" or v.dtype.names)]
    arrays = [v for v in arrays or variables if meaning(v.label).role != "clock"]
    phases = [v for v in arrays if meaning(v.label).role == "phase"]
    others = [v for v in arrays if meaning(v.label).role != "phase"]
    named = [v for v in others if meaning(v.label).role == "quadrature" or v.label.lower() == "samples"]
    modes = {meaning(v.label).mode for v in named}
    numbered = None not in modes and len(modes) == len(named) and len({v.name.rpartition("/")[0] for v in named}) == 1
    maybe_phase = any(meaning(v.label).role == "maybe_phase" for v in others)
    if len(others) == 1:
        return phases + others
    if not maybe_phase and (len(named) == 1 or numbered):
        return phases + named
    raise InputError(
        f"The file holds {_described(variables)}. Name the one with the shots in `dataset`, "
        "or several with commas between them.",
        "dataset",
    )


def _find(variables: list[Variable], name: str) -> Variable:
    found = [v for v in variables if v.name == name]
    found = found or [v for v in variables if f"/{v.name}".lower().endswith("/" + name.lower().replace(".", "/"))]
    if len(found) != 1:
        raise InputError(f"{quoted(name)} in `dataset` is not one of {_described(variables)}.", "dataset")
    return found[0]


def _require_real(variable: Variable) -> None:
    what = f"The variable {quoted(variable.name)}" if variable.name else "The array"
    dtype = variable.dtype
    kinds = {dtype[field].kind for field in dtype.names} if dtype.names else {dtype.kind}
    if "c" in kinds or dtype.names == ("real", "imag"):
        raise InputError(f"{what} is complex, and a homodyne outcome is real. Save the measured part by itself.")
    if dtype.hasobject:
        raise InputError(f"{what} holds objects, which would need pickle. Save it as an array of floats.")
    if not kinds & set("fiu"):
        raise InputError(f"{what} holds {quoted(str(dtype))} values rather than numbers.")
    if min(variable.shape, default=1) <= 0:
        raise InputError(f"{what} is empty.")
    if sum(size > 1 for size in variable.shape) > (1 if dtype.names else 2):
        raise InputError(f"{what} has the shape {variable.shape}. Save it as shots × modes.")


def _block(variable: Variable, options: ReadOptions, *, alone: bool) -> tuple[Floats, list[str]]:
    array = variable.load()
    if array.dtype.names:
        fields = [field for field in array.dtype.names if array.dtype[field].kind in "fiu"]
        return np.stack([_floats(array[field]).ravel() for field in fields], axis=1), fields
    if array.ndim != 2:
        array = array.squeeze()
    if array.ndim < 2 or (len(array) == 1 and variable.name and (options.modes or 1) == 1 and not options.columns):
        return _floats(array).reshape(-1, 1), [variable.label]
    if not alone and options.transpose is None:
        options = ReadOptions(modes=options.modes if len(array) > 1 else 1)
    values = orient(_floats(array), options)
    if values.shape[1] == 1:
        return values, [variable.label]
    said = meaning(variable.label)
    if said.role == "phase":
        return values, [f"phase{i}" + (f" ({said.unit})" if said.unit else "") for i in range(values.shape[1])]
    return values, [""] * values.shape[1]


def _floats(array: NDArray[Any]) -> Floats:
    with np.errstate(all="ignore"):
        return np.require(array, np.float64, "A")


def _described(variables: list[Variable]) -> str:
    return listed([f"{quoted(v.name)} ({' × '.join(map(str, v.shape)) or 1})" for v in variables])
