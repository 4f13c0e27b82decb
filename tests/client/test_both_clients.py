"""One set of tests for `Client` and `LocalClient`, on light as a lab has it, and what shows that they agree."""

from functools import partial

import numpy as np
import pytest

from quadmeter import __version__
from quadmeter_client import (
    ConflictError,
    InvalidRequestError,
    JobError,
    LimitExceededError,
    MeasurementError,
    NotFoundError,
    QuadmeterError,
    models,
    states,
)
from tests.support.light import gaussian
from tests.support.service import eventually

COV = np.diag([0.1, 10.0])  # 10 dB
LIGHT = states.gaussian(COV)
PHOTONS = (COV.trace() - 2) / 4


def near(estimate, truth):
    return abs(estimate.value - truth) < 4 * estimate.std_error < 0.5 * truth


def volts(variance, seed):
    return 0.003 + 0.02 * np.sqrt(variance) * np.random.default_rng(seed).normal(size=4000)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    directory = tmp_path_factory.mktemp("bench")
    np.savetxt(directory / "x.csv", volts(0.1, 0))
    np.save(directory / "p.npy", volts(10, 1))
    np.savetxt(directory / "blocked.csv", volts(1, 2))
    return {"records": [f"{directory}/x.csv@0", f"{directory}/p.npy@90deg"], "vacuum": directory / "blocked.csv"}


def arrays():
    records = [{"samples": volts(0.1, 0), "angles": 0}, {"samples": volts(10, 1), "angles": np.pi / 2}]
    return {"records": records, "vacuum": volts(1, 2)}


def test_an_estimate_and_a_sweep(either_client):
    assert near(either_client.estimate("x0^2", LIGHT, noise={"efficiency": 0.8}, seed=0), 0.1)
    sweep = either_client.sweep("n0", states.squeezed, [0.5, 1.0], seed=0)
    assert all(map(near, sweep.results, np.sinh([0.5, 1.0]) ** 2))


def test_files_and_arrays_in_volts(either_client, files):
    result = either_client.analyze("n0", **files)
    assert near(result, PHOTONS)
    assert either_client.analyze("n0", **arrays()) == result


def test_a_job_with_its_progress_rounds_and_samples(either_client, tmp_path, capsys):
    options = {"label": tmp_path.name, "keep_samples": True, "idempotency_key": str(tmp_path), "seed": 0}
    job = either_client.submit("x0^2", LIGHT, **options)
    assert either_client.submit("x0^2", LIGHT, **options).id == job.id
    result = either_client.job(job.id).result(timeout=120, progress=True)
    assert "100%  completed, 10,000 shots" in capsys.readouterr().err
    assert (job.status(), job.record().request["seed"]) == ("completed", 0)
    assert sum(planned.shots for planned in job.rounds()) == 10_000
    assert [listed.id for listed in either_client.jobs(label=tmp_path.name, status="completed")] == [job.id]

    shots = job.samples()["samples"][:, 0]
    assert result.value == pytest.approx(np.mean(shots**2), rel=1e-12)
    job.save_samples(tmp_path / "shots.csv")
    assert np.array_equal(np.loadtxt(tmp_path / "shots.csv", delimiter=",", skiprows=1)[:, 1], shots)
    job.delete()
    with pytest.raises(NotFoundError):
        job.save_samples(tmp_path / "again.npz")
    assert [path.name for path in tmp_path.iterdir()] == ["shots.csv"]


def test_a_cancelled_job_keeps_its_shots(either_client):
    job = either_client.submit("x0^2", LIGHT, shots=1e10, seed=0)
    try:
        eventually(lambda: job.record().shots_done)
        with pytest.raises(TimeoutError):
            job.result(timeout=0)
        with pytest.raises(ConflictError, match="Cancel it first"):
            job.delete()
    finally:
        cancelled = job.cancel()
    assert cancelled.status == "cancelled"
    assert near(cancelled.result, 0.1)
    with pytest.raises(JobError, match="was cancelled"):
        job.result()


