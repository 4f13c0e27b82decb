"""The shots that a lab has uploaded to a plan. An upload never changes once it is stored."""

import time
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import sqlalchemy as sa

from quadmeter.arrays import Floats
from quadmeter.storage.database import Database
from quadmeter.storage.errors import ConflictError, NotFoundError
from quadmeter.storage.tables import plan_progress, upload_pieces, uploads
from quadmeter_client.models._plan import Receipt

_PIECE_OUTCOMES = 2**17
_READ_AT_ONCE = 500


class Upload(NamedTuple):
    number: int
    setting: int
    rows: int
    shots: int
    """The rows that are usable."""


def receipt_under(connection: sa.Connection, plan_id: str, key: str | None, digest: str) -> Receipt | None:
    """That of the upload which already has this idempotency key."""
    query = uploads.select().filter_by(plan_id=plan_id, idempotency_key=key)
    if key is None or (found := connection.execute(query).first()) is None:
        return None
    if found.digest != digest:
        message = f"This key was used for another upload, to setting {found.setting}. Give each piece its own."
        raise ConflictError(message, "Idempotency-Key")
    return Receipt.model_validate_json(found.receipt)


def received(connection: sa.Connection, plan_id: str, setting: int) -> int:
    query = sa.select(sa.func.sum(uploads.c.shots)).where(uploads.c.plan_id == plan_id, uploads.c.setting == setting)
    return int(connection.scalar(query) or 0)


def add(
    connection: sa.Connection, progress: Any, outcomes: Floats, receipt: Receipt, key: str | None, digest: str
) -> None:
    """`progress` is the plan's, read under its lock."""
    place = {"plan_id": progress.plan_id, "number": progress.uploads}
    row = {"setting": receipt.setting, "rows": len(outcomes), "shots": receipt.shots, "created_at": time.time()}
    row |= {"idempotency_key": key, "digest": digest, "receipt": receipt.model_dump_json()}  # type: ignore[dict-item]
    connection.execute(uploads.insert(), place | row)
    size = max(_PIECE_OUTCOMES // outcomes.shape[1], 1)
    for piece, start in enumerate(range(0, len(outcomes), size)):
        content = outcomes[start : start + size].astype("<f8", copy=False).tobytes()
        connection.execute(upload_pieces.insert(), place | {"piece": piece, "outcomes": content})
    counts = {"uploads": progress.uploads + 1, "rows": progress.rows + len(outcomes)}
    connection.execute(plan_progress.update().filter_by(plan_id=progress.plan_id), counts)


def listed(connection: sa.Connection, plan_id: str) -> list[Upload]:
    """In the order of arrival."""
    query = sa.select(*(uploads.c[name] for name in Upload._fields)).where(uploads.c.plan_id == plan_id)
    return sorted(Upload(*found) for found in connection.execute(query))


def outcomes(database: Database, plan_id: str, which: Sequence[Upload], modes: int) -> Iterator[tuple[int, Floats]]:
    """(setting, outcomes) of these uploads, in pieces. No connection is held while the caller works."""
    mine, settings = upload_pieces.c.plan_id == plan_id, {upload.number: upload.setting for upload in which}
    query = sa.select(upload_pieces.c.number, upload_pieces.c.outcomes).order_by("number", upload_pieces.c.piece)
    for batch in _batches(which, modes):
        some, left = query.where(mine, upload_pieces.c.number.in_([u.number for u in batch])), _rows(batch)
        piece = 0
        while left > 0:
            with database.read() as connection:
                found = connection.execute(some.where(upload_pieces.c.piece == piece)).all()
            if not found:
                raise NotFoundError("The plan was deleted while its shots were being read.")
            for number, content in found:
                part = np.frombuffer(content, "<f8").reshape(-1, modes)
                left -= len(part)
                yield settings[number], part
            piece += 1


def _batches(which: Sequence[Upload], modes: int) -> Iterator[list[Upload]]:
    """Small uploads together, and one of several pieces alone."""
    batch: list[Upload] = []
    for upload in which:
        if batch and (len(batch) == _READ_AT_ONCE or (_rows(batch) + upload.rows) * modes > _PIECE_OUTCOMES):
            yield batch
            batch = []
        batch.append(upload)
    if batch:
        yield batch


def _rows(batch: Sequence[Upload]) -> int:
    return sum(upload.rows for upload in batch)
