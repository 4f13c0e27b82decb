"""Raw shots, in pieces of about a megabyte."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import NamedTuple

import numpy as np
import sqlalchemy as sa

from quadmeter.arrays import Floats, Ints
from quadmeter.devices.diagnostics import Diagnostics
from quadmeter.storage import codec
from quadmeter.storage.errors import NotFoundError
from quadmeter.storage.tables import checkpoints, samples

Shots = tuple[Floats, Ints, Floats]
"""One call of a sampler: its settings, its counts and its outcomes."""


class Piece(NamedTuple):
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
    taken: Sequence[Shots],
    found: Diagnostics | None = None,
) -> None:
    """What was `found` on a device is stored with the block's first piece."""
    for number, (settings, counts, outcomes) in enumerate(taken):
        place = Piece(job_id, index, block, number, len(outcomes))._asdict()
        content = {"runs": codec.encode((settings, counts)), "outcomes": codec.encode(outcomes)}
        place["diagnostics"] = asdict(found) if found and not number else None
        connection.execute(samples.insert(), place | content)


def pieces(connection: sa.Connection, job_id: str) -> list[Piece]:
    """Those that the job's checkpoints hold, in the order measured."""
    same_round = (checkpoints.c.job_id == samples.c.job_id) & (checkpoints.c.round == samples.c.round)
    query = sa.select(*(samples.c[name] for name in Piece._fields)).join(checkpoints, same_round)
    query = query.where(samples.c.job_id == job_id, samples.c.block < checkpoints.c.blocks)
    return sorted(Piece(*found) for found in connection.execute(query))


def settings(connection: sa.Connection, piece: Piece) -> Floats:
    """(shots, modes): an angle, or the code of a qudit's basis."""
    runs, counts = codec.decode(_content(connection, piece, "runs"))
    return np.repeat(runs, counts, axis=0)


def outcomes(connection: sa.Connection, piece: Piece) -> Floats:
    """(shots, modes)."""
    return codec.decode(_content(connection, piece, "outcomes"))


def shots(connection: sa.Connection, piece: Piece) -> Shots:
    runs, counts = codec.decode(_content(connection, piece, "runs"))
    return runs, counts, outcomes(connection, piece)


def diagnostics(connection: sa.Connection, job_id: str, which: Sequence[Piece]) -> Diagnostics:
    """Of a device, over the blocks of these pieces."""
    blocks = {(piece.round, piece.block) for piece in which}
    query = sa.select(samples.c.round, samples.c.block, samples.c.diagnostics).filter_by(job_id=job_id, piece=0)
    found = connection.execute(query.order_by(samples.c.round, samples.c.block))
    return sum((Diagnostics(**stored) for *block, stored in found if tuple(block) in blocks), Diagnostics())


def _content(connection: sa.Connection, piece: Piece, column: str) -> bytes:
    content = connection.scalar(sa.select(samples.c[column]).filter_by(**piece._asdict()))
    if content is None:
        raise NotFoundError("The job was deleted while its shots were being read.")
    return content
