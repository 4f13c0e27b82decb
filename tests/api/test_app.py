"""The application in this process, where its settings and its work can be replaced."""

import asyncio
import threading

import httpx
import pytest

from quadmeter.api.app import create_app
from quadmeter.contract import service
from quadmeter.errors import InputError
from quadmeter.limits import Limits
from quadmeter.settings import Settings, load_settings

REQUEST = {"observables": "x0", "state": {"kind": "circuit", "modes": 1}}


def talk(conversation, **limits):
    async def run():
        transport = httpx.ASGITransport(create_app(Settings(limits=Limits(**limits))), False)
        async with httpx.AsyncClient(transport=transport, base_url="http://127.0.0.1") as http:
            return await conversation(http)

    return asyncio.run(run())


def test_other_requests_are_served_during_an_estimate(monkeypatch):
    started, release = threading.Event(), threading.Event()
    estimate = service.estimate

    def held(request, limits):
        if request.seed == 1:
            started.set()
            assert release.wait(120), "the other requests were stalled"
        return estimate(request, limits)

    async def conversation(http):
        slow = asyncio.create_task(http.post("/v1/estimate", json={**REQUEST, "seed": 1}))
        await asyncio.to_thread(started.wait, 120)
        others = [await http.get("/healthz"), await http.post("/v1/estimate", json=REQUEST)]
        release.set()
        return [*others, await slow]

    monkeypatch.setattr(service, "estimate", held)
    assert [response.status_code for response in talk(conversation)] == [200, 200, 200]


def test_a_fault_of_the_service_is_a_problem_that_shows_nothing_inside(monkeypatch):
    monkeypatch.setattr(service, "estimate", lambda request, limits: {}["inside"])
    response = talk(lambda http: http.post("/v1/estimate", json=REQUEST))
    assert (response.status_code, response.json()["code"]) == (500, "internal_error")
    assert "inside" not in response.text


@pytest.mark.parametrize(("headers", "chunks_read"), [({"content-length": "6000"}, 0), ({}, 2)])
def test_an_oversized_body_is_not_read_to_its_end(headers, chunks_read):
    sent = []

    async def chunks():
        for index in range(10):
            sent.append(index)
            yield b" " * 600

    response = talk(lambda http: http.post("/v1/plans", content=chunks(), headers=headers), upload_bytes=1000)
    assert (response.status_code, response.json()["code"]) == (413, "limit_exceeded")
    assert len(sent) == chunks_read


def test_a_limit_comes_from_the_environment(monkeypatch):
    monkeypatch.setenv("QUADMETER_LIMITS__MODES", "3")
    assert load_settings().limits == Limits(modes=3)


@pytest.mark.parametrize(
    ("variable", "value", "cause"),
    [
        ("QUADMETER_LIMITS__MODES", "many", "integer"),
        ("QUADMETER_LIMITS__MODES", "0", "modes must be positive"),
        ("QUADMETER_LIMITS__MODE", "3", "No such limit"),
        ("QUADMETER_PORT", "70000", "65535"),
    ],
)
def test_a_bad_setting_is_named(monkeypatch, variable, value, cause):
    monkeypatch.setenv(variable, value)
    with pytest.raises(InputError, match=cause) as refusal:
        load_settings()
    assert variable.startswith(refusal.value.field)
