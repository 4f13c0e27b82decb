"""`Client.measure`, against a real service."""

import asyncio
import re

import httpx
import numpy as np
import pytest
from scipy.signal import lfilter

from quadmeter_client import AsyncClient, Client, InvalidRequestError, MeasurementError, states
from tests.support.light import gaussian, qubit_and_light, squeezed_pair
from tests.support.service import ROOT

EPR, VALUE = "(x0 - x1)^2 + (p0 + p1)^2", 4 * np.exp(-1)


def recording(acquire, asked):
    return lambda angles, shots: asked.append((tuple(angles), shots)) or acquire(angles, shots)


def test_pieces_are_bounded_and_the_settings_take_turns(client):
    asked = []
    acquire = recording(gaussian(squeezed_pair()), asked)
    result = client.measure(EPR, acquire, states.tmsv(0.5), shots=6000, angles="xp", piece_shots=300, seed=0)
    assert abs(result.value - VALUE) < 3 * result.std_error
    assert (result.shots, max(shots for _, shots in asked)) == (6000, 300)
    assert all(len({angles for angles, _ in asked[i : i + 3]}) == 2 for i in range(len(asked) - 2))


def test_the_seed_fixes_the_order_of_the_visits(client):
    def visits(seed):
        asked, acquire = [], gaussian(squeezed_pair())
        client.measure(EPR, recording(acquire, asked), states.tmsv(0.5), shots=6000, angles="xp", seed=seed)
        return asked

    assert visits(0) == visits(0) != visits(1)


@pytest.mark.parametrize("state", [None, states.vacuum(2)])
def test_it_stops_at_the_precision(client, state):
    result = client.measure(EPR, gaussian(squeezed_pair()), state, precision=0.03, seed=0)
    assert abs(result.value - VALUE) < 3 * result.std_error
    assert 0.015 < result.std_error <= 0.03


def test_the_precision_allows_for_correlated_shots(client):
    rng = np.random.default_rng(0)

    def acquire(_, shots):
        return lfilter([0.8], [1, -0.6], rng.normal(size=shots + 20))[20:]

    result = client.measure("x0", acquire, precision=0.02, seed=0)
    assert result.std_error <= 0.02
    assert result.shots > 7000  # independent shots would take 2,500, and these take 10,000


def test_a_digitiser_with_one_buffer_size(client):
    acquire = gaussian(np.eye(2))
    result = client.measure("n0", lambda angles, _: acquire(angles, 700)[:, 0], states.vacuum(), shots=2000, seed=0)
    assert result.shots == 2800


def test_nothing_is_lost_when_the_bench_fails(client):
    asked, bench = [], gaussian(squeezed_pair())

    def failing(angles, shots):
        if len(asked) == 5:
            raise OSError("the laser unlocked")
        return recording(bench, asked)(angles, shots)

    with pytest.raises(MeasurementError, match=r"(?s)the laser unlocked.*client.resume\('") as stopped:
        client.measure(EPR, failing, shots=3000, seed=0)
    assert client.get_plan(stopped.value.plan_id).received == sum(shots for _, shots in asked)
    result = client.resume(stopped.value.plan_id, recording(bench, asked))
    assert result.shots == sum(shots for _, shots in asked) == 3000
    assert client.plan_result(stopped.value.plan_id) == result


@pytest.mark.parametrize("retries", [0, 1])
def test_an_upload_whose_answer_is_lost_counts_once(service_url, retries):
    asked, answers = [], iter([True, False])

    def lose(response):
        if response.url.path.endswith("/samples") and not next(answers, True):
            response.read()
            raise httpx.ReadError("lost")

    acquire = recording(gaussian(np.eye(2)), asked)
    with Client(service_url, retries=retries) as client:
        client._transport.http.event_hooks["response"].append(lose)
        try:
            result = client.measure("x0", acquire, states.vacuum(), shots=1024, seed=0)
        except MeasurementError as error:
            result, retries = client.resume(error, acquire), retries + 1
    assert (result.shots, sum(shots for _, shots in asked), retries) == (1024, 1024, 1)


@pytest.mark.parametrize("given", [None, [], np.ones((5, 3)), np.ones(5, complex)])
def test_a_wrong_return_is_named(client, given):
    with pytest.raises(MeasurementError) as stopped:
        client.measure("x0", lambda *_: given)
    assert isinstance(stopped.value.__cause__, InvalidRequestError)


def test_clifford_is_not_for_a_lab(client, http):
    with pytest.raises(MeasurementError, match="lists no settings") as stopped:
        client.measure("X0 X1", qubit_and_light(), dims=[2, 2], strategy="clifford", precision=0.1)
    plan = f"/v1/plans/{stopped.value.plan_id}"
    assert http.post(f"{plan}/settings/0/samples", json={"samples": [[0, 1]]}).status_code == 422
    assert http.get(plan, headers={"Accept": "text/csv"}).text == "index,shots,received\n"


def test_ctrl_c_says_how_to_go_on(client):
    def interrupted(angles, shots):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt, match=r"client.resume\('"):
        client.measure("x0", interrupted)


def test_the_async_client_with_a_qubit(service_url):
    async def run(bench):
        async def acquire(setting, shots):
            return bench(setting, shots)

        async with AsyncClient(service_url) as client:
            return await client.measure("Z0 x1 + X0", acquire, dims=[2, None], shots=2000, seed=0)

    result = asyncio.run(run(qubit_and_light()))
    assert abs(result.value - 1) < 3 * result.std_error < 0.18


def test_the_manual_s_example_runs(service_url):
    [example], names = re.findall(r"```python\n(.*?)```", (ROOT / "docs/lab.md").read_text("utf-8"), re.DOTALL), {}
    seeded = example.replace("default_rng()", "default_rng(0)").replace("precision=", "seed=0, precision=")
    exec(seeded.replace("http://127.0.0.1:8000", service_url), names)
    assert abs(names["result"].value - np.sinh(0.5) ** 2) < 3 * names["result"].std_error <= 0.03
