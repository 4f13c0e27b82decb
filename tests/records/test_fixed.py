import re

import numpy as np
import pytest

from quadmeter.errors import InputError
from quadmeter.wire.analysis import RecordArrays
from tests.records.bench import COV, MEAN, PHOTONS, SIX, XP, at_angles, run
from tests.support.cases import outside_data
from tests.support.local import codes

NODES = np.sqrt(3) * np.array([-1.0, 0, 0, 0, 0, 1])  # these six have a normal's moments up to the fifth


def noiseless(angle, repeats=1):
    axis = np.array([np.cos(angle), np.sin(angle)])
    return np.tile(axis @ MEAN + np.sqrt(axis @ COV @ axis) * NODES, repeats)


def test_the_measured_gkp_state():
    files = sorted(outside_data("gkp").glob("*.npy"))
    records = [RecordArrays(np.load(f), [np.radians(int(re.search(r"-?\d+", f.name)[0]))]) for f in files]
    result = run("n0", records, hbar=1)
    assert result.value == pytest.approx(1.323, abs=0.002)
    assert result.std_error == pytest.approx(0.006, abs=0.001)
    assert sorted(codes(result)) == ["common_offset", "inconsistent_settings"]


@pytest.mark.parametrize("swept", [False, True])
def test_any_angles_and_counts_give_the_moments_exactly(swept):
    angles, repeats = [-2.0, 0.1, 0.9, 0.9, 3.7, 8.0, 0.1 + np.pi, 2.2], [1, 5, 2, 3, 1, 7, 2, 1]
    records = [RecordArrays(noiseless(a, n), [a]) for a, n in zip(angles, repeats, strict=True)]
    if swept:
        records[1:] = [RecordArrays(r.samples, phases=np.full(len(r.samples), r.angles[0])) for r in records[1:]]
    result = run(["n0", "p0", "x0 p0 + p0 x0", "x0^4", "p0^3 + 2"], records)
    truths = [PHOTONS, -0.5, 2 * (0.4 - 0.8 * 0.5), 0.8**4 + 6 * 0.8**2 * 0.6 + 3 * 0.6**2, -0.125 - 1.5 * 2.4 + 2]
    assert [e.value for e in result.estimates] == pytest.approx(truths, abs=1e-10)
    assert (result.shots, result.setting_count) == (132, 7)


def test_two_angles_give_the_textbook_value_and_error():
    records = at_angles(np.random.default_rng(0), XP, 5000)
    x, p = (record.samples**2 for record in records)
    result = run("n0", records)
    assert result.value == pytest.approx((x.mean() + p.mean()) / 4 - 0.5)
    assert result.std_error == pytest.approx(np.sqrt((x.var(ddof=1) + p.var(ddof=1)) / 5000) / 4)
    assert (result.backend, result.strategy, result.estimates[0].exact, codes(result)) == (
        "recorded",
        "fixed",
        None,
        [],
    )


def test_with_too_few_shots_to_fit_a_state_a_measured_quadrature_is_read_from_its_own():
    records = at_angles(np.random.default_rng(0), SIX, 30, cov=np.diag([0.05, 20.0]))
    assert run("x0^2", records).value == pytest.approx(np.mean(records[0].samples ** 2))


def test_correlations_between_modes_with_a_broken_mode_between_them():
    rng, records = np.random.default_rng(0), []
    for angle, sign in zip(XP, (1, -1), strict=True):
        cov = np.array([[np.cosh(1), sign * np.sinh(1)], [sign * np.sinh(1), np.cosh(1)]])
        samples = np.insert(rng.multivariate_normal([0, 0], cov, 4000), 1, np.nan, axis=1)
        records.append(RecordArrays(samples, [angle, rng.random(), angle]))
    result = run("(x0 - x2)^2 + (p0 + p2)^2", records)
    assert abs(result.value - 4 / np.e) < 3 * result.std_error < 0.08
    assert (result.shots, codes(result), len(result.settings[0].angles)) == (8000, [], 3)


@pytest.mark.parametrize(
    ("observable", "angles", "lacking"),
    [
        ("n0", [[0.0], [np.pi]], "lacking with mode 0 at π/2$"),
        ("n0", [[0.0], [1.6]], "lacking with mode 0 at π/2$"),
        ("x0 p0 + p0 x0", [[0.0], [np.pi / 2]], "lacking with mode 0 at 3?π/4$"),
        ("x0 x1 + x0 p1", [[0.0, 0.0], [np.pi / 2, np.pi / 2]], "lacking with mode 0 at 0 and mode 1 at π/2$"),
    ],
)
def test_lacking_angles_are_named(observable, angles, lacking):
    with pytest.raises(InputError, match=lacking):
        run(observable, [RecordArrays(np.ones((5, len(row))), row) for row in angles])


@pytest.mark.parametrize(
    ("typed", "told"), [(1.57, True), (1.571, True), (1.5708, False), (np.float32(np.pi / 2), False)]
)
def test_a_rounded_angle_is_read_as_meant_and_told_if_it_could_matter(typed, told):
    x, p = at_angles(np.random.default_rng(0), XP, 500)
    result = run("n0", [x, RecordArrays(p.samples, [typed])])
    assert result.value == run("n0", [x, p]).value
    assert codes(result) == ["rounded_angles"] * told


def test_an_angle_with_more_digits_is_taken_as_it_stands():
    records = [RecordArrays(noiseless(a), [a]) for a in (0.520001, 2.0)]
    result = run("x0", records)
    assert result.value == pytest.approx(0.8, abs=1e-12)
    assert "rounded_angles" not in codes(result)


def test_close_angles_and_degrees_are_told():
    rng = np.random.default_rng(0)
    assert codes(run("n0", at_angles(rng, [0.0, 0.02, 0.04], 500))) == ["extrapolated"]
    assert codes(run("n0", at_angles(rng, [0.0, 0.7, 1.4], 500))) == []
    assert "angles_in_degrees" in codes(run("n0", at_angles(rng, [0.0, 45.0, 90.0], 500)))


def test_a_rounded_right_angle_between_any_two():
    result = run("n0", [RecordArrays(noiseless(0.3), [0.3]), RecordArrays(noiseless(0.3 + np.pi / 2), [1.87])])
    assert result.value == pytest.approx(PHOTONS, abs=1e-12)
    assert "1.87 as 1.871" in result.warnings[0].message
