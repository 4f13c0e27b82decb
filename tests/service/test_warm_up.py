"""The warm-up reaches every kernel, with the types that real calls give it, and holds up neither a start nor a stop."""

import json
import os
import signal
import subprocess
import sys
from subprocess import PIPE
from types import SimpleNamespace

import httpx
import numpy as np
import pytest

from quadmeter.devices.emulator.bench import Bench
from quadmeter.devices.emulator.server import Emulator
from quadmeter_client import Client, states
from tests.devices.benches import EPR, declare
from tests.service.watched_service import forgotten
from tests.support.service import ROOT, announced, environment, eventually, started

FINISHED = "Warm-up finished"


def logged(path, start):
    """The first whole line of the log whose message starts so. Every line must be JSON."""
    lines = [json.loads(line) for line in path.read_text().split("\n")[:-1]]
    return next((line for line in lines if line["message"].startswith(start)), None)


@pytest.fixture(scope="module")
def warm(tmp_path_factory):
    """A service with a device, once it has warmed up in the background. `ask` is answered by `watched_service`."""
    directory = tmp_path_factory.mktemp("warm")
    variables = environment(QUADMETER_DATA_DIR=str(directory), QUADMETER_DEVICES=str(directory / "devices.toml"))
    command, pipes = [sys.executable, "-m", "tests.service.watched_service"], {"stdin": PIPE, "stdout": PIPE}

    def ask(question):
        print(question, file=process.stdin, flush=True)
        return json.loads(process.stdout.readline())

    with Emulator(Bench(), seed=0) as emulator, (directory / "log").open("w") as log:
        declare(emulator, directory, vacuum=True)
        with subprocess.Popen(command, cwd=ROOT, env=variables, stderr=log, text=True, **pipes) as process:
            try:
                url = announced(process)
                end = eventually(lambda: logged(directory / "log", (FINISHED, "The warm-up failed")), 1800)
                assert end["message"] == FINISHED, end
                with Client(url) as client:
                    yield SimpleNamespace(client=client, ask=ask, forgotten=ask("forgotten"), loaded=ask("loaded"))
            finally:
                process.terminate()


def test_no_kernel_is_forgotten(warm):
    assert not warm.forgotten, "add a call to service/warm_up.py that runs each of these"
    assert any(name.startswith("quadmeter.") for name in warm.loaded)


def simulated_light(client, _):
    light = states.tmsv(1.15)
    for strategy in ("optimal", "ogm", "importance", "shadow"):
        client.estimate(["n0 n1", EPR], light, strategy=strategy, noise={"efficiency": 0.8, "sigma": 0.1})
    client.estimate("x0^2", states.squeezed(1.15), precision=0.01, prior="pilot", cutoff={"sigmas": 5})
    client.estimate("x0 p0 + p0 x0", states.coherent(1j), angles="any", noise={"phase_jitter": 0.03})
    client.estimate(" + ".join(f"n{mode}" for mode in range(40)), states.vacuum(40), shots=2000)
    client.submit(EPR, light, shots=10**6, keep_samples=True).result()


def applications(client, _):
    client.covariance(states.squeezed(1.15))
    client.covariance(states.tmsv(1.15), shots=3000)
    client.duan(states.tmsv(1.15))
    client.displacement(states.coherent(0.5))
    client.fidelity(states.tmsv(1.0), states.tmsv(1.1))


def non_gaussian_light(client, _):
    gates = [("Fock", 1, 2), ("Catstate", 0.5, 1), ("CXgate", 0.1, [2, 0]), ("LossChannel", 0.9, 1)]
    light = states.circuit(3, [states.gate(op, value, modes=modes) for op, value, modes in gates])
    for backend in ("fock", "bosonic"):
        for observable in ("n2", "x0 p2^2"):
            client.estimate(observable, light, backend=backend, shots=500)


