"""Failures, cancelling, health and sharing."""

import re
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from quadmeter.devices.emulator.bench import Bench
from quadmeter.devices.emulator.faults import Fault, Faults
from quadmeter.devices.emulator.server import Emulator
from quadmeter.devices.scpi.link import Link
from quadmeter.drivers import RetryableError
from tests.devices.benches import EPR, declare, lossy_epr, run, sample


@pytest.mark.usefixtures("only_faults_time_out")
def test_the_epr_variance_survives_every_kind_of_fault(start, tmp_path):
    """A channel paired with another trigger's would add about 14 for each such shot."""
    emulator = start(Faults(tuple(Fault), rate=0.15, limit=8))
    device = replace(declare(emulator, tmp_path, timeout=0.15), retries=10)
    report, diagnostics = run(device, EPR, shots=20_000, confidence=0.999)
    assert report.low[0] < lossy_epr() < report.high[0] < 0.95
    assert diagnostics.retries >= emulator.faults.injected >= len(Fault)
    assert (report.shots, emulator.instrument.overlaps) == (20_000, 0)


@pytest.mark.parametrize(
    ("fault", "cause"),
    [("timeout", "time-out"), ("drop", "dropped connection"), ("short", "short reply"), ("garbage", "garbled reply")],
)
@pytest.mark.usefixtures("only_faults_time_out")
def test_a_lasting_fault_ends_with_its_cause_and_the_shots_so_far(start, tmp_path, fault, cause):
    whole = sample(declare(start(), tmp_path)).record
    emulator = start(Faults((Fault(fault),), after=7))  # three buffers, and one channel of the fourth
    device = replace(declare(emulator, tmp_path, timeout=0.25), retries=1)
    block = sample(device)
    assert re.search(rf"'emulator' failed: .*{cause}.*\(2 tries\)", block.failure)
    assert (block.record.counts.tolist(), emulator.faults.injected) == ([300, 300, 300], 2)
    assert np.array_equal(block.record.outcomes, whole.outcomes[:900])
    assert not device.lock.locked()


def test_the_emulator_s_late_reply_would_fool_a_connection_that_is_kept(start):
    with closing(Link(start(Faults((Fault.TIMEOUT,))).address, "\r\n", 0.05)) as link:
        with pytest.raises(RetryableError, match="time-out"):
            link.ask("ACQ:SOUR1:DATA:OLD:N? 1")
        link._resource.timeout = 60_000
        assert link.ask("*IDN?") == "{0.000000}"


def test_a_device_that_is_off_fails_and_is_unreachable(tmp_path):
    with Emulator(Bench()) as emulator:
        device = declare(emulator, tmp_path)
        assert device.health(wait=30).status == "ready"
    with socket.socket() as unlistening:
        unlistening.bind(("127.0.0.1", 0))
        device = declare(emulator, tmp_path, address=f'"TCPIP::127.0.0.1::{unlistening.getsockname()[1]}::SOCKET"')
        block = sample(device)
        assert device.health(wait=30).status == "unreachable"
    assert "refused (4 tries)" in block.failure
    assert block.record is None


def test_health_does_not_wait_for_a_silent_device(start, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        address = f'"TCPIP::127.0.0.1::{silent.getsockname()[1]}::SOCKET"'
        device = declare(start(), tmp_path, address=address, timeout=2)
        assert device.health(wait=0).status == "unknown"
        assert "time-out" in device.health(wait=30).detail


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ('[commands]\nsetup = ["ACQ:NONSENSE"]', "reported -113.*after ACQ:NONSENSE; [^(]*$"),
        ('[commands]\nstart = ["ACQ:START"]', r"ACQ:TRig:STAT\? still answers 'WAIT'.*4 tries"),
        ('model = "OTHERSCOPE"', "calls itself 'REDPITAYA"),
    ],
)
def test_an_instrument_that_does_not_follow_its_profile(start, tmp_path, change, cause):
    (tmp_path / "own.toml").write_text(f'extends = "redpitaya"\n{change}')
    emulator = start()
    assert re.search(cause, sample(declare(emulator, tmp_path, profile='"own.toml"', trigger_timeout=0.01)).failure)
    assert emulator.instrument.triggers == 0


def test_cancelling_stops_between_buffers_and_keeps_the_shots(start, tmp_path):
    emulator = start()
    device = declare(emulator, tmp_path)
    block = sample(device, cancelled=lambda: emulator.instrument.triggers == 2)
    assert (len(block.record), block.failure, emulator.instrument.triggers) == (600, None, 2)
    with device.lock:
        assert sample(device, cancelled=lambda: True).record is None


def test_threads_take_turns_and_health_leaves_them_alone(start, tmp_path):
    emulator = start()
    device, seen = declare(emulator, tmp_path), set()
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda _: sample(device, cancelled=lambda: seen.add(device.health().status)), range(3)))
    assert (seen, emulator.instrument.triggers, emulator.instrument.overlaps) == ({"busy"}, 12, 0)
    assert not any(thread.name == "check emulator" for thread in threading.enumerate())


def test_the_emulator_notices_two_clients_at_once_but_not_a_health_check(start, tmp_path):
    emulator = start()
    driver = declare(emulator, tmp_path).driver
    with closing(driver.connect()) as first, closing(Link(emulator.address, "\r\n", 60)) as onlooker:
        driver.check()
        first.acquire([0], 1)
        assert onlooker.ask("EMU:OVERLAPS?") == "0"
        with closing(driver.connect()) as second:
            second.acquire([0], 1)
        first.acquire([0], 1)
        assert onlooker.ask("EMU:OVERLAPS?") == "1"


def test_a_trigger_by_another_program_between_the_channels_is_caught(start, tmp_path, monkeypatch):
    emulator = start()
    with (
        closing(declare(emulator, tmp_path).driver.connect()) as ours,
        closing(Link(emulator.address, "\r\n", 60)) as other,
    ):
        read = ours._read
        cut_in = lambda *what: (read(*what), other.ask("SYST:ERR?", ["ACQ:START", "ACQ:TRig NOW"]))[0]  # noqa: E731
        monkeypatch.setattr(ours, "_read", cut_in)
        with pytest.raises(RetryableError, match="triggered again"):
            ours.acquire([0, 1], 10)
