"""The applications through routes, the clients and commands; on a device and from a plan."""

import asyncio
import json
import math

import numpy as np
import pytest
from typer.testing import CliRunner

from quadmeter.cli.applications import SUMMARIES
from quadmeter.cli.main import app
from quadmeter.devices.emulator.bench import Bench
from quadmeter.devices.emulator.server import Emulator
from quadmeter.wire.files import Data
from quadmeter_client import AsyncClient, Client, InvalidRequestError, ServiceError, models, states, x
from quadmeter_client.models._application import APPLICATIONS
from tests.applications.planted import BELL_ERRORS, epr, flipped_bell, run, truths
from tests.devices.benches import declare
from tests.records.bench import SIX, at_angles
from tests.support.service import running_service

EIGENVECTORS = {"X": np.array([[1, 1], [1, -1]]) / 2**0.5, "Y": np.array([[1, 1], [1j, -1j]]) / 2**0.5, "Z": np.eye(2)}


def printed(*arguments):
    ran = CliRunner().invoke(app, list(map(str, arguments)))
    assert ran.exit_code == 0, ran.output
    return ran.stdout


def close(quantity, truth):
    return abs(quantity.value - truth) < 4 * quantity.std_error


@pytest.mark.parametrize("model", APPLICATIONS)
def test_the_documented_example_gives_one_answer_everywhere(model, http, client, service_url, tmp_path):
    path, method = f"/v1/applications/{model.route}", model.route.replace("-", "_")
    body = http.get("/openapi.json").json()["paths"][path]["post"]["requestBody"]["content"]["application/json"]
    expected = models.ApplicationResult.model_validate(http.post(path, json=body["example"]).json())
    assert all(close(quantity, quantity.exact) for quantity in expected.quantities)
    assert getattr(client, method)(**body["example"]) == expected

    async def asynchronously():
        async with AsyncClient(service_url) as other:
            return await getattr(other, method)(**body["example"])

    assert asyncio.run(asynchronously()) == expected
    (request := tmp_path / "request.json").write_text(json.dumps(body["example"]))
    assert models.ApplicationResult.model_validate_json(printed(model.route, request, "--json")) == expected
    assert expected.quantities[0].name in printed(model.route, request, "--url", service_url)
    assert set(SUMMARIES) == {each.route for each in APPLICATIONS}


def test_recorded_shots_as_json_arrays_and_files(http, client, service_url, tmp_path):
    records = at_angles(np.random.default_rng(0), SIX[::2], 500)
    expected = run(models.Covariance(noise={"efficiency": 0.9}), Data(records))
    listed = [{"samples": r.samples.tolist(), "angles": list(r.angles)} for r in records]
    answer = http.post("/v1/applications/covariance", json={"records": listed, "noise": {"efficiency": 0.9}})
    assert answer.json()["cov"] == expected.cov
    assert client.covariance(records=listed, noise={"efficiency": 0.9}) == expected
    for index, record in enumerate(records):
        np.save(tmp_path / f"{index}.npy", record.samples)
    files = [f"{tmp_path}/{index}.npy@{60 * index}deg" for index in range(3)]
    for where in ((), ("--url", service_url)):
        found = json.loads(printed("covariance", *files, "--efficiency", 0.9, "--json", *where))
        assert np.array(found["cov"]) == pytest.approx(np.array(expected.cov))
    assert close(client.displacement(records=listed, quadratures=x(0), order=1)["mean(x0)"], 0.8)


def test_qudit_outcomes_uploaded_to_a_plan(http, client):
    plan, rng = client.plan_application(models.ErrorRates(**BELL_ERRORS, shots=6000)), np.random.default_rng(0)
    for index, setting in enumerate(plan.settings):
        basis = np.kron(*(EIGENVECTORS[name] for name in setting.bases))
        outcomes = rng.choice(4, setting.shots, p=np.diag(basis.conj().T @ flipped_bell() @ basis).real.clip(0))
        samples = np.column_stack(divmod(outcomes, 2)).tolist()
        http.post(f"/v1/plans/{plan.id}/settings/{index}/samples", json={"samples": samples}).raise_for_status()
    result = client.error_rates(**BELL_ERRORS, plan=plan)
    assert [close(q, rate) for q, rate in zip(result.quantities, [0.85, 0.1, 0.05], strict=True)] == [True] * 3
    assert (result.shots, result.seed, result["flip"].std_error < 0.02) == (6000, None, True)
    with pytest.raises(InvalidRequestError, match="other observables"):
        client.fidelity(states.ghz(2), dims=[2, 2], plan=plan.id)


def test_on_the_emulated_bench(tmp_path):
    emulator = Emulator(Bench(), None, seed=0)
    declare(emulator, tmp_path, vacuum=True)
    with running_service(QUADMETER_DEVICES=str(tmp_path / "devices.toml")) as url, Client(url) as client:
        with emulator:
            found = client.covariance(backend="emulator", shots=20_000, seed=0)
            bound = client.fidelity(states.tmsv(1.0), backend="emulator", seed=0)["fidelity_bound"]
        for name, truth in (truths(cov := epr(1.0, 0.1)) | {"duan": 0.9 * np.exp(-2) + 0.1}).items():
            assert close(found[name], truth), name
        assert (found.entangled, found.shots, found.backend, found["duan"].exact) == (True, 20_000, "emulator", None)
        assert found["duan"].std_error < 0.01
        assert {"shots", "vacuum", "linearisation"} <= set(found["duan"].budget)
        assert all(math.hypot(*q.budget.values()) == pytest.approx(q.std_error) for q in found.quantities)
        assert close(bound, 2 - np.trace(np.linalg.solve(epr(1.0, 0.0), cov)) / 4)
        assert len(list(client.jobs(label="covariance"))) == 4
        with pytest.raises(ServiceError) as caught:
            client.duan(backend="emulator")
        assert caught.value.status == 502
