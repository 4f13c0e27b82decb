"""Converting a file's phases to radians."""

import math

import numpy as np

from quadmeter.arrays import Floats
from quadmeter.errors import InputError, Notice
from quadmeter.files.model import Table, quoted
from quadmeter.files.names import meaning, says_degrees

_RADIANS = {"rad": 1.0, "deg": math.pi / 180, "mrad": 1e-3, "pi": math.pi}
_ONE_TURN = 2.1 * math.pi
_FOUR_TURNS = 8.1 * math.pi


def to_radians(phases: Floats, names: list[str], table: Table, given: str | None) -> tuple[Floats, tuple[Notice, ...]]:
    """Convert phases (shots, columns) with these column names to radians, and return them with any warning.

    The unit is the one in the name, the `given` one, or degrees if the file's remarks say so. Otherwise it is radians:
    with a warning if the phases pass one turn, and refused if they pass four.
    """
    where = f"Line {table.line}: the" if table.line else "The"
    factors, notices = [], {}
    for column, name in zip(phases.T, names, strict=True):
        stated = meaning(name).unit
        if stated and given and stated != given:
            raise InputError(f"{where} phase {quoted(name)} is in {stated}, but `phase_unit` is {given}.", "phase_unit")
        unit = stated or given or ("deg" if says_degrees(table.remarks) else None)
        if unit is None and (reach := _reach(column)) > _ONE_TURN:
            finding = f"{where} phases have no unit and reach {reach:.4g}"
            if reach > _FOUR_TURNS:
                raise InputError(f"{finding}, so they may be degrees. Set `phase_unit` to deg or rad.", "phase_unit")
            notices[0] = Notice(
                "file_phase_unit", f"{finding}. They were read as radians; else set `phase_unit` to deg."
            )
        factors.append(_RADIANS[unit or "rad"])
    return phases if set(factors) == {1.0} else phases * factors, tuple(notices.values())


def _reach(column: Floats) -> float:
    """Return how large the phases get. A single value beyond 360 is a placeholder, however often it occurs."""
    sizes = np.abs(column[:: 1 if len(column) < 200_000 else 7])
    sizes = sizes[sizes < 1e6]
    if len(np.unique(sizes[sizes > 360][:1_000])) == 1:
        sizes = sizes[sizes <= 360]
    return float(np.quantile(sizes, 0.99, method="higher")) if len(sizes) else 0.0
