import numpy as np
import pytest

from quadmeter.errors import InputError
from quadmeter.files import ReadOptions, read_shots
from quadmeter.records.trigonometry import cos_sin
from quadmeter.wire.analysis import RecordArrays
from tests.records.bench import COV, MEAN, PHOTONS, along, normals, run, sweep
from tests.support.local import codes


def test_cos_and_sin_agree_with_numpy():
    angles = np.random.default_rng(0).uniform(-1, 1, (9, 1000)) * 10.0 ** np.arange(9)[:, None]
    np.testing.assert_allclose(cos_sin(angles), (np.cos(angles), np.sin(angles)), rtol=0, atol=1e-15)


@pytest.mark.parametrize("shots", [50, 150])
def test_value_and_error_of_a_short_sweep_are_those_of_a_dense_regression(shots):
    [record] = along(np.random.default_rng(0), sweep(shots, 2.5))
    cos, sin, squares = np.cos(record.phases), np.sin(record.phases), record.samples**2
    design = np.column_stack([cos**2, 2 * cos * sin, sin**2])
    solver = np.linalg.pinv(design)
    misses = (squares - design @ (solver @ squares)) / (1 - (design * solver.T).sum(axis=1))
    result = run("p0^2", [record])
    assert result.value == pytest.approx(solver[2] @ squares)
    robust = np.linalg.norm(solver[2] * misses)
    assert robust * 0.999 < result.std_error < robust * 1.3
    assert result.std_error**2 < result.estimates[0].variance_bound
    assert (result.strategy, result.setting_count, len(result.settings)) == ("swept", shots, shots)


def test_a_slow_sweep_of_a_bright_state_is_neither_noise_nor_correlation():
    result = run("x0", along(np.random.default_rng(0), np.linspace(0, 2 * np.pi, 20_000), mean=[1e4, 0], cov=np.eye(2)))
    assert result.std_error == pytest.approx(np.sqrt(2 / 20_000), rel=0.03)
    assert abs(result.value - 1e4) < 3 * result.std_error
    assert codes(result) == []


def test_two_modes_with_phases_of_their_own():
    rng = np.random.default_rng(0)
    phases = rng.uniform(0, 2 * np.pi, (20_000, 2))
    first, link = rng.normal(size=20_000), np.tanh(1) * np.cos(phases.sum(axis=1))
    samples = np.sqrt(np.cosh(1)) * np.column_stack([first, link * first + np.sqrt(1 - link**2) * normals(rng, 20_000)])
    result = run("x0 x1 - p0 p1", [RecordArrays(samples, phases=phases)])
    assert abs(result.value - 2 * np.sinh(1)) < 3 * result.std_error < 0.2
    with pytest.raises(InputError, match="lacking"):
        run("x0 p1", [RecordArrays(samples, phases=phases[:, [0, 0]])])


def test_a_narrow_sweep_is_told_and_a_still_one_refused():
    rng = np.random.default_rng(0)
    assert codes(run("n0", along(rng, sweep(2000, 0.2)))) == ["extrapolated"]
    with pytest.raises(InputError, match="mode 0 at π/2"):
        run("n0", along(rng, np.zeros(100)))


def test_stepped_phases_may_be_rounded():
    [record] = along(np.random.default_rng(0), np.arange(4000) % 2 * np.pi / 2)
    result = run("n0", [RecordArrays(record.samples, phases=record.phases.round(2))])
    assert result.value == run("n0", [record]).value
    assert (codes(result), [setting.shots for setting in result.settings]) == (["rounded_angles"], [2000, 2000])


@pytest.mark.parametrize("cutoff", [{"bound": 2.5}, {"sigmas": 1.5, "policy": "clip"}])
def test_a_cutoff_reports_its_bias(cutoff):
    records = along(np.random.default_rng(0), sweep(5000))
    result = run("n0", records, cutoff=cutoff)
    assert result.value - result.estimates[0].bias == pytest.approx(run("n0", records).value)
    assert result.value < result.interval[1] > PHOTONS > result.interval[0]
    assert codes(result) == ["cutoff_bias"]
    assert 0.01 < result.cutoff.outside < 0.2


@pytest.mark.parametrize("shots", [70_000, 2_200_001])
def test_a_long_file_gives_the_least_squares_fit_that_knows_the_state(tmp_path, shots):
    [record] = along(np.random.default_rng(0), sweep(shots))
    np.save(tmp_path / "long.npy", np.column_stack([record.phases, record.samples]))
    read = read_shots(tmp_path / "long.npy", options=ReadOptions("phase,q0"))
    result = run("var(x0)", [RecordArrays(read.samples, phases=read.phases)])
    cos, sin = np.cos(record.phases), np.sin(record.phases)
    loadings = np.column_stack([cos**2, 2 * cos * sin, sin**2])
    variances, squares = loadings @ COV[np.triu_indices(2)], (record.samples - MEAN @ [cos, sin]) ** 2
    weights = np.linalg.pinv(loadings / variances[:, None])[0] / variances
    assert result.std_error == pytest.approx(np.linalg.norm(weights * (squares - variances)), 0.02)
    # The fitted state is off by about 2%, and its weights by twice that.
    assert result.value == pytest.approx(weights @ squares, abs=0.15 * result.std_error)
    assert len(result.settings) == 1000
