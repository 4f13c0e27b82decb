"""Stored plans, and their rounds."""

import time
from dataclasses import asdict
from typing import Any

import sqlalchemy as sa

from quadmeter.limits import Limits
from quadmeter.storage import codec, provenance
from quadmeter.storage.errors import NotFoundError
from quadmeter.storage.tables import plan_progress, plan_rounds, plans
from quadmeter.wire.plans import Listing
from quadmeter_client import models


def add(connection: sa.Connection, request: models.Request, limits: Limits, plan: models.Plan, first: Listing) -> None:
    """Store a new plan with its request, the limits that admitted it, and its first round."""
    row = {
        "id": plan.id,
        "created_at": time.time(),
        "versions": provenance.versions(),
        "limits": asdict(limits),
        "request": provenance.seeded(request, plan.seed),
        "document": plan.model_dump_json(),
    }
    connection.execute(plans.insert(), row)
    connection.execute(plan_progress.insert(), {"plan_id": plan.id, "rounds": 1, "uploads": 0, "rows": 0})
    _add_listing(connection, plan.id, first)


def revise(connection: sa.Connection, plan: models.Plan, added: Listing | None) -> None:
    """Replace the document, and add the round that it has gained. The caller holds the plan's lock."""
    versions = provenance.versions(_row(connection, plan.id, plans.c.versions).versions)
    connection.execute(plans.update().filter_by(id=plan.id), {"document": plan.model_dump_json(), "versions": versions})
    if added is not None:
        connection.execute(plan_progress.update().filter_by(plan_id=plan.id), {"rounds": plan.rounds})
        _add_listing(connection, plan.id, added)


def progress(connection: sa.Connection, plan_id: str, *, lock: bool = False) -> Any:
    """A plan's counts of `rounds`, `uploads` and `rows`. Whoever adds to a plan takes the `lock` first."""
    query = plan_progress.select().filter_by(plan_id=plan_id)
    return _found(connection, plan_id, query.with_for_update() if lock else query)


def request(connection: sa.Connection, plan_id: str) -> tuple[models.Request, Limits]:
    """The request that a plan was made for, with its seed, and the limits that admitted it."""
    return provenance.restored(*_row(connection, plan_id, plans.c.request, plans.c.limits))


def document(connection: sa.Connection, plan_id: str) -> models.Plan:
    """The plan as it was given out, with no shots received."""
    return models.Plan.model_validate_json(_row(connection, plan_id, plans.c.document).document)


def listing(connection: sa.Connection, plan_id: str, index: int) -> Listing:
    """One round of a plan."""
    row = _found(connection, plan_id, plan_rounds.select().filter_by(plan_id=plan_id, round=index))
    planned_round = codec.decode(row.stage)
    return Listing(planned_round, codec.as_settings(codec.decode(row.settings), planned_round.plan.terms.dims))


def delete(connection: sa.Connection, plan_id: str) -> None:
    """Remove a plan, with its rounds and uploads."""
    progress(connection, plan_id, lock=True)
    connection.execute(plans.delete().filter_by(id=plan_id))


def _add_listing(connection: sa.Connection, plan_id: str, added: Listing) -> None:
    content = {"stage": codec.encode(added.planned_round), "settings": codec.encode(added.settings)}
    connection.execute(plan_rounds.insert(), {"plan_id": plan_id, "round": added.planned_round.index} | content)


def _row(connection: sa.Connection, plan_id: str, *columns: Any) -> Any:
    return _found(connection, plan_id, sa.select(*columns).where(plans.c.id == plan_id))


def _found(connection: sa.Connection, plan_id: str, query: Any) -> Any:
    if not plan_id.isalnum() or (row := connection.execute(query).first()) is None:
        raise NotFoundError(f"There is no plan {plan_id[:80]!r}.")
    return row
