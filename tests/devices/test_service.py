"""A real service that drives the emulated bench."""

import json
import os
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

from quadmeter.cli.emulate import _next_steps
from quadmeter.devices.emulator.faults import Fault, Faults
from quadmeter_client import Client, MeasurementError, ServiceError, UnreachableError, states
from tests.devices.benches import EPR, declare, lossy_epr
from tests.support.service import announced, environment, eventually, started


@contextmanager
def serving(directory):
    with started(
        "serve", "--port", "0", "--data-dir", directory, QUADMETER_DEVICES=str(directory / "devices.toml")
    ) as process:
        process.url = announced(process)
        with Client(process.url, retries=0) as client:
            yield process, client


def test_from_a_kill_in_the_middle_of_a_run_to_a_bench_that_fails(start, tmp_path):
    emulator = start(Faults(tuple(Fault), rate=0.01))
    declare(emulator, tmp_path, timeout=1)
    with serving(tmp_path) as (process, client):
        bench = client.backends()[-1]
        assert (bench.name, bench.modes, bench.simulated) == ("emulator", 2, False)
        eventually(lambda: client.backends()[-1].health == "ready")
        lab_shots = iter([np.ones(256), None])
        with pytest.raises(MeasurementError) as half_done:
            client.measure("x0", lambda *_: next(lab_shots), states.vacuum(), shots=512)
        job = client.submit(EPR, backend="emulator", shots=200_000, confidence=0.999, seed=0)
        waiting = client.submit("x0", backend="emulator", shots=500)
        stored = eventually(lambda: (done := job.record().shots_done) > 20_000 and done)
        assert (job.status(), waiting.status()) == ("running", "queued")
        process.send_signal(signal.SIGKILL)
        process.wait()

    with serving(tmp_path) as (process, client):
        assert client.get_plan(half_done.value.plan_id).received == 256
        job = client.job(job.id)
        assert job.record().shots_done >= stored
        result = job.result(timeout=120)
        assert result.interval[0] < lossy_epr() < result.interval[1] < lossy_epr() + 0.03
        assert len(np.unique(job.samples()["samples"], axis=0)) > 0.9 * result.shots == 180_000
        assert client.job(waiting.id).result(timeout=120).shots == 500
        assert (emulator.faults.injected > 0, emulator.instrument.overlaps) == (True, 0)

        [command] = (line for line in _next_steps("-", 1.0).splitlines() if "quadmeter estimate" in line)
        variables = environment(PATH=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
        command = command.replace("http://127.0.0.1:8000", process.url) + " --json"
        [printed] = json.loads(subprocess.check_output(command, shell=True, env=variables))["estimates"]
        assert abs(printed["value"] - lossy_epr()) < 6 * printed["std_error"]

        with Client(process.url, timeout=3, retries=0) as impatient, pytest.raises(UnreachableError, match="in time"):
            impatient.estimate(EPR, backend="emulator", shots=10**7)
        eventually(lambda: next(client.jobs()).status == "cancelled")

        emulator.faults = Faults((Fault.GARBAGE,))
        with pytest.raises(ServiceError, match="'emulator' failed") as failure:
            client.estimate(EPR, backend="emulator")
        assert (failure.value.status, next(client.jobs()).id in failure.value.detail) == (502, True)
