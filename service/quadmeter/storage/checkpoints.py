"""How far a job has come: its rounds, the running sum of each, and the spans of blocks that are under way.

Blocks may be measured in any order, but are added in order, one by one, because floating-point sums depend on it.
Callers that write hold the job's lock.
"""

from collections.abc import Sequence
from functools import reduce
from operator import add
from typing import Any, NamedTuple

import sqlalchemy as sa

from quadmeter.estimation.rounds import PlannedRound
from quadmeter.estimation.tally import Tally
from quadmeter.storage import codec
from quadmeter.storage.errors import NotFoundError
from quadmeter.storage.tables import checkpoints, job_requests, rounds, spans


class Span(NamedTuple):
    """Blocks `start` to `stop` − 1 of a round."""

    job_id: str
    round: int
    start: int
    stop: int


def add_round(connection: sa.Connection, job_id: str, planned_round: PlannedRound) -> None:
    """Store a round's plan, unless the round has one already: the first plan stands, whoever made it."""
    if planned_round.index == len(blocks_done(connection, job_id)):
        place = {"job_id": job_id, "round": planned_round.index, "block_count": planned_round.plan.block_count}
        connection.execute(rounds.insert(), place | {"stage": codec.encode(planned_round)})


def planned_round(connection: sa.Connection, job_id: str, index: int) -> PlannedRound:
    """A round's plan as it was stored, with the number of blocks that it had then."""
    found = connection.execute(rounds.select().where(_of(rounds, job_id, index))).first()
    if found is None:
        raise NotFoundError("The job was deleted.")
    stored: PlannedRound = codec.decode(found.stage)
    vars(stored.plan)["block_count"] = found.block_count  # a later release may cut plans into other blocks
    return stored


def blocks_done(connection: sa.Connection, job_id: str) -> list[int]:
    """How many blocks the checkpoint holds, for each round that has been planned."""
    both = rounds.outerjoin(checkpoints, _of(checkpoints, job_id, rounds.c.round))
    query = sa.select(checkpoints.c.blocks).select_from(both).where(rounds.c.job_id == job_id).order_by(rounds.c.round)
    return [blocks or 0 for blocks in connection.scalars(query)]


def tallies(connection: sa.Connection, job_id: str) -> list[Tally]:
    """The sum of the blocks so far, for each round that has one. A completed job has none."""
    query = sa.select(checkpoints.c.tally).where(checkpoints.c.job_id == job_id).order_by(checkpoints.c.round)
    dims = _dims(connection, job_id)
    return [codec.decode(content, dims) for content in connection.scalars(query) if content is not None]


def open_spans(connection: sa.Connection, job_id: str, index: int) -> dict[Span, bool]:
    """A round's spans that are handed out and not yet added, in order, and whether each is measured."""
    columns = sa.select(spans.c.start, spans.c.stop, spans.c.tallies.is_not(None))
    found = connection.execute(columns.where(_of(spans, job_id, index)).order_by(spans.c.start))
    return {Span(job_id, index, start, stop): bool(measured) for start, stop, measured in found}


def open_span(connection: sa.Connection, span: Span) -> None:
    """Note that a span has been handed to the workers."""
    connection.execute(spans.insert(), span._asdict())


def add_span(connection: sa.Connection, span: Span, measured: Sequence[Tally]) -> int | None:
    """Store a tally for each block, and add all that are now in line. Gives the shots added to the checkpoint, or
    None if the span was already stored: a task may run twice, and its shots count once.
    """
    here = _of(checkpoints, span.job_id, span.round)
    done = connection.scalar(sa.select(checkpoints.c.blocks).where(here)) or 0
    waiting = open_spans(connection, span.job_id, span.round)
    mine = _of(spans, span.job_id, span.round)
    if span.start < done or waiting.get(span):
        return None
    if span.start > done:
        connection.execute(spans.update().where(mine, spans.c.start == span.start), {"tallies": codec.encode(measured)})
        return 0

    dims, stored = _dims(connection, span.job_id), connection.scalars(sa.select(checkpoints.c.tally).where(here)).all()
    earlier = [codec.decode(content, dims) for content in stored]
    total, done = reduce(add, [*earlier, *measured]), span.stop
    for later, ready in waiting.items():
        if later.start == done and ready:
            content = connection.execute(sa.select(spans.c.tallies).where(mine, spans.c.start == done)).scalar_one()
            total, done = reduce(add, codec.decode(content, dims), total), later.stop
    connection.execute(spans.delete().where(mine, spans.c.start < done))
    columns = {"job_id": span.job_id, "round": span.round, "blocks": done, "tally": codec.encode(total)}
    connection.execute(checkpoints.update().where(here) if earlier else checkpoints.insert(), columns)
    return total.shots - sum(tally.shots for tally in earlier)


def add_block(connection: sa.Connection, span: Span) -> bool:
    """Count a device's next block as done. It has no tally, since its shots are kept. False if it was done already."""
    here = _of(checkpoints, span.job_id, span.round)
    if span.start != ((done := connection.scalar(sa.select(checkpoints.c.blocks).where(here))) or 0):
        return False
    columns = {"job_id": span.job_id, "round": span.round, "blocks": span.stop, "tally": None}
    connection.execute(checkpoints.insert() if done is None else checkpoints.update().where(here), columns)
    return True


def drop_spans(connection: sa.Connection, job_id: str) -> None:
    """Forget the spans that are under way, of a job that has ended."""
    connection.execute(spans.delete().where(spans.c.job_id == job_id))


def drop_tallies(connection: sa.Connection, job_id: str) -> None:
    """Remove a completed job's tallies. It needs only its result, and a tally can be a thousand times as large."""
    connection.execute(checkpoints.update().where(checkpoints.c.job_id == job_id), {"tally": None})


def _dims(connection: sa.Connection, job_id: str) -> list[int]:
    return connection.scalar(sa.select(job_requests.c.dims).filter_by(job_id=job_id)) or []


def _of(table: sa.Table, job_id: str, index: Any) -> sa.ColumnElement[bool]:
    return (table.c.job_id == job_id) & (table.c.round == index)
