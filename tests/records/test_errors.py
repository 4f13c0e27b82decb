"""Error bars under calibration and correlation. benchmarks/analysis.py measures their coverage over many seeds."""

import numpy as np
import pytest

from quadmeter.errors import InputError
from quadmeter.records.correlation import Autocorrelation, Residuals, block_length
from tests.records.bench import PHOTONS, SIX, XP, along, at_angles, normals, read_as, run, sweep
from tests.support.local import codes


@pytest.mark.parametrize("swept", [False, True])
def test_a_vacuum_record_scales_the_samples_and_adds_its_own_error(swept):
    rng = np.random.default_rng(0)
    records = along(rng, sweep(100_000)) if swept else at_angles(rng, XP, 50_000)
    vacuum = rng.normal(size=4000)
    scaled = run(["n0", "x0"], read_as(records, lambda y: (y - vacuum.mean()) / vacuum.std(ddof=1)))
    result = run(["n0", "x0"], read_as(records, lambda y: 0.01 * y - 3), 0.01 * vacuum - 3)
    assert [e.value for e in result.estimates] == pytest.approx([e.value for e in scaled.estimates])
    # n + ½ goes as 1/variance, which is known to √(2/N). At x and p, the offset adds (⟨x⟩ + ⟨p⟩)/2 of itself.
    added = (2 * (PHOTONS + 0.5) ** 2 + (0 if swept else 0.15**2)) / 4000
    assert result[0].std_error ** 2 - scaled[0].std_error ** 2 == pytest.approx(added, rel=0.15)
    assert result[0].interval[1] - result[0].interval[0] > 3.9 * result[0].std_error
    assert codes(result) == []


@pytest.mark.parametrize("hbar", [0.5, 2.0])
@pytest.mark.parametrize("described", [False, True])
def test_electronic_noise_from_a_dark_record_or_from_sigma(hbar, described):
    rng = np.random.default_rng(0)

    def volts(y):
        return 0.2 * (y + 0.7 * rng.normal(size=len(y))) + 1

    records, vacuum = read_as(at_angles(rng, SIX, 5000), volts), volts(rng.normal(size=30_000))
    noise = {"noise": {"sigma": 0.7 * np.sqrt(hbar / 2)}} if described else {"dark": volts(np.zeros(30_000))}
    result = run("n0", records, vacuum, hbar=hbar, **noise)
    assert abs(result.value - PHOTONS) < 3 * result.std_error < 0.06


def test_a_dark_record_alone_adds_the_error_of_its_variance():
    rng = np.random.default_rng(0)
    records, dark = read_as(at_angles(rng, [0.0], 20_000), lambda y: y + normals(rng, len(y))), normals(rng, 2000)
    known, result = run("x0^2", records, noise={"sigma": dark.std(ddof=1)}), run("x0^2", records, dark=dark)
    assert result.value == pytest.approx(known.value)
    assert result.std_error**2 - known.std_error**2 == pytest.approx(2 / 2000, rel=0.2)


def test_a_correlated_vacuum_record_counts_for_less():
    rng = np.random.default_rng(0)
    result = run("x0", at_angles(rng, [0.0], 200_000, mean=np.zeros(2), cov=np.eye(2)), normals(rng, 20_000, 0.8))
    assert result.std_error == pytest.approx(np.sqrt(9 / 20_000 + 1 / 200_000), rel=0.15)


@pytest.mark.parametrize(
    ("vacuum", "dark", "noise", "message"),
    [
        (np.ones(100), None, None, "does not vary"),
        (np.arange(5.0), None, None, "at least 30"),
        (np.full(50, np.nan), None, None, "0 usable shots"),
        (np.sin(np.arange(500)), 3 * np.sin(np.arange(500)), None, "swapped"),
        (None, np.sin(np.arange(500)), {"sigma": 0.1}, "leave out noise.sigma"),
        (np.ones((50, 2)), None, None, "got 2 modes"),
    ],
)
def test_a_useless_calibration_is_refused(vacuum, dark, noise, message):
    with pytest.raises(InputError, match=message):
        run("n0", at_angles(np.random.default_rng(0), XP, 100), vacuum, dark, noise=noise)


@pytest.mark.parametrize(("memory", "shots"), [(0.3, 10_000), (0.9, 100_000), (0.5, 400_000), (-0.5, 10_000)])
def test_the_autocorrelation_time_of_an_autoregression(memory, shots):
    factors = []
    for seed in range(25):
        series, residuals = (
            normals(np.random.default_rng(seed), shots, memory),
            Residuals(1, shots, block_length(shots)),
        )
        for part in np.array_split(series - series.mean(), 7):
            residuals.add(part[None])
        factors.append(Autocorrelation.of(residuals.sums[0], shots * series.var()).time)
    assert np.median(factors) == pytest.approx(max((1 + memory) / (1 - memory), 1), rel=0.07)


@pytest.mark.parametrize("swept", [False, True])
def test_correlated_shots_widen_the_error_bar_and_raise_nothing_else(swept):
    def measured(memory):
        rng = np.random.default_rng(0)
        return run(
            "x0", along(rng, sweep(60_000), memory=memory) if swept else at_angles(rng, SIX, 10_000, memory=memory)
        )

    assert measured(0.8).std_error / measured(0.0).std_error == pytest.approx(3, rel=0.2)
    assert codes(measured(0.8)) == ["correlated_shots"]


def test_intervals_cover_with_a_sweep_correlation_and_calibration_at_once():
    covered = 0
    for seed in range(120):
        rng = np.random.default_rng(seed)
        low, high = run("n0", along(rng, sweep(2000), memory=0.7), normals(rng, 1000, 0.7)).interval
        covered += low < PHOTONS < high
    assert covered >= 108  # 95% falls below this once in 400 times
