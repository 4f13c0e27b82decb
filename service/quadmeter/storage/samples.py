"""A job's raw shots, in pieces of about a megabyte. A device's are kept with their calibration and diagnostics."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, fields
from typing import NamedTuple

import numpy as np
import sqlalchemy as sa

from quadmeter.devices.diagnostics import Diagnostics
from quadmeter.records.calibration import Calibration
from quadmeter.records.record import Record
from quadmeter.records.recording import BlockCalibration
from quadmeter.records.reference import Reference
from quadmeter.storage import codec
from quadmeter.storage.database import Database
from quadmeter.storage.errors import NotFoundError
from quadmeter.storage.tables import checkpoints, samples


class Piece(NamedTuple):
    """Where one stored record belongs."""

    job_id: str
    round: int
    block: int
    piece: int
    shots: int


def add(
    connection: sa.Connection,
    job_id: str,
    index: int,
    block: int,
    records: Sequence[Record],
    diagnostics: Diagnostics | None = None,
    calibration: Calibration | None = None,
) -> None:
    """Store the records of one block of round `index`. A device's block is one record."""
    for number, record in enumerate(records):
        row = Piece(job_id, index, block, number, len(record))._asdict()
        row |= {"runs": codec.encode((record.settings, record.runs)), "outcomes": codec.encode(record.outcomes)}
        row |= {
            "diagnostics": diagnostics and asdict(diagnostics),
            "calibration": calibration and codec.encode(calibration),
        }
        connection.execute(samples.insert(), row)


def pieces(connection: sa.Connection, job_id: str) -> list[Piece]:
    """The pieces of a job's shots that its checkpoints hold, in the order measured."""
    same_round = (checkpoints.c.job_id == samples.c.job_id) & (checkpoints.c.round == samples.c.round)
    query = sa.select(*(samples.c[name] for name in Piece._fields)).join(checkpoints, same_round)
    query = query.where(samples.c.job_id == job_id, samples.c.block < checkpoints.c.blocks)
    return sorted(Piece(*found) for found in connection.execute(query))


def records(database: Database, which: Sequence[Piece], dims: Sequence[int] = ()) -> Iterator[Record]:
    """The record of each piece. `dims` are the measured modes'. No connection is held while the caller works."""
    for piece in which:
        stored_runs, outcomes = _row(database, piece, "runs", "outcomes")
        settings, counts = codec.decode(stored_runs)
        yield Record(codec.as_settings(settings, dims), counts, codec.decode(outcomes))


def diagnostics(connection: sa.Connection, job_id: str, which: Sequence[Piece]) -> Diagnostics:
    """A device's diagnostics, added over the blocks of these pieces."""
    blocks, known = {(piece.round, piece.block) for piece in which}, [field.name for field in fields(Diagnostics)]
    query = sa.select(samples.c.round, samples.c.block, samples.c.diagnostics).filter_by(job_id=job_id, piece=0)
    found = (stored for *block, stored in connection.execute(query) if tuple(block) in blocks)
    return sum((Diagnostics(**{name: stored[name] for name in known}) for stored in found), Diagnostics())


def calibrations(database: Database, which: Sequence[Piece], modes: int, hbar: float) -> Iterator[BlockCalibration]:
    """The calibration of each of these pieces, if their device measured one. It has so many modes, at this ħ."""
    totals = np.bincount([piece.round for piece in which], [piece.shots for piece in which])
    for piece in which:
        share = piece.shots / totals[piece.round]
        stored, found = _row(database, piece, "calibration", "diagnostics")
        if stored is not None:
            yield BlockCalibration(codec.decode(stored), piece.round, share)
        elif squares := found.get("reference_sum"):
            # Format 0001 kept only shots² ÷ the length of an equally good vacuum record, and not the signs.
            vacuum = Reference.of_normal(piece.shots**2 / squares, np.full(modes, hbar / 2))
            nominal = Calibration(np.zeros(modes), np.ones(modes), vacuum, half_turns=np.ones(modes, np.bool_))
            yield BlockCalibration(nominal, piece.round, share)


def _row(database: Database, piece: Piece, *columns: str) -> sa.Row:  # type: ignore[type-arg]
    with database.read() as connection:
        found = connection.execute(sa.select(*samples.c[columns]).filter_by(**piece._asdict())).first()
    if found is None:
        raise NotFoundError("The job was deleted while its shots were being read.")
    return found
