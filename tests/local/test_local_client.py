"""What only `LocalClient` has: its directory, its arguments, its devices, and its life in a user's process."""

import asyncio
import gc
import signal
import subprocess
import sys
import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from quadmeter import LocalClient
from quadmeter.api.app import create_app
from quadmeter.devices.emulator.bench import Bench
from quadmeter.devices.emulator.faults import Fault, Faults
from quadmeter.devices.emulator.server import Emulator
from quadmeter.local.routes import TWINS
from quadmeter.service import stateless
from quadmeter.simulators.observed import ObservedSampler
from quadmeter_client import Client, InvalidRequestError, LimitExceededError, ServiceError, UnreachableError, states
from tests.devices.benches import EPR, declare, lossy_epr
from tests.support.jobs import opened, request, undisturbed
from tests.support.service import ROOT, announced, environment, eventually, started

PAIR = states.tmsv(0.5)


@pytest.fixture
def temporary(tmp_path, monkeypatch):
    """The directory in which temporary databases are made."""
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    return tmp_path


@pytest.fixture
def ctrl_c():
    """Interrupts the main thread, from any thread. A shell's background job would ignore the signal."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield lambda: signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
    signal.signal(signal.SIGINT, before)


def test_every_twin_is_of_a_route(tmp_path):
    with opened(tmp_path) as service:
        paths = create_app(service).openapi()["paths"]
    assert set(TWINS) <= {f"{method.upper()} {path}" for path in paths for method in paths[path]}


def test_a_temporary_database_is_made_on_first_need_and_removed(temporary):
    with LocalClient() as client:
        client.estimate("x0", PAIR, shots=100)
        assert not list(temporary.glob("*/*"))
        job = client.submit("x0", PAIR, shots=1e10)
        assert list(temporary.glob("*/quadmeter.sqlite"))
    assert not list(temporary.iterdir())
    client.close()
    with pytest.raises(UnreachableError, match="closed"):
        job.result()


def test_a_forgotten_client_closes_once_its_handles_are_gone(temporary):
    job = LocalClient().submit("x0", PAIR, shots=1e10)
    gc.collect()
    eventually(lambda: job.record().shots_done)  # noqa: F821
    del job
    gc.collect()
    eventually(lambda: not list(temporary.iterdir()))


def test_variables_do_not_apply(tmp_path, monkeypatch):
    given = {"DATABASE_URL": f"sqlite:///{tmp_path}/other.sqlite", "DATA_DIR": tmp_path / "other", "PORT": "none"}
    for name, value in (given | {"DEVICES": tmp_path / "missing.toml", "LIMITS__MODES": 1}).items():
        monkeypatch.setenv(f"QUADMETER_{name}", str(value))
    with LocalClient(limits={"upload_bytes": 1000}) as client:
        assert client.plan("x0 x1").modes == [0, 1]
        with pytest.raises(LimitExceededError, match="1,000 bytes"):
            client.analyze("x0", {"samples": np.ones(1000), "angles": 0})
    assert not list(tmp_path.iterdir())


def test_bad_arguments_are_named_and_leave_nothing(temporary):
    (temporary / "damaged").mkdir()
    (temporary / "damaged/quadmeter.sqlite").write_text("notes " * 100)
    for cause, arguments in {
        "^threads: .*1": {"threads": 0},
        "^limits.mode: No such limit": {"limits": {"mode": 3}},
        "missing.toml": {"devices": temporary / "missing.toml"},
        "^data_dir: .*not a database": {"data_dir": temporary / "damaged"},
        "^data_dir: .*exists": {"data_dir": temporary / "damaged/quadmeter.sqlite"},
    }.items():
        with pytest.raises(InvalidRequestError, match=cause):
            LocalClient(**arguments)
    assert [path.name for path in temporary.iterdir()] == ["damaged"]


def test_a_fault_of_the_service_keeps_its_cause(local_client, monkeypatch):
    monkeypatch.setattr(stateless, "estimate", lambda *_: {}["inside"])
    with pytest.raises(ServiceError) as failure:
        local_client.estimate("x0", PAIR)
    assert (failure.value.status, type(failure.value.__cause__)) == (500, KeyError)


def test_several_at_once_on_one_directory_and_on_their_own(tmp_path):
    def measure(seed):
        with LocalClient(data_dir=tmp_path / "shared" if seed % 2 else None) as client:
            return client.submit("n0 n1 + x0", PAIR, shots=2e6, seed=seed).result(timeout=120)

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(measure, range(4))) == [undisturbed(request(shots=2e6, seed=seed)) for seed in range(4)]


def test_an_event_loop_and_a_strict_error_state_change_nothing(caplog):
    async def cell():
        with LocalClient() as client, np.errstate(all="raise"):
            return client.submit("n0 n1 + x0", PAIR, seed=1).result(timeout=120)

    assert asyncio.run(cell()) == undisturbed(request())
    assert not caplog.records


def test_ctrl_c_stops_an_estimate_and_the_client_goes_on(ctrl_c, monkeypatch):
    taken, interrupted = [], threading.Event()

    def observed(sampler, tell):
        def told(shots):
            taken.append(len(shots[2]))
            if len(taken) == 1:
                ctrl_c()
            interrupted.wait(120)
            tell(shots)

        return ObservedSampler(sampler, told)

    with LocalClient() as client:
        with monkeypatch.context() as patch:
            patch.setattr(stateless, "ObservedSampler", observed)
            with pytest.raises(KeyboardInterrupt):
                client.estimate("x0", PAIR, shots=2e7)
        interrupted.set()
        assert client.estimate("n0 n1 + x0", PAIR, seed=1) == undisturbed(request())
        eventually(lambda: "quadmeter call" not in [thread.name for thread in threading.enumerate()])
    assert sum(taken) < 1e7


def test_a_device_through_ctrl_c_and_a_failure(tmp_path, ctrl_c):
    with Emulator(Bench(), None, seed=0) as emulator:
        declare(emulator, tmp_path, timeout=30)
        with LocalClient(devices=tmp_path / "devices.toml") as client:
            assert client.backends()[-1].name == "emulator"
            threading.Thread(target=lambda: eventually(lambda: emulator.instrument.triggers) and ctrl_c()).start()
            with pytest.raises(KeyboardInterrupt):
                client.estimate(EPR, backend="emulator", shots=1e7)
            eventually(lambda: next(client.jobs()).status == "cancelled")

            result = client.estimate(EPR, backend="emulator", shots=4000, seed=0)
            assert abs(result.value - lossy_epr()) < 5 * result.std_error < 0.2
            assert client.duan(backend="emulator", shots=4000, seed=0).entangled
            assert next(client.jobs()).label == "duan"

            emulator.faults = Faults((Fault.GARBAGE,))
            with pytest.raises(ServiceError, match="'emulator' failed") as failure:
                client.estimate(EPR, backend="emulator")
            assert (failure.value.status, next(client.jobs()).id in failure.value.detail) == (502, True)
        assert emulator.instrument.overlaps == 0


_EXITS_UNCLOSED = """
import sys, time
from quadmeter import LocalClient
from quadmeter_client import states
client = LocalClient(data_dir=sys.argv[1], threads=1)
job = client.submit("x0", states.vacuum(), shots=1e10, label="endless")
while not job.record().shots_done:
    time.sleep(0.01)
