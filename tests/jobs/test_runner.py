"""Tasks in the orders, and with the repeats and faults, that real workers meet only by chance."""

import io

import numpy as np
import pytest

from quadmeter.errors import LimitError
from quadmeter.service import downloads
from tests.support.jobs import due_spans, opened, request, runner_of, set_up_with, small_blocks, undisturbed

BELL = {"kind": "ket", "amplitudes": [0.5**0.5, 0, 0, 0.5**0.5]}
PHOTON = {"kind": "circuit", "modes": 1, "gates": [{"op": "Fock", "params": [1], "modes": [0]}]}


@pytest.fixture
def service(tmp_path):
    with opened(tmp_path) as service, set_up_with(small_blocks):
        yield service


def shots_of(service, job):
    with np.load(io.BytesIO(b"".join(downloads.of_job(service.database, job.id).npz()))) as archive:
        return archive["samples"]


@pytest.mark.parametrize(
    "fields",
    [
        {"shots": 2000, "cutoff": {"sigmas": 2}, "noise": {"sigma": 0.3, "phase_jitter": 0.1, "correct": False}},
        {"shots": 2000, "strategy": "shadow"},
        {"shots": 2000, "strategy": "importance"},
        {"shots": 4000, "precision": 0.05, "prior": "pilot"},
        {"observables": "2"},
        {"observables": "n0", "state": PHOTON, "shots": 1000},
        {"observables": "X0 X1 + Z0", "state": BELL, "dims": [2, 2], "shots": 1000},
        {"observables": "Z0 x1 + X0 p1", "state": BELL | {"levels": 2}, "dims": [2, None], "shots": 1000},
    ],
)
def test_spans_out_of_order_and_twice_give_exactly_the_blocking_result(service, fields):
    asked = request(keep_samples=True, **fields)
    job, run = service.jobs.submit(asked), runner_of(service)
    while not service.jobs.get(job.id).ended:
        run(job.id, None)
        run(job.id, None)
        spans = due_spans(service, job.id)
        assert len(spans) <= 4
        for span in reversed(spans):
            run(job.id, span)
            run(job.id, span)
    job = service.jobs.get(job.id)
    assert job.result == undisturbed(asked)
    assert len(shots_of(service, job)) == job.shots_done == job.result.shots


def test_a_cancelled_job_reports_exactly_the_shots_that_it_keeps(service):
    job, run = service.jobs.submit(request("x0^2", shots=2000, keep_samples=True)), runner_of(service)
    run(job.id, None)
    second, third, fourth, _ = due_spans(service, job.id)
    run(job.id, second)
    run(job.id, fourth)
    cancelled = service.jobs.cancel(job.id)
    run(job.id, third)
    assert service.jobs.get(job.id) == cancelled
    assert (cancelled.status, cancelled.shots_done, cancelled.result.shots) == ("cancelled", 400, 400)
    squares = shots_of(service, job)[:, 0] ** 2
    assert cancelled.result.value == pytest.approx(squares.mean(), rel=1e-12)


def test_a_task_that_keeps_killing_workers_fails_its_job(service):
    job = service.jobs.submit(request())
    runner_of(service)(job.id, None, attempt=21)
    assert "Workers died" in service.jobs.get(job.id).error.detail


def test_kept_samples_are_bounded(tmp_path):
    with opened(tmp_path, kept_outcomes=1000) as service:
        with pytest.raises(LimitError, match="kept samples, which allows 500"):
            service.jobs.submit(request(shots=501, keep_samples=True))
        assert service.jobs.submit(request(precision=1e-6, keep_samples=True)).shots == 500
