"""Half-run jobs of every kind, and a plan of qudits, as release 0.1.0 stored them.

The figures are those that the release itself gave for the same requests.
"""

import io
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from quadmeter.devices.emulator.bench import Bench
from quadmeter.devices.emulator.server import Emulator
from quadmeter.files import Shots
from quadmeter.jobs.run import Run
from tests.devices.benches import declare
from tests.support.jobs import due_spans, opened, runner_of

DUMP = Path(__file__).parent / "dumps/kinds/0001.sql"


@pytest.fixture
def stored(tmp_path):
    """The service on that database, and the ids of its jobs by label and of its plan."""
    with closing(sqlite3.connect(tmp_path / "quadmeter.sqlite")) as connection:
        connection.executescript(DUMP.read_text(encoding="utf-8"))
        ids = dict(connection.execute("SELECT label, id FROM jobs UNION SELECT 'plan', id FROM plans"))
    with Emulator(Bench(), seed=2) as emulator:
        declare(emulator, tmp_path, vacuum=True)
        with opened(tmp_path, devices=tmp_path / "devices.toml") as service:
            yield service, ids


@pytest.mark.parametrize(
    ("label", "expected"),
    [
        ("qudits", [1.0043478260869565, 0.04667556162679957, -1.046382189239333, 0.04307451567634298]),
        ("mixed", [0.07493139028712549, 0.11579083297070698]),
        ("clifford", [0.825, 0.08164965809277261]),
    ],
)
def test_a_simulated_job_ends_as_it_would_have(stored, label, expected):
    service, ids = stored
    assert service.jobs.get(ids[label]).shots_done < 600
    for span in due_spans(service, ids[label]):
        runner_of(service)(ids[label], span)
    runner_of(service)(ids[label], None)
    job = service.jobs.get(ids[label])
    assert (job.status, job.result.shots) == ("completed", 600)
    assert [number for e in job.result.estimates for number in (e.value, e.std_error)] == pytest.approx(expected)
    if label == "qudits":
        with np.load(io.BytesIO(b"".join(service.jobs.download(job.id).npz()))) as shots:
            bases = {tuple(shots["basis_names"][row]) for row in shots["bases"]}
        assert bases == {tuple(setting.bases) for setting in job.result.settings}


def test_a_device_s_job_keeps_the_error_of_its_earlier_vacuum_references(stored):
    service, ids = stored
    run = Run(service.database, ids["device"])
    so_far = run.result(run.progress())
    assert (so_far.value, so_far.std_error, so_far.shots) == pytest.approx((3.30623917883, 0.316527, 200), rel=1e-3)
    runner_of(service)(ids["device"], None)
    result = service.jobs.get(ids["device"]).result
    assert result.shots == 400
    assert result[0].budget["vacuum"] == pytest.approx(result.value * np.sqrt(2 / (2 * 2**14)), rel=0.05)


def test_a_plan_of_qudits_keeps_its_bases_and_its_uploads(stored):
    service, ids = stored
    plan = service.lab.get(ids["plan"])
    assert sorted(setting.bases for setting in plan.settings) == [["X", "X"], ["Z", "Z"]]
    service.lab.upload(plan.id, 1, lambda: Shots(np.tile([0.0, 1.0], (20, 1)), None, ()), None, "")
    assert service.lab.estimate(plan.id).value == pytest.approx(1 - 1)
