"""From files of shots, uploaded or on this machine, to the records of an analysis."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from quadmeter.arrays import Floats
from quadmeter.errors import InputError, Notice
from quadmeter.files import ReadOptions, Shots, read_shots
from quadmeter.files.formats import read_array
from quadmeter.files.model import quoted
from quadmeter.records.record import Numbers
from quadmeter.wire.analysis import RecordArrays

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_ANGLE = re.compile(
    rf"(?P<sign>[-+]?)(?P<number>{_NUMBER})?(?P<pi>\*?(?:pi|π))?(?:/(?P<over>[1-9]\d*))?(?P<unit>deg(?:rees)?|°|rad)?"
)
_LONGEST_ANGLE = 40
_OF_THE_LAYOUT = ("columns", "dataset")


@dataclass(frozen=True)
class ShotFile:
    """A file of shots, as its bytes or its path, with the name by which messages call it."""

    content: bytes | Path
    name: str
    angles: str = ""
    """As typed, such as `30deg` or `0,pi/2`. Empty for a file with phases."""
    bare: bool = False
    """An .npy array that needs no reading of its layout: see `read_array`."""


@dataclass(frozen=True, eq=False)
class Data:
    """The shots of an analysis or an application, with the warnings that reading them raised.

    `vacuum` holds readings with the signal blocked and `dark` those with all light blocked, both (shots, modes).
    """

    records: Sequence[RecordArrays] = ()
    vacuum: Numbers | None = None
    dark: Numbers | None = None
    notices: Sequence[Notice] = ()


def read_files(
    files: Sequence[ShotFile], vacuum: ShotFile | None, dark: ShotFile | None, options: ReadOptions, max_bytes: int
) -> Data:
    """Read a record from each file, and the vacuum and dark readings if there are any.

    `max_bytes` bounds the numbers of all files together.
    """
    angles = [_angles(file) for file in files]
    notices: list[Notice] = []

    def read(file: ShotFile, options: ReadOptions) -> Shots:
        nonlocal max_bytes
        if file.bare and isinstance(file.content, bytes):
            shots = read_array(file.content, name=file.name, max_bytes=max_bytes)
        else:
            shots = read_shots(file.content, name=file.name, options=options, max_bytes=max_bytes)
        max_bytes -= shots.samples.nbytes * (1 if shots.phases is None else 2)
        notices.extend(shots.notices)
        return shots

    def reference(file: ShotFile | None, field: str) -> Floats | None:
        """It is saved either as the records are, or as plain quadratures."""
        if file is None:
            return None
        try:
            samples = read(file, options).samples
        except InputError as error:
            if error.field not in _OF_THE_LAYOUT or not getattr(options, error.field):
                raise
            samples = read(file, replace(options, columns=None, dataset=None)).samples
        for record in records:
            if np.array_equal(samples[:8], record.samples[:8]) and np.array_equal(samples, record.samples):
                message = f"The {field} record holds the very readings of {record.name}. Check that this is meant."
                notices.append(Notice("repeated_record", message))
        return samples

    records = [_record(file, read(file, options), given) for file, given in zip(files, angles, strict=True)]
    return Data(records, reference(vacuum, "vacuum"), reference(dark, "dark"), notices)


def _record(file: ShotFile, shots: Shots, angles: list[float] | None) -> RecordArrays:
    if angles is None and shots.phases is None:
        remedy = "Give its angle (FILE@30deg, or `angles` in a form), or name its phase in `columns`."
        raise InputError(f"{file.name}: The file has no phases and no angle. {remedy}", "angles")
    if angles is not None and shots.phases is not None:
        remedy = "Give no angle, or skip the phase with `_` in `columns`."
        raise InputError(f"{file.name}: The file has its own phases, and an angle was given too. {remedy}", "angles")
    if angles is not None and len(angles) == 1:
        angles = angles * shots.samples.shape[1]
    return RecordArrays(shots.samples, angles, shots.phases, file.name)


def _angles(file: ShotFile) -> list[float] | None:
    """In radians."""
    text = file.angles.strip().lower().replace("−", "-")
    if not text:
        return None
    angles, in_degrees, unitless = [], False, False
    for piece in text.removeprefix("[").removesuffix("]").split(","):
        piece = re.sub(r" +(?=[a-z°π])", "", piece.strip()) if len(piece) <= _LONGEST_ANGLE else ""
        found = _ANGLE.fullmatch(piece)
        degrees = found is not None and found["unit"] not in (None, "rad")
        if not found or not (found["number"] or found["pi"]) or (degrees and found["pi"]):
            forms = "Write 30deg, 0.52 or pi/6, or one for each mode as in 0,90deg."
            raise InputError(f"{file.name}: {quoted(file.angles)} is not an angle. {forms}", "angles")
        angle = float(found["sign"] + (found["number"] or "1")) / int(found["over"] or 1)
        angles.append(math.radians(angle) if degrees else angle * math.pi if found["pi"] else angle)
        in_degrees |= degrees
        unitless |= angle != 0 and not (found["unit"] or found["pi"])
    if in_degrees and unitless:
        message = f"{quoted(file.angles)} has a unit on only some angles. Give each its own, as in 30deg,60deg."
        raise InputError(f"{file.name}: {message}", "angles")
    return angles
