"""Jobs through real processes: on SQLite, and on PostgreSQL with an API process and two workers."""

import asyncio
import csv
import json
import subprocess
import sys
import uuid
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from types import SimpleNamespace

import httpx
import numpy as np
import pytest

from quadmeter import __version__
from quadmeter.devices.emulator.bench import Bench
from quadmeter.devices.emulator.server import Emulator
from quadmeter_client import AsyncClient, Client, ConflictError, JobError, LimitExceededError, NotFoundError, states
from tests.devices.benches import EPR, declare
from tests.support.jobs import opened, request, undisturbed
from tests.support.postgres import running_postgres
from tests.support.service import announced, environment, eventually, started

TMSV = states.tmsv(0.5)
BODY = {"observables": "x0^2", "state": {"kind": "circuit", "modes": 1}, "shots": 100}


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with running_postgres() as postgres, Emulator(Bench(), seed=0) as emulator, ExitStack() as stack:
        declare(emulator, directory := tmp_path_factory.mktemp("cluster"))
        variables = {"QUADMETER_DATABASE_URL": postgres.url, "QUADMETER_DEVICES": str(directory / "devices.toml")}
        variables["QUADMETER_WARM_UP"] = "before"  # a cancel waits only seconds for a device's last shots
        commands = {name: ("worker", "--id", name, "--threads", "1") for name in ("first", "second")}
        commands["api"] = ("serve", "--port", "0", "--no-worker")
        processes = {name: stack.enter_context(started(*command, **variables)) for name, command in commands.items()}
        *_, url = map(announced, processes.values())
        yield SimpleNamespace(postgres=postgres, url=url, emulator=emulator, **processes)


@pytest.fixture(scope="module", params=["sqlite", "postgres"])
def url(request):
    return (
        request.getfixturevalue("service_url") if request.param == "sqlite" else request.getfixturevalue("cluster").url
    )


@pytest.fixture
def client(url):
    with Client(url) as client:
        yield client


@pytest.fixture
def http(url):
    with httpx.Client(base_url=url, timeout=120, trust_env=False) as http:
        yield http


def test_the_record_of_a_job_is_enough_to_run_it_again(client, http):
    job = client.submit("n0 n1", TMSV, shots=3e6, prior="pilot", label="Δ run")
    result, record = job.result(), job.record()
    assert (record.status, record.label, record.progress, record.shots_done) == ("completed", "Δ run", 1, 3e6)
    assert record.created_at <= record.started_at <= record.finished_at
    assert (record.versions["quadmeter"], record.versions["numpy"]) == ([__version__], [np.__version__])
    assert http.post("/v1/estimate", json=record.request).json() == result.model_dump(mode="json")
    assert sum(setting.shots for planned in job.rounds() for setting in planned.settings) == 3e6
    assert job.cancel().status == "completed"


def test_one_key_starts_one_job(http):
    label = uuid.uuid4().hex
    body, headers = BODY | {"label": label, "seed": 2**64 - 1}, {"Idempotency-Key": label}
    with ThreadPoolExecutor(6) as pool:
        answers = list(pool.map(lambda _: http.post("/v1/jobs", json=body, headers=headers), range(6)))
    [job] = http.get("/v1/jobs", params={"label": label}).json()["jobs"]
    assert {(a.status_code, a.json()["id"], a.json()["seed"]) for a in answers} == {(202, job["id"], 2**64 - 1)}
    assert http.post("/v1/jobs", json=body | {"shots": 101}, headers=headers).status_code == 409


def test_cancelling_keeps_the_result_so_far_and_deleting_removes_it(client):
    job = client.submit("n0", TMSV, shots=1e10, seed=1)
    eventually(lambda: job.record().result)
    with pytest.raises(TimeoutError):
        job.result(timeout=0)
    with pytest.raises(ConflictError, match="Cancel it first"):
        job.delete()
    record = job.cancel()
    assert 0 < record.result.shots == record.shots_done < 1e10
    assert abs(record.result.value - np.sinh(0.5) ** 2) < 6 * record.result.std_error
    with pytest.raises(JobError, match="cancelled"):
        job.result()
    with pytest.raises(NotFoundError, match="keep_samples"):
        job.samples()
    job.delete()
    with pytest.raises(NotFoundError):
        job.status()