def test_a_measurement_that_breaks_off_is_resumed(either_client):
    bench, turns = gaussian(COV), iter(range(2))
    with pytest.raises(MeasurementError) as stopped:
        either_client.measure("n0", lambda *asked: (next(turns), bench(*asked))[1], LIGHT, shots=4000, seed=0)
    assert 0 < either_client.get_plan(stopped.value.plan_id).received < 4000
    result = either_client.resume(stopped.value, bench)
    assert near(result, PHOTONS)
    assert result.shots == 4000
    assert either_client.plan_result(stopped.value.plan_id) == result


def test_applications_on_a_simulator_on_files_and_on_a_plan(either_client, files):
    assert near(either_client.duan(states.tmsv(1.0), seed=0)["duan"], np.exp(-2))
    target = states.gaussian(np.diag([0.1, 10.0]))
    assert near(either_client.fidelity(target, **files)["fidelity_bound"], 1)
    plan = either_client.plan_application(models.Fidelity(target=target, shots=4000, seed=0))
    either_client.resume(plan.id, gaussian(COV))
    assert near(either_client.fidelity(target, plan=plan)["fidelity_bound"], 1)


def test_the_service_describes_itself(either_client):
    assert either_client.health().version == __version__
    assert "gaussian" in [backend.name for backend in either_client.backends()]
    assert either_client.limits()["modes"] == 1000


def test_they_agree_to_the_last_digit(client, local_client, files):
    def answers(client):
        lossy = {"noise": {"efficiency": 0.8, "sigma": 0.1}, "seed": 7}
        errors = {"lost": {"gates": [states.gate("LossChannel", 0.5, modes=0)]}}
        return [
            client.estimate(["n0", "x0^4"], LIGHT, precision=0.05, prior="pilot", **lossy),
            client.submit("n0 n1 + x0", states.tmsv(1.0), shots=2e6, **lossy).result(timeout=120),
            client.plan("n0", LIGHT, precision=0.01, **lossy).model_copy(update={"id": ""}),
            client.measure("n0", gaussian(COV), precision=0.1, seed=7),
            client.sweep("n0", states.squeezed, [0.5, 1.0], **lossy).results,
            client.analyze(["x0^2", "n0"], **files),
            client.covariance(LIGHT, **lossy),
            client.displacement(states.coherent(0.5), seed=7),
            client.error_rates(states.coherent(2.0), errors, states.coherent(2.0), seed=7),
            client.fidelity(LIGHT, **arrays()),
            client.backends(),
            client.limits(),
        ]

    assert answers(local_client) == answers(client)


REFUSED = {
    "observables": (InvalidRequestError, lambda client: client.estimate("x0 +", LIGHT)),
    "shots": (LimitExceededError, lambda client: client.estimate("x0", LIGHT, shots=1e12)),
    "backend": (InvalidRequestError, lambda client: client.submit("x0", backend="bench")),
    "angles": (InvalidRequestError, lambda client: client.analyze("n0", {"samples": [0.1, 0.2, 0.3]})),
    "status": (InvalidRequestError, lambda client: list(client.jobs(status="done"))),
    "label": (InvalidRequestError, lambda client: list(client.jobs(label="\0"))),
    "id": (InvalidRequestError, lambda client: client.get_plan("")),
    "Idempotency-Key": (
        ConflictError,
        lambda client: [client.submit(text, LIGHT, shots=10, idempotency_key="twice") for text in ("x0", "p0")],
    ),
    None: (NotFoundError, lambda client: client.job("lost").status()),
}


@pytest.mark.parametrize("field", REFUSED)
def test_they_refuse_in_the_same_words(client, local_client, field):
    def refusal(call):
        with pytest.raises(QuadmeterError) as caught:
            call()
        error = caught.value
        return type(error), error.field, error.status, error.detail.partition("which is job")[0]

    kind, call = REFUSED[field]
    here = refusal(partial(call, local_client))
    assert here[:2] == (kind, field)
    assert here == refusal(partial(call, client))