client.submit("n0 n1 + x0", states.tmsv(0.5), shots=2e6, seed=1, label="from the program")
"""


def test_jobs_pass_from_a_program_that_exits_to_a_server_that_is_killed_and_back(tmp_path):
    def finishes(client, label):
        """Shots count in order, so the endless job gains some only by the spans that the worker before had taken."""
        [endless], [listed] = client.jobs(label="endless", status="running"), client.jobs(label=label)
        eventually(lambda: client.job(endless.id).record().shots_done > endless.shots_done)
        client.job(endless.id).cancel()
        assert client.job(listed.id).result(timeout=300) == undisturbed(request(shots=2e6))

    subprocess.run([sys.executable, "-c", _EXITS_UNCLOSED, tmp_path], check=True, env=environment(), timeout=600)
    with started("serve", "--port", "0", "--threads", "1", "--data-dir", tmp_path) as server:
        with Client(announced(server)) as client:
            finishes(client, "from the program")
            job = client.submit("x0", PAIR, shots=1e10, label="endless")
            eventually(lambda: job.record().shots_done)
            client.submit("n0 n1 + x0", PAIR, shots=2e6, seed=1, label="from the server")
        server.kill()
    with LocalClient(data_dir=tmp_path) as client:
        finishes(client, "from the server")
    with opened(tmp_path) as service:
        assert not service.queue.holders()


def test_a_job_stops_at_close_and_goes_on_when_the_directory_is_opened(tmp_path):
    with LocalClient(data_dir=tmp_path) as client:
        job, plan = client.submit("x0", PAIR, shots=1e10), client.plan("x0")
    with opened(tmp_path) as service:
        assert not service.queue.holders()
        stored = service.jobs.get(job.id).shots_done
        with LocalClient(data_dir=tmp_path) as client:
            eventually(lambda: service.jobs.get(job.id).shots_done > stored)
            assert client.get_plan(plan.id) == plan


def test_the_process_is_left_as_it_was():
    command = [sys.executable, ROOT / "tests/local/process_state.py"]
    variables = {name: value for name, value in environment().items() if name != "KMP_DUPLICATE_LIB_OK"}
    run = subprocess.run(command, env=variables, capture_output=True, text=True, timeout=600)
    assert (run.returncode, run.stdout) == (0, "unchanged\n"), run.stderr


def test_importing_the_package_loads_no_library():
    program = "import sys, quadmeter; assert not {'numpy', 'pydantic', 'httpx'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", program], check=True)
