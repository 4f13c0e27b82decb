import numpy as np
import pytest

from quadmeter.wire.analysis import RecordArrays
from tests.records.bench import SIX, XP, along, at_angles, flashes, gaussian, photon, read_as, run, sweep
from tests.support.local import codes

SQUEEZED = {"mean": np.zeros(2), "cov": np.diag([0.25, 4.0])}


@pytest.fixture(params=["fixed", "swept"])
def take(request):
    def records(seed=0, shots=12_000, **options):
        rng = np.random.default_rng(seed)
        if request.param == "swept":
            return along(rng, rng.uniform(0, 2 * np.pi, shots), **options)
        return at_angles(rng, SIX, shots // 6, **options)

    return records


def message(result, code):
    [text] = [warning.message for warning in result.warnings if warning.code == code]
    return text


def test_clean_data_rarely_warns(take):
    cases = [{}, SQUEEZED, {"source": photon}, {"source": flashes}]
    warned = [run("n0", take(seed, 240 * (1 + seed % 5), **cases[seed % 4])).warnings for seed in range(160)]
    warned[3::4] = [[w for w in each if w.code != "heavy_tails"] for each in warned[3::4]]  # true of the flashes
    assert sum(map(bool, warned)) <= 5  # 1% passes this once in 200 times


def test_an_offset(take):
    result = run("n0", read_as(take(), lambda y: y + 0.3))
    assert codes(result) == ["common_offset"]
    assert float(message(result, "common_offset").split("it is ")[1].split()[0]) == pytest.approx(0.3, abs=0.08)


def test_settings_that_contradict(take):
    def uneven(rng, phases):
        return gaussian(rng, phases, mean=np.zeros(2)) * (1.2 + 0.1 * np.cos(6 * phases))

    assert codes(run("n0", take(source=uneven))) == ["inconsistent_settings"]


@pytest.mark.parametrize("step", [1e-9, 0.03, 0.5])
def test_saturation_is_told_from_quantisation(take, step):
    quantised = read_as(take(), lambda y: np.round(y / step) * step)
    assert codes(run("n0", quantised)) == []
    assert "saturation" in codes(run("n0", read_as(quantised, lambda y: np.maximum(y, -2.0))))


def test_a_saturated_vacuum_record(take):
    vacuum = np.random.default_rng(1).normal(size=5000).clip(-2.5, 2.5)
    assert "of the vacuum record" in message(run("n0", take(), vacuum), "saturation")


@pytest.mark.parametrize("moment", ["mean", "variance"])
def test_drift(take, moment):
    def drifting(y):
        time = np.linspace(-1, 1, len(y))
        return y + 0.3 * time if moment == "mean" else y * (1 + 0.2 * time)

    assert f"the {moment}" in message(run("n0", read_as(take(mean=np.zeros(2)), drifting)), "drift")


def test_records_at_one_angle_that_disagree():
    records = at_angles(np.random.default_rng(0), [0.0, 0.0], 2000)
    assert "drift" in codes(run("x0", [records[0], RecordArrays(records[1].samples + 0.3, [0.0])]))


def test_a_wrong_hbar_is_told_with_the_one_that_fits(take):
    records = read_as(take(**SQUEEZED), lambda y: y / np.sqrt(2))
    assert "set hbar to 1 " in message(run("n0", records), "below_uncertainty_limit")
    assert codes(run("n0", records, hbar=1)) == []
    assert "in volts" in message(run("n0", read_as(records, lambda y: y / 100)), "below_uncertainty_limit")


def test_two_angles_can_break_the_limit_and_one_cannot():
    records = read_as(at_angles(np.random.default_rng(0), XP, 500, **SQUEEZED), lambda y: y / 2)
    assert "set hbar to 0.5 " in message(run("n0", records), "below_uncertainty_limit")
    assert codes(run("x0^2", records[:1])) == []


def test_bad_rows_are_left_out_and_counted():
    [record] = along(np.random.default_rng(0), sweep(1000, 500.0))
    samples, phases, bad = record.samples.copy(), record.phases.copy(), [3, 10, 11, 20, 21, 22]
    samples[bad[:3]], phases[bad[3:]] = [np.nan, np.inf, 9.9e37], [np.nan, 1e9, -99_999]
    result = run("n0", [RecordArrays(samples, phases=phases)])
    assert result.value == run("n0", [RecordArrays(np.delete(samples, bad), phases=np.delete(phases, bad))]).value
    assert result.shots == 994
    assert message(result, "dropped_rows").startswith("6 of 1,000 rows were left out: 3 with an outcome")


def test_placeholders_are_found_however_many_they_are():
    [record] = along(np.random.default_rng(0), sweep(1000))
    result = run("n0", [RecordArrays(record.samples, phases=np.where(np.arange(1000) % 3, 9999, record.phases))])
    assert (result.shots, codes(result)) == (334, ["dropped_rows"])
    record.samples[5] = -999
    assert "one is -999" in message(run("n0", [record]), "outliers")
