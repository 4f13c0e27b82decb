"""Jobs on a device, run by hand in this process, through PyVISA and a socket."""

import io
import threading
from contextlib import ExitStack

import numpy as np
import pytest

from quadmeter.devices.emulator.faults import Fault, Faults
from quadmeter.errors import InputError
from quadmeter.service import downloads
from quadmeter.service.console.job_histograms import job_histograms
from quadmeter.storage import jobs
from quadmeter.storage.errors import UnavailableError
from quadmeter_client import models, states
from tests.devices.benches import EPR, declare, lossy_epr
from tests.support.jobs import opened, runner_of
from tests.support.service import eventually


@pytest.fixture
def service_for(tmp_path):
    def service_for(emulator, **options):
        device = declare(emulator, tmp_path, **options)
        service = stack.enter_context(opened(tmp_path, devices=tmp_path / "devices.toml"))
        service.devices["emulator"] = device
        return service

    with ExitStack() as stack:
        yield service_for


def submit(service, observables=EPR, **fields):
    return service.jobs.submit(
        models.Request(observables=observables, **{"backend": "emulator", "seed": 0} | fields)
    ).id


def run(service, *arguments, **fields):
    runner_of(service)(job_id := submit(service, *arguments, **fields), None)
    return service.jobs.get(job_id)


def kept(service, job):
    with np.load(io.BytesIO(b"".join(downloads.of_job(service.database, job.id).npz()))) as archive:
        return dict(archive)


@pytest.mark.parametrize(
    "fields",
    [{"precision": 0.03}, {"strategy": "importance"}, {"state": states.vacuum(2), "cutoff": {"sigmas": 5}}],
)
@pytest.mark.usefixtures("only_faults_time_out")
def test_the_epr_variance_through_faults(start, service_for, fields):
    emulator = start(Faults(tuple(Fault), rate=0.2, limit=4))
    service = service_for(emulator, timeout=0.2)
    service.devices["emulator"].retries = 4  # enough, even if all four faults hit one buffer
    job = run(service, confidence=0.999, **fields)
    [estimate] = job.result.estimates
    assert estimate.interval[0] < lossy_epr() < estimate.interval[1]
    assert (job.status, estimate.exact, job.result.warnings) == ("completed", None, [])
    assert estimate.std_error <= fields.get("precision", 0.5)
    assert emulator.faults.injected > 0


def test_a_vacuum_reference_s_error_is_stored_with_its_blocks(start, service_for):
    result = run(service_for(start(), vacuum=True), "x0^2", shots=4000, state=states.tmsv(1.0)).result
    assert result.std_error / result.value == pytest.approx(np.sqrt(2 / 4000 + 2 / 2**14), rel=0.05)


def test_histograms_show_the_cutoff_that_the_shots_set_and_not_the_prior_s(start, service_for):
    service = service_for(start())
    job = run(service, "x0^2", shots=4000, state=states.vacuum(), cutoff={"sigmas": 2})
    [found], shots = job_histograms(service, job.id, 0).histograms, kept(service, job)["samples"]
    assert found.bound == pytest.approx(2 * shots.std(), rel=0.03)  # the prior's would be 2, and this is 3.7
    assert found.outside == round(job.result.cutoff.outside * 4000)


def test_clipping_is_reported(start, service_for):
    job = run(service_for(start(gain=(0.2, 0.2))), shots=2000)
    assert [warning.code for warning in job.result.warnings].count("saturation") == 1


@pytest.mark.parametrize(("replies", "has_result"), [(2, False), (12, True)])
def test_a_failure_names_its_cause_and_keeps_the_unfinished_block(start, service_for, tmp_path, replies, has_result):
    service = service_for(start(Faults((Fault.SHORT,), after=replies)))
    job = run(service, state=states.tmsv(1.0), shots=8000, angles="xp")
    assert (job.status, job.error.code, "4 tries" in job.error.detail) == ("failed", "device_failed", True)
    with opened(tmp_path) as without_devices:
        shots = kept(without_devices, job)
        assert without_devices.jobs.rounds(job.id)[0].shots == 8000
    assert len(shots["samples"]) == job.shots_done == 250 * replies
    assert (job.result is not None) == has_result
    if has_result:
        (a, b), at_p = shots["samples"].T, shots["phases"][:, 0] > 0
        assert job.result.value == pytest.approx(((a - b)[~at_p] ** 2).mean() + ((a + b)[at_p] ** 2).mean())


def test_tasks_that_should_not_run_together_take_turns_across_a_cancel(start, service_for, tmp_path):
    emulator = start()
    services = [service_for(emulator) for _ in range(3)]  # each has a device of its own, as three processes would
    endless, short = submit(services[0], shots=10**7), submit(services[0], shots=1000)
    tasks = [
        threading.Thread(target=runner_of(d), args=[j, None])
        for d, j in zip(services, [endless, endless, short], strict=True)
    ]
    tasks[0].start()
    eventually(lambda: emulator.instrument.triggers)
    tasks[1].start()
    tasks[2].start()
    eventually(lambda: emulator.instrument.triggers > 20)
    assert (services[2].jobs.get(short).status, services[2].backends()[-1].health) == ("queued", "busy")
    services[1].jobs.cancel(endless)
    for task in tasks:
        task.join()
    cancelled = services[0].jobs.get(endless)
    assert cancelled.result.shots == cancelled.shots_done == len(kept(services[0], cancelled)["samples"])
    assert (cancelled.status, services[0].jobs.get(short).status, emulator.instrument.overlaps) == (
        "cancelled",
        "completed",
        0,
    )


def test_a_block_is_not_measured_again_because_the_database_was_away(start, service_for, monkeypatch):
    emulator, outages, update = start(), [UnavailableError], jobs.update

    def flaky(connection, job_id, **columns):
        if "shots_done" in columns and outages:
            raise outages.pop()
        update(connection, job_id, **columns)

    monkeypatch.setattr(jobs, "update", flaky)
    job = run(service_for(emulator), "x0", shots=200, state=states.vacuum())
    assert (outages, job.result.shots, emulator.instrument.triggers) == ([], 200, 1)


def test_a_constant_needs_no_light(start, service_for):
    assert run(service_for(start()), "2").result.value == 2


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"observables": "Z0", "dims": [2]}, "not levels"),
        ({"observables": "x2"}, "has 2 modes"),
        ({"state": states.vacuum(3)}, "describes 3 modes"),
        ({"backend": "emulater"}, "qudit, emulator"),
    ],
)
def test_what_a_device_cannot_do_is_refused(start, service_for, fields, cause):
    with pytest.raises(InputError, match=cause):
        submit(service_for(start()), **fields)
