import json
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from quadmeter.errors import InputError
from quadmeter.storage.database import Database
from quadmeter.storage.tables import metadata
from quadmeter_client import Client, Result
from tests.support.jobs import opened
from tests.support.service import running_service

DUMPS = Path(__file__).parent / "dumps"


def test_the_migrations_build_the_tables_that_the_code_uses(tmp_path):
    database = Database(None, tmp_path)
    database.migrate()
    with database.read() as connection:
        assert compare_metadata(MigrationContext.configure(connection), metadata) == []
    database.engine.dispose()


def test_a_database_from_a_newer_release_is_refused(tmp_path):
    with opened(tmp_path) as service:
        with service.database.write() as connection:
            connection.exec_driver_sql("UPDATE alembic_version SET version_num = '9999'")
        with pytest.raises(InputError, match="format 9999, from a newer release"):
            service.migrate()


@pytest.mark.parametrize("url", ["mysql://user:hidden@127.0.0.1/db", "hidden", "sqlite://"])
def test_a_bad_url_is_refused_without_being_shown(tmp_path, url):
    with pytest.raises(InputError, match="Give postgresql://") as refusal:
        Database(url, tmp_path)
    assert "hidden" not in str(refusal.value)


@pytest.mark.parametrize("dump", sorted({"0001.sql", *(path.name for path in DUMPS.glob("*.sql"))}))
def test_the_database_of_every_release_opens_and_its_jobs_finish(tmp_path, dump):
    with closing(sqlite3.connect(tmp_path / "quadmeter.sqlite")) as connection:
        connection.executescript((DUMPS / dump).read_text(encoding="utf-8"))
        [[finished]] = connection.execute("SELECT result FROM jobs WHERE label = 'finished'")
        [[done]] = connection.execute("SELECT shots_done FROM jobs WHERE label = 'half-run'")
        [[plan_id]] = connection.execute("SELECT id FROM plans")
    assert done == 400

    with running_service("--data-dir", tmp_path) as url, Client(url) as client:
        jobs = {job.label: client.job(job.id) for job in client.jobs()}
        assert jobs["finished"].result() == Result.model_validate(json.loads(finished))
        assert jobs["queued"].result(timeout=120).shots == 100
        result, arrays = jobs["half-run"].result(timeout=120), jobs["half-run"].samples()
        first, second = client.get_plan(plan_id).settings
        assert (first.received, second.received) == (50, 0)
        resumed = client.resume(plan_id, lambda angles, shots: np.full((shots, 2), 2.0))

    squares, at_p = arrays["samples"][:, 0] ** 2 - 0.1**2, arrays["phases"][:, 0] > 0
    assert len(squares) == result.shots == 1600
    assert result.value == pytest.approx(squares[at_p].mean() + squares[~at_p].mean(), rel=1e-12)
    earlier = np.random.default_rng(0).normal(size=(50, 2))[:, 0]
    squares = np.append(earlier**2, np.full(max(first.shots - 50, 0), 4.0))
    assert resumed.value == pytest.approx(squares.mean() + 4)
