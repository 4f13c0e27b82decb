"""The same volts as files, as uploads and from a driver give the same value, budget and warnings."""

import numpy as np
import pytest

from quadmeter import LocalClient
from quadmeter.devices import config
from quadmeter_client import InvalidRequestError, MeasurementError, states
from tests.records.bench import normals

GAIN, OFFSET, EFFICIENCY = 0.04, 0.013, 0.8
MEAN, VARIANCES = np.array([2.0, -1.0]), np.array([0.1, 10.0])
OBSERVABLES = {"photons": "n0", "squeezed": "x0^2 - 4 x0 + 4", "p": "p0"}
TRUTHS = [(VARIANCES.sum() + MEAN @ MEAN) / 4 - 0.5, 0.1, -1.0]


def volts(rng, angle, shots, memory=0.5, electronic=0.0):
    """10 dB of squeezing behind loss, in correlated shots. The angle None is the vacuum, and NaN the dark."""
    if angle is None or np.isnan(angle):
        mean, variance = 0.0, float(angle is None)
    else:
        axis = np.array([np.cos(angle), np.sin(angle)])
        mean, variance = np.sqrt(EFFICIENCY) * axis @ MEAN, EFFICIENCY * axis**2 @ VARIANCES + 1 - EFFICIENCY
    return OFFSET + GAIN * (mean + np.sqrt(variance + electronic**2) * normals(rng, shots, memory))[:, None]


class LoggingDriver:
    """A bench that notes every buffer. Its vacuum record drifts, and one shot of the signal is an overload."""

    buffer_shots, input_range, has_shutter = 2**14, np.inf, True

    def __init__(self):
        self.rng, self.vacuum, self.visits = np.random.default_rng(0), [], []

    def connect(self):
        return self

    def check(self):
        return "logging"

    def set_shutter(self, closed):
        self.closed = closed

    def set_angles(self, modes, angles):
        [self.angle] = angles
        return angles

    def acquire(self, modes, shots):
        if self.closed:
            times = sum(map(len, self.vacuum)) + np.arange(shots)[:, None]
            self.vacuum.append(volts(self.rng, None, shots) + GAIN * (times / 120_000 - 0.2))
            return self.vacuum[-1]
        readings = volts(self.rng, self.angle, shots)
        if not self.visits:
            readings[7] = 9.9e37
        self.visits.append((self.angle, readings))
        return readings

    def close(self):
        pass


def test_files_uploads_and_a_driver_agree(tmp_path, monkeypatch, client, http):
    driver, noise = LoggingDriver(), {"efficiency": EFFICIENCY}
    monkeypatch.setattr(config, "_factory", lambda name: lambda declaration: driver)
    (tmp_path / "devices.toml").write_text('[devices.bench]\ndriver = "logging"\nmodes = 1\ngain = "vacuum"\n')
    fields = {"noise": noise, "shots": 12_000, "prior": states.vacuum(1), "seed": 0}
    with LocalClient(devices=tmp_path / "devices.toml") as local:
        driven = local.estimate(OBSERVABLES, backend="bench", **fields)
    vacuum = np.vstack(driver.vacuum)

    plan = client.plan(OBSERVABLES, **fields)
    http.post(f"/v1/plans/{plan.id}/vacuum", json={"samples": vacuum.tolist()}).raise_for_status()
    for angle, readings in driver.visits:
        index = [setting.angles for setting in plan.settings].index([angle])
        http.post(
            f"/v1/plans/{plan.id}/settings/{index}/samples", json={"samples": readings.tolist()}
        ).raise_for_status()
    uploaded = client.plan_result(plan.id)

    np.savetxt(tmp_path / "vacuum.csv", vacuum)
    for number, (_, readings) in enumerate(driver.visits):
        np.save(tmp_path / f"{number}.npy", readings)
    files = [f"{tmp_path}/{number}.npy@{angle!r}" for number, (angle, _) in enumerate(driver.visits)]
    filed = client.analyze(OBSERVABLES, files, vacuum=tmp_path / "vacuum.csv", noise=noise)

    assert [warning.code for warning in driven.warnings] == ["dropped_rows", "drift", "correlated_shots"]
    for found, truth in zip(driven.estimates, TRUTHS, strict=True):
        assert list(found.budget) == ["shots", "correlation", "vacuum", "drift"]
        assert min(found.budget.values()) > 0.1 * np.sqrt(found.std_error**2 - found.budget["drift"] ** 2)
        assert np.hypot.reduce(list(found.budget.values())) == pytest.approx(found.std_error, rel=1e-12)
        assert abs(found.value - truth) < 4 * found.std_error
    for other in (uploaded, filed):
        assert other.shots == driven.shots == 11_999
        assert [w.code for w in other.warnings] == [w.code for w in driven.warnings]
        assert other.warnings[1:] == driven.warnings[1:]  # the first names the file of the dropped row
        for mine, theirs in zip(other.estimates, driven.estimates, strict=True):
            assert (mine.value, *mine.interval) == pytest.approx((theirs.value, *theirs.interval), rel=1e-8)
            assert mine.budget == pytest.approx(theirs.budget, rel=1e-6)


