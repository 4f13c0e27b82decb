"""What the service does for the console, which needs no browser to test."""

import math

import numpy as np
import pytest
import sqlalchemy as sa

from quadmeter.storage import tables
from quadmeter_client import states
from tests.support.app import talk
from tests.support.service import eventually

TMSV = states.tmsv(1.0).model_dump(exclude_none=True)


def histograms(http, job, page=0):
    return http.get(f"/console/jobs/{job.id}/histograms", params={"page": page}).raise_for_status().json()


def test_histograms_hold_the_shots_of_a_job_that_kept_none(client, http):
    options = {"shots": 3000, "seed": 5, "cutoff": {"bound": [4, 9, 3]}, "noise": {"efficiency": 0.7}}
    state = states.gaussian(np.diag([4, 1, 2, 0.25, 1, 3]))
    job, twin = (client.submit("n0 + n2", state, keep_samples=keep, **options) for keep in (False, True))
    job.result(), twin.result()
    found, kept = histograms(http, job), twin.samples()
    assert (found["shots"], found["redrawn"]) == (3000, False)
    assert [(h["mode"], h["angle"], h["bound"]) for h in found["histograms"]] == [
        (mode, angle, bound) for mode, bound in ((0, 4), (2, 3)) for angle in (0, math.pi / 2)
    ]
    for h in found["histograms"]:
        column = h["mode"] // 2
        outcomes = kept["samples"][kept["phases"][:, column] == h["angle"], column]
        assert h["counts"] == np.histogram(outcomes, len(h["counts"]), (h["low"], h["high"]))[0].tolist()
        assert (sum(h["counts"]), h["outside"]) == (len(outcomes), (abs(outcomes) > h["bound"]).sum())


def test_a_long_job_shows_an_excerpt_with_the_cutoff_of_each_angle(client, http):
    job = client.submit("n0", states.gaussian(np.diag([4, 0.25])), shots=10**9, cutoff={"sigmas": 3})
    eventually(lambda: job.record().shots_done)
    job.cancel()
    found = histograms(http, job)
    assert found["shots"] == sum(sum(h["counts"]) for h in found["histograms"]) <= 2**15
    assert [h["bound"] for h in found["histograms"]] == pytest.approx([6, 1.5])


def test_qudits_are_counted_by_level_and_modes_come_in_pages(client, http):
    job = client.submit(" + ".join(f"n{i}" for i in range(5)), states.basis(0, 1, 2, 0, 2), dims=[3] * 5, shots=40)
    job.result()
    found = histograms(http, job, page=1)
    assert found["pages"] == 2
    assert [(h["mode"], h["basis"], h["counts"]) for h in found["histograms"]] == [(4, "GD", [0, 0, 40])]


def test_a_sweep_is_pooled(http):
    rng, sweep = np.random.default_rng(0), np.linspace(0, 3, 500)
    text = "phase,q0\n" + "".join(f"{phase},{rng.normal()}\n" for phase in sweep)
    post = {"files": {"file": ("sweep.csv", text)}, "data": {"observables": "n0", "cutoff": '{"sigmas": 2}'}}
    [pooled] = http.post("/console/histograms", **post).json()["histograms"]
    assert (pooled["angle"], pooled["bound"], sum(pooled["counts"])) == (None, None, 500)
    assert pooled["outside"] == round(500 * http.post("/v1/analyze", **post).json()["cutoff"]["outside"]) > 0
    assert http.post("/console/histograms", files=post["files"], data={"observables": "n1"}).status_code == 422


def test_a_comparison_agrees_with_plans_and_stores_none():
    request = {"observables": "n0 + x0 x1", "state": TMSV, "precision": 0.05, "seed": 1}

    async def conversation(http):
        costs = (await http.post("/console/compare", json=request | {"shots": 10})).json()["costs"]
        with http._transport.app.state.service.database.read() as connection:
            assert connection.scalar(sa.select(sa.func.count()).select_from(tables.plans)) == 0
        assert {cost["strategy"] for cost in costs} == {"optimal", "ogm", "shadow", "importance"}
        for cost in costs:
            plan = await http.post("/v1/plans", json=request | {"strategy": cost["strategy"]})
            assert cost["shots"] == plan.json()["shots"]

    talk(conversation)


def test_a_comparison_looks_past_the_limit_on_shots(http):
    request = {"observables": "x0", "state": TMSV, "precision": 1e-6}
    best = http.post("/console/compare", json=request).json()["costs"][0]
    assert best["shots"] == pytest.approx(math.cosh(2) * 1e12)
    assert "past the limit" in best["warnings"][0]


@pytest.mark.parametrize(
    ("observables", "places"),
    [
        (["x0", "n1"], []),
        (["x0 +"], [(0, 5)]),
        ({"observable '0': ": "x0", "b": "x0 +\n y1"}, [(1, 7)]),
        (["x0", "a0"], [(1, None)]),
        ([], [(None, None)]),
    ],
)
def test_a_check_places_the_fault(http, observables, places):
    faults = http.post("/console/check", json={"observables": observables}).raise_for_status().json()["faults"]
    assert [(fault["observable"], fault["position"]) for fault in faults] == places


def test_only_the_files_are_served_without_a_key():
    async def conversation(http):
        for path in ("/", "/docs", "/web/main.js", "/web/swagger-ui.css"):
            policy = (await http.get(path)).raise_for_status().headers["Content-Security-Policy"]
            assert "default-src 'none'" in policy
            assert "unsafe" not in policy
        assert (await http.get("/web/..%2Fsettings.py")).status_code == 404
        for path in ("check", "compare", "histograms"):
            assert (await http.post(f"/console/{path}")).status_code == 401
        assert (await http.get("/console/jobs/1/histograms")).status_code == 401

    talk(conversation, api_keys="a-key-of-the-optics-laboratory")