def qudits(client, _):
    for strategy in ("optimal", "ogm", "shadow", "clifford"):
        client.estimate("X0 X1 X2 + Z0 Z2", states.ghz(3), dims=[2] * 3, strategy=strategy, shots=500)
        client.estimate("n0 x1", states.density(np.eye(9) / 9), dims=[3, 3], strategy=strategy, shots=500)
    client.fidelity(states.ghz(3, 3), states.ghz(3, 3), dims=[3] * 3, shots=500)


def recorded_shots(client, directory):
    """Volts, from arrays and from files of either order. Some calls use only one of their two modes."""
    rng = np.random.default_rng(0)
    x, p, swept, vacuum = 0.1 + 0.02 * rng.normal(size=(4, 30_000, 2))
    references = {"vacuum": vacuum, "dark": 0.1 + 0.002 * rng.normal(size=x.shape)}
    np.save(directory / "x.npy", np.asfortranarray(x, np.float32))
    np.savetxt(directory / "p.csv", p, "%.5f", ",", header="q0,q1", comments="")
    for records in (
        [{"samples": x, "angles": [0, 0]}, {"samples": p, "angles": [np.pi / 2] * 2}],
        [f"{directory}/x.npy@0", f"{directory}/p.csv@90deg"],
        [{"samples": swept, "phases": rng.uniform(0, 2 * np.pi, x.shape)}],
    ):
        for observable in ("n1", EPR):
            client.analyze(observable, records, **references)
        client.duan(records=records, **references)
    client.covariance(records=records, **references)


def uploads(client, _):
    rng = np.random.default_rng(0)
    for strategy in ("optimal", "importance"):
        client.measure(EPR, lambda _, shots: rng.normal(size=(shots, 2)), strategy=strategy, shots=4000)


def a_device(client, _):
    client.estimate(EPR, backend="emulator", shots=2000)


@pytest.mark.parametrize(
    "calls", [simulated_light, applications, non_gaussian_light, qudits, recorded_shots, uploads, a_device]
)
def test_a_warm_service_compiles_nothing_for(warm, calls, tmp_path):
    """Numba compiles a kernel again for an array that is read-only or not contiguous, if it has seen none."""
    before = set(warm.ask("loaded"))
    calls(warm.client, tmp_path)
    assert set(warm.ask("loaded")) - before == set()


def test_the_search_for_forgotten_kernels_finds_them(tmp_path, monkeypatch):
    (tmp_path / "loops.py").write_text(
        "from numba import njit\n"
        "@njit\ndef inner(): return 1\n"
        "@njit\ndef shared(): return 2\n"
        "@njit\ndef outer(): return inner() + shared()\n"
        "@njit\ndef unused(): return 3\n"
        "def from_python(): return shared()\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    loops = __import__("loops")
    assert forgotten([loops]) == ["loops.inner", "loops.outer", "loops.shared", "loops.unused"]
    loops.outer()
    for callee in (loops.inner, loops.shared):
        callee.overloads.clear()  # as when their caller comes from the cache
    assert forgotten([loops]) == ["loops.shared", "loops.unused"]


def test_a_cold_service_answers_and_stops_while_it_compiles(tmp_path):
    variables = {"NUMBA_CACHE_DIR": str(tmp_path), "QUADMETER_LOG_LEVEL": "info", "QUADMETER_WARM_UP": "background"}
    with (path := tmp_path / "log").open("w") as log, started("serve", "--port", "0", log=log, **variables) as process:
        with httpx.Client(base_url=announced(process), timeout=120, trust_env=False) as http:
            compiler = eventually(lambda: logged(path, "Compiling kernels in the background"), 1800)["pid"]
            os.kill(compiler, signal.SIGSTOP)  # so that whatever waited for it would never end
            try:
                assert [http.get(probe).status_code for probe in ("/healthz", "/readyz")] == [200, 200]
            finally:
                process.terminate()
        assert process.wait(120) == 0
    assert not logged(path, (FINISHED, "The warm-up failed"))
    with pytest.raises(ProcessLookupError):
        os.kill(compiler, 0)