def test_events_follow_a_job_to_its_end(client, http):
    job = client.submit("n0", TMSV, shots=5e6)
    response = http.get(f"/v1/jobs/{job.id}/events")
    events = [json.loads(line[5:]) for line in response.text.splitlines() if line.startswith("data:")]
    assert response.headers["content-type"].startswith("text/event-stream")
    assert [event["shots_done"] for event in events] == sorted(event["shots_done"] for event in events)
    assert events[-1]["result"] == job.result().model_dump(mode="json")


def test_the_raw_shots_give_the_estimate_in_both_formats(client, tmp_path):
    job = client.submit("x0 x2 + p2^2", states.vacuum(3), shots=40_000, keep_samples=True, hbar=1, seed=1)
    value, arrays = job.result().value, job.samples()
    shots, at_p = arrays["samples"], arrays["phases"][:, 1] > 0
    assert (arrays["modes"].tolist(), arrays["hbar"], arrays["rounds"].shape) == ([0, 2], 1, (40_000,))
    assert shots[~at_p].prod(axis=1).mean() + (shots[at_p, 1] ** 2).mean() == pytest.approx(value, rel=1e-12)
    job.save_samples(tmp_path / "shots.csv")
    assert (tmp_path / "shots.csv").read_text().startswith("phase0,phase2,q0,q2\n")
    table = np.loadtxt(tmp_path / "shots.csv", delimiter=",", skiprows=1)
    assert np.array_equal(table, np.hstack([arrays["phases"], shots]))


def test_qudits_have_bases_in_place_of_phases(client, http, tmp_path):
    asked = {"observables": "X0 + Z0", "state": {"kind": "ket", "amplitudes": [1, 0]}, "dims": [2], "strategy": "ogm"}
    job = client.submit(**asked, keep_samples=True)
    used = {setting.bases[0]: setting.shots for setting in job.result().settings}
    arrays = job.samples()
    names = arrays["basis_names"][arrays["bases"][:, 0]].tolist()
    assert Counter(names) == used
    assert not arrays["phases"].any()
    job.save_samples(tmp_path / "shots.csv")
    rows = list(csv.DictReader((tmp_path / "shots.csv").read_text().splitlines()))
    assert [(row["basis0"], float(row["outcome0"])) for row in rows] == list(
        zip(names, arrays["samples"][:, 0], strict=True)
    )
    table = http.get(f"/v1/plans/{client.plan(**asked).id}", headers={"Accept": "text/csv"}).text
    assert {row["basis0"] for row in csv.DictReader(table.splitlines())} == set(used)


def test_the_async_client_and_pages(url, http):
    label = f"{uuid.uuid4().hex}' OR '1'='1"

    async def work():
        async with AsyncClient(url) as client:
            handles = [await client.submit("n0 n1 + x0", TMSV, seed=seed, label=label) for seed in range(3)]
            results = await asyncio.gather(*(handle.result() for handle in handles))
            return [handle.id for handle in handles], results, [job.id async for job in client.jobs(label=label)]

    ids, results, listed = asyncio.run(work())
    assert results == [undisturbed(request(seed=seed)) for seed in range(3)]
    query = {"label": label, "limit": 2, "status": "completed"}
    first = http.get("/v1/jobs", params=query).json()
    last = http.get("/v1/jobs", params=query | {"cursor": first["next_cursor"]}).json()
    assert [job["id"] for job in first["jobs"] + last["jobs"]] == listed == ids[::-1]
    assert last["next_cursor"] is None
    assert http.get("/v1/jobs", params=query | {"status": "failed"}).json()["jobs"] == []


