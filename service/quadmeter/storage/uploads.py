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
from quadmeter_client.models._plan import Receipt, ReferenceName, ReferenceReceipt

_PIECE_OUTCOMES = 2**17
_READ_AT_ONCE = 500


UploadTarget = int | ReferenceName
"""What an upload is for: the index of a setting, or the name of a calibration record."""


class Upload(NamedTuple):
    """One stored upload."""

    number: int
    target: UploadTarget
    rows: int
    shots: int
    """The rows that are usable."""


def receipt_under(
    connection: sa.Connection, plan_id: str, key: str | None, digest: str
) -> Receipt | ReferenceReceipt | None:
    """The receipt of the upload that already has this idempotency key, which must have had the same `digest`."""
    query = uploads.select().filter_by(plan_id=plan_id, idempotency_key=key)
    if key is None or (found := connection.execute(query).first()) is None:
        return None
    if found.digest != digest:
        target = f"the {found.reference} record" if found.reference else f"setting {found.setting}"
        raise ConflictError(
            f"This key was used for another upload, to {target}. Give each piece its own.", "Idempotency-Key"
        )
    return (ReferenceReceipt if found.reference else Receipt).model_validate_json(found.receipt)


def received(connection: sa.Connection, plan_id: str, target: UploadTarget) -> int:
    """How many usable shots have arrived for a setting or a calibration record."""
    query = sa.select(sa.func.sum(uploads.c.shots)).filter_by(plan_id=plan_id, **_columns(target))
    return int(connection.scalar(query) or 0)


def add(
    connection: sa.Connection,
    progress: Any,
    target: UploadTarget,
    outcomes: Floats,
    receipt: Receipt | ReferenceReceipt,
    key: str | None,
    digest: str,
) -> None:
    """Store an upload's rows and its receipt. `progress` is the plan's, read under its lock."""
    place = {"plan_id": progress.plan_id, "number": progress.uploads}
    row = _columns(target) | {"rows": len(outcomes), "shots": receipt.shots, "created_at": time.time()}
    row |= {"idempotency_key": key, "digest": digest, "receipt": receipt.model_dump_json()}
    connection.execute(uploads.insert(), place | row)
    size = max(_PIECE_OUTCOMES // outcomes.shape[1], 1)
    for piece, start in enumerate(range(0, len(outcomes), size)):
        content = outcomes[start : start + size].astype("<f8", copy=False).tobytes()
        connection.execute(upload_pieces.insert(), place | {"piece": piece, "outcomes": content})
    counts = {"uploads": progress.uploads + 1, "rows": progress.rows + len(outcomes)}
    connection.execute(plan_progress.update().filter_by(plan_id=progress.plan_id), counts)


def listed(connection: sa.Connection, plan_id: str) -> list[Upload]:
    """A plan's uploads, in the order of arrival."""
    query = sa.select(*uploads.c["number", "setting", "reference", "rows", "shots"]).filter_by(plan_id=plan_id)
    found = connection.execute(query.order_by(uploads.c.number))
    return [Upload(row.number, row.reference or row.setting, row.rows, row.shots) for row in found]


def delete_reference(connection: sa.Connection, progress: Any, name: ReferenceName) -> None:
    """Remove every upload of a calibration record. `progress` is the plan's, read under its lock."""
    mine = {"plan_id": progress.plan_id, "reference": name}
    rows = connection.scalar(sa.select(sa.func.sum(uploads.c.rows)).filter_by(**mine)) or 0
    among = upload_pieces.c.number.in_(sa.select(uploads.c.number).filter_by(**mine))
    connection.execute(upload_pieces.delete().filter_by(plan_id=progress.plan_id).where(among))
    connection.execute(uploads.delete().filter_by(**mine))
    connection.execute(plan_progress.update().filter_by(plan_id=progress.plan_id), {"rows": progress.rows - rows})


def outcomes(
    database: Database, plan_id: str, which: Sequence[Upload], modes: int
) -> Iterator[tuple[UploadTarget, Floats]]:
    """(target, outcomes) of these uploads, in pieces. No connection is held while the caller works."""
    mine, targets = upload_pieces.c.plan_id == plan_id, {upload.number: upload.target for upload in which}
    query = sa.select(upload_pieces.c.number, upload_pieces.c.outcomes).order_by("number", upload_pieces.c.piece)
    for batch in _batches(which, modes):
        some, left = query.where(mine, upload_pieces.c.number.in_([u.number for u in batch])), _rows(batch)
        piece = 0
        while left > 0:
            with database.read() as connection:
                found = connection.execute(some.where(upload_pieces.c.piece == piece)).all()
            if not found:
                raise NotFoundError("The plan or its record was deleted while its shots were being read.")
            for number, content in found:
                part = np.frombuffer(content, "<f8").reshape(-1, modes)
                left -= len(part)
                yield targets[number], part
            piece += 1


def _columns(target: UploadTarget) -> dict[str, Any]:
    return {"reference" if isinstance(target, str) else "setting": target}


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
