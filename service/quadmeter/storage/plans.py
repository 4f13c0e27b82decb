"""Stored plans."""

import time
from dataclasses import asdict, dataclass
from typing import Any

import sqlalchemy as sa

from quadmeter.estimation.rounds import Stage
from quadmeter.limits import Limits
from quadmeter.storage import codec, provenance
from quadmeter.storage.errors import NotFoundError
from quadmeter.storage.tables import plans
from quadmeter_client import models


@dataclass(frozen=True, eq=False)
class StoredPlan:
    request: models.Request
    """With its seed."""
    limits: Limits
    stage: Stage
    plan: models.Plan
    """As it was given out. The order of its settings is final, and is not that of the stage's rows."""


def add(connection: sa.Connection, stored: StoredPlan) -> None:
    row = {
        "id": stored.plan.id,
        "created_at": time.time(),
        "versions": provenance.versions(),
        "limits": asdict(stored.limits),
        "request": provenance.seeded(stored.request, stored.plan.seed),
        "document": stored.plan.model_dump_json(),
        "stage": codec.encode(stored.stage),
    }
    connection.execute(plans.insert(), row)


def load(connection: sa.Connection, plan_id: str) -> StoredPlan:
    row = _row(connection, plan_id, plans)
    request, limits = provenance.restored(row.request, row.limits)
    return StoredPlan(request, limits, codec.decode(row.stage), models.Plan.model_validate_json(row.document))


def document(connection: sa.Connection, plan_id: str) -> models.Plan:
    return models.Plan.model_validate_json(_row(connection, plan_id, plans.c.document).document)


def delete(connection: sa.Connection, plan_id: str) -> None:
    _row(connection, plan_id, plans.c.id)
    connection.execute(plans.delete().where(plans.c.id == plan_id))


def _row(connection: sa.Connection, plan_id: str, columns: Any) -> Any:
    query = sa.select(columns).where(plans.c.id == plan_id)
    if not plan_id.isalnum() or (row := connection.execute(query).first()) is None:
        raise NotFoundError(f"There is no plan {plan_id[:80]!r}.")
    return row
