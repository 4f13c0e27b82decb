"""The application in this process, where its settings and its work can be replaced."""

import asyncio
import threading

import pytest

from quadmeter.errors import InputError
from quadmeter.limits import Limits
from quadmeter.service import stateless
from quadmeter.service.configuration import load_configuration
from tests.support.app import talk

REQUEST = {"observables": "x0", "state": {"kind": "circuit", "modes": 1}}


@pytest.mark.parametrize(("calls", "status"), [(2, 200), (1, 429)])
def test_other_requests_are_served_during_an_estimate_while_there_is_room(monkeypatch, calls, status):
    started, release = threading.Event(), threading.Event()
    estimate = stateless.estimate

    def held(request, *others):
        if request.seed == 1:
            started.set()
            assert release.wait(120), "the other requests were stalled"
        return estimate(request, *others)

    async def conversation(http):
        slow = asyncio.create_task(http.post("/v1/estimate", json={**REQUEST, "seed": 1}))
        await asyncio.to_thread(started.wait, 120)
        others = [await http.get("/healthz"), await http.post("/v1/estimate", json=REQUEST)]
        release.set()
        return [*others, await slow]

    monkeypatch.setattr(stateless, "estimate", held)
    responses = talk(conversation, blocking_calls=calls, waiting_calls=0)
    assert [response.status_code for response in responses] == [200, status, 200]


def test_a_fault_of_the_service_is_a_problem_that_shows_nothing_inside(monkeypatch):
    monkeypatch.setattr(stateless, "estimate", lambda *_: {}["inside"])
    response = talk(lambda http: http.post("/v1/estimate", json=REQUEST))
    assert (response.status_code, response.json()["code"]) == (500, "internal_error")
    assert "inside" not in response.text
    assert response.headers["X-Request-ID"]


@pytest.mark.parametrize(("headers", "chunks_read"), [({"content-length": "6000"}, 0), ({}, 2)])
def test_an_oversized_body_is_not_read_to_its_end(headers, chunks_read):
    sent = []

    async def chunks():
        for index in range(10):
            sent.append(index)
            yield b" " * 600

    limits = Limits(upload_bytes=1000)
    response = talk(lambda http: http.post("/v1/plans", content=chunks(), headers=headers), limits=limits)
    assert (response.status_code, response.json()["code"]) == (413, "limit_exceeded")
    assert len(sent) == chunks_read


def test_a_limit_comes_from_the_environment(monkeypatch):
    monkeypatch.setenv("QUADMETER_LIMITS__MODES", "3")
    assert load_configuration().limits == Limits(modes=3)


@pytest.mark.parametrize(
    ("variable", "value", "cause"),
    [
        ("QUADMETER_LIMITS__MODES", "many", "integer"),
        ("QUADMETER_LIMITS__MODES", "0", "modes must be positive"),
        ("QUADMETER_LIMITS__MODE", "3", "No such limit"),
        ("QUADMETER_API_KEYS", " , ", "one or more keys"),
        ("QUADMETER_PORT", "70000", "65535"),
    ],
)
def test_a_bad_setting_is_named(monkeypatch, variable, value, cause):
    monkeypatch.setenv(variable, value)
    with pytest.raises(InputError, match=cause) as refusal:
        load_configuration()
    assert variable.startswith(refusal.value.field)


def test_a_full_queue_is_refused_until_a_job_ends():
    async def conversation(http):
        first, again, full = [await http.post("/v1/jobs", json=REQUEST, headers={"Idempotency-Key": k}) for k in "aab"]
        assert (first.status_code, again.status_code, full.status_code) == (202, 202, 429)
        assert full.headers["Retry-After"] == "1"
        await http.post(first.headers["Location"] + "/cancel")
        assert (await http.post("/v1/jobs", json=REQUEST)).status_code == 202
        return (await http.get("/metrics")).text

    metrics = talk(conversation, queue_size=1)
    assert 'quadmeter_jobs{status="cancelled"} 1.0' in metrics
    assert 'quadmeter_requests_total{method="POST",route="/v1/jobs/{id}/cancel",status="200"} 1.0' in metrics
