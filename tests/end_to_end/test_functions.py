"""Functions of means, and the stated errors of the detector, from each source of shots."""

import json
import math

import numpy as np
import pytest
from typer.testing import CliRunner

from quadmeter import LocalClient
from quadmeter.cli.main import app
from quadmeter.devices.emulator.bench import Bench
from quadmeter.devices.emulator.server import Emulator
from quadmeter_client import dB, mean, states, var, x
from tests.devices.benches import declare, lossy_epr
from tests.support.local import codes
from tests.support.service import eventually

ASKED = {"dB": dB(var(x(0))), "lost": dB(mean(x(0)) - 50), "x": x(0)}
LIGHT = states.gaussian(np.diag([0.1, 10.0]), mean=[20.0, 0.0])
NOISE = {"efficiency": 0.85, "efficiency_error": 0.002, "sigma": 0.1, "sigma_error": 0.005}
JITTER = {"phase_jitter": 0.03, "correct_jitter": True}


def readings(angle, shots, rng, jitter=0.0, offset=20.0):
    """Of `LIGHT`, behind the detector of `NOISE`."""
    angles = angle + jitter * rng.normal(size=shots)
    ideal = rng.normal(offset, 0.1**0.5, shots) * np.cos(angles) + rng.normal(0, 10**0.5, shots) * np.sin(angles)
    return 0.85**0.5 * ideal + rng.normal(0, math.sqrt(0.15 + 0.1**2), shots)


def check(result):
    assert abs(result["dB"].value + 10) < 4 * result["dB"].std_error < 2
    assert {"efficiency", "sigma"} <= set(result["dB"].budget)
    assert math.isnan(result["lost"].value)
    assert result["lost"].interval == (-math.inf, math.inf)
    assert "undefined_function" in codes(result)


@pytest.mark.parametrize("noise", [NOISE, NOISE | {"phase_jitter": 0.003, "correct_jitter": True}])
def test_a_job_goes_on_after_a_restart_to_the_result_of_one_call(tmp_path, noise):
    options = {"shots": 6_000_000, "prior": "pilot", "noise": noise, "seed": 1}
    with LocalClient(data_dir=tmp_path, threads=1) as client:
        expected, job = client.estimate(ASKED, LIGHT, **options), client.submit(ASKED, LIGHT, **options)
        eventually(lambda: job.record().shots_done)
    with LocalClient(data_dir=tmp_path) as client:
        result = client.job(job.id).result(timeout=120, progress=True)
    check(result)
    assert result.model_dump_json() == expected.model_dump_json()


def test_a_job_aims_its_precision_at_the_function_and_its_events_are_json(client, http):
    job = client.submit(ASKED, LIGHT, precision=0.2, noise=NOISE, seed=1, keep_samples=True)
    events = [line for line in http.get(f"/v1/jobs/{job.id}/events").text.splitlines() if line.startswith("data:")]
    last = json.loads(events[-1].removeprefix("data:"), parse_constant=pytest.fail)
    assert (last["status"], last["progress"], last["result"]["estimates"][1]["value"]) == ("completed", 1, None)
    check(result := job.result())
    assert 0.15 < result["dB"].std_error <= 0.2
    assert len(job.samples()["samples"]) == result.shots


@pytest.mark.parametrize("options", [{"shots": 40_000}, {"precision": 0.2}, {"shots": 40_000, "strategy": "ogm"}])
def test_a_plan_takes_uploads_and_gives_the_same_after_a_restart(tmp_path, options):
    rng = np.random.default_rng(0)
    with LocalClient(data_dir=tmp_path) as client:
        plan = client.plan(ASKED, LIGHT, noise=NOISE, seed=1, shots=40_000, strategy=options.get("strategy", "optimal"))

        def acquire(angles, shots):
            return readings(angles[0], shots, rng)[:, None]

        check(client.measure(ASKED, acquire, noise=NOISE, seed=1, **options))
    with LocalClient(data_dir=tmp_path) as client:
        check(result := client.resume(plan.id, acquire))
    with LocalClient(data_dir=tmp_path) as client:
        assert client.plan_result(plan.id).model_dump_json() == result.model_dump_json()
    assert result["dB"].budget["shots"] == pytest.approx(plan.predictions[0].std_error, rel=0.25)


def test_a_device_measures_to_a_precision_in_decibels(tmp_path):
    with Emulator(Bench(), None, seed=0) as emulator:
        declare(emulator, tmp_path)
        with LocalClient(devices=tmp_path / "devices.toml") as client:
            asked = {"dB": "dB((var(x0 - x1) + var(p0 + p1)) / 4)", "lost": "log(-var(x0))"}
            result = client.estimate(asked, backend="emulator", precision=0.1, seed=1)
    assert abs(result["dB"].value - dB(lossy_epr() / 4)) < 4 * result["dB"].std_error <= 0.4
    assert math.isnan(result["lost"].value)


def test_flags_and_form_parts_state_the_noise_as_the_client_does(tmp_path, client, http):
    rng, angles = np.random.default_rng(0), ["0deg", "90deg"]
    for name, angle in zip(angles, (0, np.pi / 2), strict=True):
        np.save(tmp_path / f"{name}.npy", readings(angle, 50_000, rng, jitter=0.03, offset=0.0))
    files, texts = [f"{tmp_path / name}.npy@{name}" for name in angles], ["dB(var(x0)/(hbar/2))", "<n0>", "log(-<n0>)"]
    expected = client.analyze(texts, files, noise=NOISE | JITTER)
    assert abs(expected[0].value + 10) < 4 * expected[0].std_error < 1

    flags = [f"--{name.replace('_', '-')}={value}" for name, value in NOISE.items()]
    command = ["analyze", *files, *(f"-o{text}" for text in texts), *flags, "--phase-jitter=0.03", "--correct-jitter"]
    assert json.loads(CliRunner().invoke(app, [*command, "--json"]).stdout)["estimates"] == (
        estimates := expected.model_dump(mode="json")["estimates"]
    )
    assert "undefined" in CliRunner().invoke(app, command).stdout.splitlines()[4]

    parts = {name: json.dumps(value) for name, value in (NOISE | JITTER).items()}
    uploads = [("file", (f"{name}.npy", (tmp_path / f"{name}.npy").read_bytes())) for name in angles]
    answer = http.post("/v1/analyze", data=parts | {"observables": texts, "angles": angles}, files=uploads)
    assert answer.json()["estimates"] == estimates