def test_measure_takes_volts_with_a_vacuum_and_a_dark_record(either_client):
    rng, pieces = np.random.default_rng(1), []
    vacuum, dark = volts(rng, None, 200_000, 0.0, 0.4), volts(rng, np.nan, 20_000, 0.0, 0.4)[:, 0]

    def acquire(angles, shots):
        if len(pieces) == 3:
            pieces.append(0)
            raise OSError("the lock was lost")
        pieces.append(shots)
        return volts(rng, angles[0], shots, 0.0, 0.4)

    fields = {"noise": {"efficiency": EFFICIENCY}, "precision": 0.03, "seed": 0}
    with pytest.raises(MeasurementError) as stopped:
        either_client.measure(OBSERVABLES, acquire, vacuum=vacuum, dark=dark, **fields)
    result = either_client.resume(stopped.value.plan_id, acquire, vacuum=vacuum, dark=dark)

    plan = either_client.get_plan(stopped.value.plan_id)
    assert (plan.vacuum_shots, plan.dark_shots, plan.received, result.warnings) == (200_000, 20_000, sum(pieces), [])
    for found, truth in zip(result.estimates, TRUTHS, strict=True):
        assert list(found.budget) == ["shots", "correlation", "vacuum", "dark"]
        assert abs(found.value - truth) < 4 * found.std_error <= 4 * 0.03


def test_a_wrong_record_is_refused_and_can_be_replaced(client, http):
    rng, plan = np.random.default_rng(2), client.plan("p0", shots=500)
    path, good = f"/v1/plans/{plan.id}", volts(rng, None, 4000, 0.0)
    with pytest.raises(MeasurementError, match="does not vary"):
        client.resume(plan.id, lambda angles, shots: volts(rng, angles[0], shots, 0.0), vacuum=np.ones(100))
    assert http.delete(f"{path}/vacuum").status_code == 204

    text = "\n".join(["volts", *map(repr, good[:, 0].tolist()), "nan"])
    receipt = http.post(f"{path}/vacuum", content=text).json()
    assert (receipt["reference"], receipt["shots"], receipt["dropped"]) == ("vacuum", 4000, 1)
    saved = np.loadtxt(http.get(f"{path}/vacuum?format=csv").text.splitlines(), delimiter=",", skiprows=1)
    assert saved[:-1, 1].tolist() == good[:, 0].tolist()
    result = client.plan_result(plan.id)
    assert (result.shots, [w.code for w in result.warnings]) == (500, ["dropped_rows"])
    assert abs(result.value + np.sqrt(EFFICIENCY)) < 4 * result.std_error


@pytest.mark.parametrize(
    ("fields", "record", "samples", "cause"),
    [
        ({"observables": "Z0", "dims": [2]}, "vacuum", [[0], [1]], "only qudits"),
        ({"observables": "n0", "noise": {"sigma": 0.1}}, "dark", [[0.1], [0.2]], "noise.sigma"),
        ({"observables": "n0 + n1"}, "vacuum", [[0.1, 0.2, 0.3]], "3 columns"),
    ],
)
def test_a_record_that_cannot_serve_is_refused_when_it_is_sent(http, fields, record, samples, cause):
    plan_id = http.post("/v1/plans", json=fields).json()["id"]
    refusal = http.post(f"/v1/plans/{plan_id}/{record}", json={"samples": samples})
    assert (refusal.status_code, cause in refusal.json()["detail"]) == (422, True)


def test_a_vacuum_record_leaves_a_qudit_s_levels_alone(local_client):
    rng = np.random.default_rng(3)

    def acquire(angles, shots):
        return np.column_stack([np.ones(shots), volts(rng, angles[1], shots, 0.0)])

    vacuum = np.column_stack([np.full(5000, np.nan), volts(rng, None, 5000, 0.0)])
    result = local_client.measure("Z0 x1", acquire, dims=[2, None], vacuum=vacuum, shots=2000, seed=0)
    assert abs(result.value + 2 * np.sqrt(EFFICIENCY)) < 4 * result.std_error < 0.15
    with pytest.raises(InvalidRequestError, match="real numbers"):
        local_client.measure("x0", acquire, vacuum="blocked.csv")
