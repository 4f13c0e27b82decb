"""The records of jobs."""

import json
import time
import uuid
from collections.abc import Sequence
from dataclasses import asdict
from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa

from quadmeter.limits import Limits
from quadmeter.storage import provenance
from quadmeter.storage.errors import ConflictError, NotFoundError
from quadmeter.storage.tables import job_requests, jobs
from quadmeter.wire.requests import Setup
from quadmeter_client import models

ACTIVE = ("queued", "running")
_SUMMARY = [column for column in jobs.c if column.name != "result"]


def add(connection: sa.Connection, setup: Setup, limits: Limits, key: str | None, digest: str) -> Any:
    """Store a new job as queued, with its request and the limits that admitted it, and return its row."""
    experiment, asked = setup.experiment, setup.request
    values = {
        "id": uuid.uuid4().hex,
        "idempotency_key": key,
        "digest": digest,
        "status": "queued",
        "label": asked.label,
        "backend": setup.backend,
        "seed": str(experiment.seed),
        "shots": experiment.shots,
        "shots_done": 0,
        "shots_reported": 0,
        "shots_expected": experiment.shots,
        "keep_samples": asked.keep_samples,
        "created_at": time.time(),
        "versions": provenance.versions(),
    }
    job = connection.execute(jobs.insert().returning(*_SUMMARY), values).one()
    modes = experiment.goal.modes.tolist()
    dims = [setup.dims[mode] if setup.dims else 0 for mode in modes]
    described = {"job_id": job.id, "modes": modes, "dims": dims, "hbar": asked.hbar}
    described["device_modes"] = setup.mode_count if experiment.simulated is None else None
    stored = {"limits": asdict(limits), "request": provenance.seeded(asked, experiment.seed)}
    connection.execute(job_requests.insert(), described | stored)
    return job


def row(connection: sa.Connection, job_id: str, *, lock: bool = False, result: bool = False) -> Any:
    """A job's row, with its `result` if that is asked for.

    Whoever changes a job, or anything that belongs to it, takes the `lock` first.
    """
    query = sa.select(*(jobs.c if result else _SUMMARY)).where(jobs.c.id == job_id)
    found = connection.execute(query.with_for_update() if lock else query).first() if job_id.isalnum() else None
    if found is None:
        raise _missing(job_id)
    return found


def request(connection: sa.Connection, job_id: str) -> Any:
    """A job's row of `job_requests`."""
    found = connection.execute(job_requests.select().where(job_requests.c.job_id == job_id)).first()
    if found is None:
        raise _missing(job_id)
    return found


def submitted_under(connection: sa.Connection, key: str | None, digest: str) -> str | None:
    """The id of the job that already has this idempotency key."""
    query = sa.select(jobs.c.id, jobs.c.digest).where(jobs.c.idempotency_key == key)
    if key is None or (found := connection.execute(query).first()) is None:
        return None
    if found.digest != digest:
        raise ConflictError(f"This key was used for another request, which is job {found.id}.", "Idempotency-Key")
    return found.id


def update(connection: sa.Connection, job_id: str, **columns: Any) -> None:
    """Set columns of a job's row."""
    connection.execute(jobs.update().where(jobs.c.id == job_id).values(columns))


def end(connection: sa.Connection, job_id: str, status: str, **columns: Any) -> bool:
    """Give a job its final status and these columns. False if it had already ended, in which case nothing changes."""
    if row(connection, job_id, lock=True).status not in ACTIVE:
        return False
    update(connection, job_id, status=status, finished_at=time.time(), **columns)
    return True


def delete(connection: sa.Connection, job_id: str) -> None:
    """Remove a job that has ended, with all that belongs to it."""
    if (status := row(connection, job_id, lock=True).status) in ACTIVE:
        raise ConflictError(f"The job is {status}. Cancel it first.")
    connection.execute(jobs.delete().where(jobs.c.id == job_id))


def counts(connection: sa.Connection, statuses: Sequence[str]) -> dict[str, int]:
    """How many jobs have each of these statuses."""
    query = sa.select(jobs.c.status, sa.func.count()).where(jobs.c.status.in_(statuses)).group_by(jobs.c.status)
    return dict.fromkeys(statuses, 0) | {found[0]: found[1] for found in connection.execute(query)}


def running_on(connection: sa.Connection) -> set[str]:
    """The backends that have a running job."""
    return set(connection.scalars(sa.select(jobs.c.backend).where(jobs.c.status == "running").distinct()))


def page(
    connection: sa.Connection, status: str | None, label: str | None, before: int | None, size: int
) -> models.JobPage:
    """Up to `size` jobs with this status and label, newest first, from those whose number is below `before`."""
    query = sa.select(*_SUMMARY).order_by(jobs.c.number.desc()).limit(size + 1)
    for column, wanted in ((jobs.c.status, status), (jobs.c.label, label)):
        if wanted is not None:
            query = query.where(column == wanted)
    found = connection.execute(query if before is None else query.where(jobs.c.number < before)).all()
    cursor = str(found[size - 1].number) if len(found) > size else None
    return models.JobPage(jobs=[record(job) for job in found[:size]], next_cursor=cursor)


def record(job: Any, request: str | None = None) -> models.Job:
    """A row in its form on the wire."""
    columns = job._asdict()
    for name in ("created_at", "started_at", "finished_at"):
        columns[name] = columns[name] and datetime.fromtimestamp(columns[name], UTC)
    for name, text in (("result", columns.get("result")), ("request", request)):
        columns[name] = text and json.loads(text)
    progress = 1.0 if job.status == "completed" else job.shots_done / max(job.shots_expected, job.shots_done, 1)
    return models.Job.model_validate(columns | {"progress": progress})


def _missing(job_id: str) -> NotFoundError:
    return NotFoundError(f"There is no job {job_id[:80]!r}.")