def test_a_plan_is_stored(client, http):
    plan = client.plan("x0^2 + 3 p0^2 + x1")
    assert client.get_plan(plan.id) == plan
    header, *rows = http.get(f"/v1/plans/{plan.id}", headers={"Accept": "text/csv"}).text.splitlines()
    assert header == "index,shots,angle0,angle1,received"
    assert np.loadtxt(rows, delimiter=",").tolist() == [[i, s.shots, *s.angles, 0] for i, s in enumerate(plan.settings)]
    assert http.delete(f"/v1/plans/{plan.id}").status_code == 204
    assert http.get(f"/v1/plans/{plan.id}").status_code == 404


def test_bad_input_is_refused_at_once(client, http):
    with pytest.raises(LimitExceededError):
        client.submit("x0", TMSV, shots=1e11)
    for query in ("label=%00", "status=done", "limit=0", "cursor=99999999999"):
        assert http.get(f"/v1/jobs?{query}").json()["field"] == query.partition("=")[0]
    assert http.post("/v1/jobs", json=BODY | {"label": "a\0"}).json()["field"] == "label"
    for path in ("jobs/%00", "jobs/x/events", "jobs/x/samples", "jobs/%00/rounds", "plans/%00"):
        assert http.get(f"/v1/{path}").status_code == 404


def test_an_outage_of_postgres_acknowledges_nothing_and_passes(cluster):
    with Client(cluster.url) as client, httpx.Client(base_url=cluster.url, timeout=120, trust_env=False) as http:
        job = client.submit("n0 n1 + x0", TMSV, shots=1e7, seed=1)
        eventually(lambda: job.record().shots_done)
        cluster.postgres.stop()
        try:
            refused = http.post("/v1/jobs", json=BODY | {"label": "outage"})
            assert (refused.status_code, refused.headers["Retry-After"]) == (503, "1")
            assert [http.get(path).status_code for path in ("/readyz", "/healthz")] == [503, 200]
            assert "quadmeter_database_up 0.0" in http.get("/metrics").text
        finally:
            cluster.postgres.start()
        assert job.result(timeout=120) == undisturbed(request(shots=10**7))
        assert not list(client.jobs(label="outage"))


def test_one_worker_drives_a_device_across_a_handover_and_a_cancel(cluster, tmp_path):
    with Client(cluster.url) as client, opened(tmp_path, database_url=cluster.postgres.url) as service:
        job = client.submit(EPR, backend="emulator", shots=1e7, seed=0)
        eventually(lambda: job.record().shots_done)
        assert sum(map(service.queue.hand_over, service.queue.holders()))
        stored = job.record().shots_done
        eventually(lambda: job.record().shots_done > stored + 2**15)
        job.cancel()
        job = client.submit(EPR, backend="emulator", shots=1e7, seed=0)
        eventually(lambda: job.status() == "running")
        triggers = cluster.emulator.instrument.triggers
        eventually(lambda: cluster.emulator.instrument.triggers > triggers + 2)
        cancelled = job.cancel()  # in the middle of a block, which its answer must count
        assert client.estimate(EPR, backend="emulator", shots=500).shots == 500
        assert 0 < cancelled.shots_done == job.record().shots_done == len(job.samples()["samples"])
        assert cluster.emulator.instrument.overlaps == 0


def test_two_workers_share_a_job_and_one_is_killed_for_good(cluster, tmp_path):
    with Client(cluster.url) as client, opened(tmp_path, database_url=cluster.postgres.url) as service:
        eventually(lambda: not service.queue.holders())
        job = client.submit("n0 n1 + x0", TMSV, shots=8e7, seed=1)
        eventually(lambda: job.record().shots_done and service.queue.holders() == {"first": 2, "second": 2})
        cluster.second.kill()
        cluster.second.wait()
        command = [sys.executable, "-m", "quadmeter", "handover", "second", "--database-url", cluster.postgres.url]
        subprocess.run(command, check=True, env=environment())
        assert job.result(timeout=120) == undisturbed(request(shots=8 * 10**7))
        assert "second" not in service.queue.holders()
