"""One service on SQLite, through kills, a full disk and a stop."""

import json
import resource
from contextlib import contextmanager
from types import SimpleNamespace

import httpx
import pytest

from quadmeter_client import AuthenticationError, BusyError, Client, states
from tests.support.jobs import opened, request, undisturbed
from tests.support.service import announced, eventually, started

KEY = "a-key-for-this-test-only"


@contextmanager
def serving(directory, **options):
    with started("serve", "--port", "0", "--threads", "1", "--data-dir", directory, **options) as process:
        process.url = announced(process)
        with Client(process.url, api_key=KEY, retries=0) as client:
            yield process, client


@pytest.fixture(scope="module")
def revived(tmp_path_factory):
    """A service that was killed at three points of a job. It is back as another worker, as when one of two returns."""
    directory, fields = tmp_path_factory.mktemp("revived"), {"shots": 10**8, "precision": 4e-4, "prior": "pilot"}
    expected, job_id, stored = undisturbed(request(**fields)), None, 0
    for kill_at in (0, 0.01, 0.2):
        with serving(directory) as (_, client):
            job_id = job_id or client.submit("n0 n1 + x0", states.tmsv(0.5), seed=1, **fields).id
            job = client.job(job_id)
            assert job.record().shots_done >= stored
            eventually(lambda job=job, shots=kill_at * expected.shots: job.record().shots_done >= shots)
        with opened(directory) as service:
            assert not service.jobs.get(job_id).ended
            stored = service.jobs.get(job_id).shots_done
        assert stored >= kill_at * expected.shots

    variables = {"QUADMETER_API_KEYS": f"other, {KEY}", "QUADMETER_LOG_LEVEL": "info", "QUADMETER_WORKER_ID": "another"}
    variables["QUADMETER_STOP_SECONDS"] = "120"  # a block that outlasted it would make the stop unclean
    with (directory / "log").open("w") as log, serving(directory, log=log, **variables) as (process, client):
        assert client.job(job_id).record().shots_done >= stored
        yield SimpleNamespace(process=process, client=client, directory=directory, job_id=job_id, expected=expected)


def test_a_job_goes_on_from_its_checkpoint_after_every_kill(revived):
    assert revived.client.job(revived.job_id).result(timeout=120) == revived.expected


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux, to deny a process its disk")
def test_a_full_disk_acknowledges_nothing_and_passes_and_sigterm_stops_cleanly(revived):
    process, client = revived.process, revived.client
    with Client(process.url, api_key=KEY + "x") as stranger, pytest.raises(AuthenticationError):
        stranger.limits()
    running = client.submit("n0 n1 + x0", states.tmsv(0.5), shots=1e7, seed=1)
    eventually(lambda: running.record().shots_done)
    room = resource.prlimit(process.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (4096, room[1]))
    with pytest.raises(BusyError) as refusal:
        client.submit("x0", states.vacuum())
    assert refusal.value.status == 503
    resource.prlimit(process.pid, resource.RLIMIT_FSIZE, room)
    assert running.result(timeout=120) == undisturbed(request(shots=10**7))
    assert [job.id for job in client.jobs()] == [running.id, revived.job_id]

    endless = client.submit("x0", states.vacuum(), shots=1e10)
    headers = {"Authorization": f"Bearer {KEY}", "X-Request-ID": "listener"}
    events = f"{process.url}/v1/jobs/{endless.id}/events"
    with httpx.stream("GET", events, headers=headers, timeout=120, trust_env=False) as sse:
        process.terminate()
        assert sse.read().startswith(b"data:")
    assert process.wait() == 0

    with opened(revived.directory) as service:
        assert not service.queue.holders()
        assert not service.jobs.get(endless.id).ended
    text = (revived.directory / "log").read_text()
    assert KEY not in text
    *_, listened = (json.loads(line) for line in text.splitlines() if '"listener"' in line)
    assert (listened["request_id"], listened["status"]) == ("listener", 200)
