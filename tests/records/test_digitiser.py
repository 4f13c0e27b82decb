import numpy as np
import pytest

from quadmeter.wire.analysis import RecordArrays
from tests.applications.planted import epr, joint
from tests.records.bench import XP, along, at_angles, read_as, run
from tests.support.faults import squeezed, uploaded
from tests.support.local import codes

STEP = 10 * 10**0.75 / 256  # 8 bits over ±5 standard deviations at +15 dB
LIGHT = squeezed(10, 15)
GAIN, OFFSET = 0.0173, 0.0041


def rounded(y, step=STEP):
    return step * np.round(y / step + 0.3) - 0.3 * step


def volts(y, step=STEP):
    return GAIN * rounded(y, step) + OFFSET


def light(shots=100_000, angles=XP):
    return at_angles(np.random.default_rng(0), angles, shots, **LIGHT)


def assert_as_unrounded(found, unrounded):
    """Rounding adds a little noise of its own, and uncorrected it would add several standard errors."""
    assert found.value == pytest.approx(unrounded.value, abs=unrounded.std_error)
    assert codes(found) == []


@pytest.mark.parametrize("observable", ["x0^2", "x0^4", "dB(var(x0))"])
@pytest.mark.parametrize("saved", [np.float64, np.float32, lambda y: y.round(4)])
def test_the_step_is_removed(observable, saved):
    records = light()
    assert_as_unrounded(run(observable, read_as(records, lambda y: saved(rounded(y)))), run(observable, records))


def test_text_so_short_that_it_moves_the_levels_is_told():
    records = light(angles=[0])
    found = run("x0^2", read_as(records, lambda y: rounded(y, 0.2137).round(2)))
    assert found.value == pytest.approx(0.1, abs=0.002)  # uncorrected, it is 0.1038
    assert codes(found) == ["coarse_digitiser"]


def test_in_a_sweep():
    records = along(np.random.default_rng(0), np.linspace(0, 20, 400_000), **squeezed(10, 10))
    assert_as_unrounded(run("x0^2", read_as(records, lambda y: rounded(y, 0.3))), run("x0^2", records))


def test_in_the_uploads_of_a_plan():
    def measured(read):
        rng = np.random.default_rng(0)
        return uploaded(lambda _, shots: read(0.1**0.5 * rng.normal(size=shots)), observables="x0^2", shots=100_000)

    assert_as_unrounded(measured(rounded), measured(np.asarray))


def test_each_mode_has_its_own_step():
    y, observables = np.random.default_rng(0).normal(size=(100_000, 3)), ["x0^2", "x1^2", "x2^2"]
    read = np.column_stack([rounded(y[:, 0], 0.8), y[:, 1], rounded(y[:, 2], 0.4)])
    found = run(observables, [RecordArrays(read, [0, 0, 0])])
    assert [each.value for each in found.estimates] == pytest.approx((y**2).mean(axis=0), abs=0.004)


@pytest.mark.parametrize(("sigma", "dark_step"), [(0.3, STEP), (0.1, STEP), (0.06, STEP), (0.1, STEP / 16)])
def test_the_vacuum_and_the_dark_record_are_not_corrected_twice(sigma, dark_step):
    rng = np.random.default_rng(1)
    x, vacuum, dark = np.sqrt(np.array([[0.1], [1], [0]]) + sigma**2) * rng.normal(size=(3, 200_000))
    found = run("x0^2", [RecordArrays(volts(x), [0])], volts(vacuum), volts(dark, dark_step))
    assert_as_unrounded(found, run("x0^2", [RecordArrays(x, [0])], vacuum, dark))


def test_the_vacuum_gives_the_gain_without_its_step():
    x, vacuum = np.random.default_rng(2).normal(size=(2, 100_000)) * [[3], [1]]
    found = run("x0^2", [RecordArrays(volts(x, 0.8), [0])], volts(vacuum, 0.8))
    assert_as_unrounded(found, run("x0^2", [RecordArrays(x, [0])], vacuum))


@pytest.mark.parametrize("level", [-0.3, 0.2])  # on a level, and on the threshold between two
def test_a_dark_record_within_a_step_is_told(level):
    rng = np.random.default_rng(3)
    x, vacuum, dark = level * STEP + np.array([[0.1**0.5], [1], [0.01]]) * rng.normal(size=(3, 200_000))
    found = run("x0^2", [RecordArrays(volts(x), [0])], volts(vacuum), volts(dark))
    assert "dark record spans too few levels" in found.warnings[codes(found).index("coarse_digitiser")].message


def test_records_with_different_steps():
    x, p = light()
    records = [*read_as([x], rounded), *read_as([p], lambda y: rounded(y, 0.5))]
    assert_as_unrounded(run("x0^2", records), run("x0^2", [x, p]))
    assert_as_unrounded(run("p0^2", records), run("p0^2", [x, p]))
    records = [*read_as([x], rounded), *read_as([p], lambda y: rounded(y, 3.0))]
    assert codes(run("x0^2", records)) == []
    assert codes(run("p0^2", records)) == ["coarse_digitiser"]


@pytest.mark.parametrize("observable", ["x0", "x0^2"])
@pytest.mark.parametrize("step", [0.8, 1.5, 10.0])
def test_a_step_beyond_the_correction_is_told(observable, step):
    assert "coarse_digitiser" in codes(run(observable, read_as(light(), lambda y: rounded(y, step))))


def test_modes_that_agree_within_a_step_are_told():
    records = joint(np.random.default_rng(0), epr(1.7, 0.0), [(0, 0)], 20_000)
    assert "coarse_digitiser" in codes(run("(x0 - x1)^2", read_as(records, lambda y: rounded(y, 1.2))))


def test_without_correction_the_step_stays_in_the_value_and_is_told():
    [record] = read_as(light(angles=[0]), rounded)
    found = run("x0^2", [record], noise={"correct": False})
    [estimate] = found.estimates
    assert estimate.value == pytest.approx(np.mean(record.samples**2))
    assert estimate.bias == pytest.approx(STEP**2 / 12)
    assert estimate.interval[0] < 0.1 < estimate.interval[1]
    assert "coarse_digitiser" in codes(found)


def test_a_stated_sigma_may_hold_the_step_already():
    records = read_as(light(angles=[0]), rounded)
    assert codes(run("x0^2", records, noise={"sigma": STEP / 12**0.5})) == ["coarse_digitiser"]


def test_repeated_readings_are_no_step():
    y = np.random.default_rng(0).normal(size=300).repeat(4)
    found = run("x0^2", [RecordArrays(y, [0])])
    assert found.value == pytest.approx(np.mean(y**2), rel=1e-4)
    assert "coarse_digitiser" not in codes(found)
