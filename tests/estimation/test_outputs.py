import math

import numpy as np
import pytest
from scipy.stats import norm

from quadmeter.estimation.comoments import CoMomentSums
from quadmeter_client import states
from tests.support.local import codes, estimate

SHOTS = 20_000
Z = norm.ppf(0.975)


def squeezed(x=0.0, p=0.0):
    """At 10 dB."""
    return states.gaussian(np.diag([0.1, 10.0]), mean=[x, p])


def correlated(means, seed=0):
    """Shots of x on two modes, with exactly these means."""
    shots = np.random.default_rng(seed).multivariate_normal([0, 0], [[2, 1.2], [1.2, 3]], SHOTS)
    return shots - shots.mean(axis=0) + means


def analysed(client, observables, shots):
    return client.analyze(observables, {"samples": shots, "angles": [0.0] * shots.shape[1]})


def test_errors_and_correlations_are_those_of_the_influence_of_each_shot(local_client):
    shots = correlated([3.0, 5.0])
    (u, v), (du, dv) = shots.mean(axis=0), (shots - shots.mean(axis=0)).T
    by_hand = {
        "x0": (u, du),
        "<x0> / <x1>": (u / v, du / v - u * dv / v**2),
        "dB(var(x0))": (10 * np.log10(du.var()), 10 / np.log(10) * du**2 / du.var()),
        "<x0 x1> - <x0><x1>": ((du * dv).mean(), du * dv),
    }
    result = analysed(local_client, list(by_hand), shots)
    values, influences = zip(*by_hand.values(), strict=True)
    assert [e.value for e in result.estimates] == pytest.approx(values, rel=1e-10)
    assert [e.budget["shots"] for e in result.estimates] == pytest.approx(np.std(influences, axis=1) / SHOTS**0.5, 0.02)
    assert np.array(result.correlations) == pytest.approx(np.corrcoef(influences), abs=1e-6)
    assert ["linearisation" in e.budget for e in result.estimates] == [False, True, True, True]
    assert [e.variance_bound is None for e in result.estimates] == [False, True, True, True]
    for e in result.estimates:
        assert math.hypot(*e.budget.values()) == pytest.approx(e.std_error)


def test_a_ratio_has_fiellers_interval(local_client):
    shots = correlated([0.1, 0.04])  # the divisor is 3.3 standard errors from 0
    (u, v), c = shots.mean(axis=0), Z**2 * np.cov(shots.T) / SHOTS
    ends = np.sort(np.roots([v**2 - c[1, 1], -2 * (u * v - c[0, 1]), u**2 - c[0, 0]]))
    ratio, decibels = analysed(local_client, ["<x0> / <x1>", "dB(<x0> / <x1>)"], shots).estimates
    assert ratio.interval == pytest.approx(ends, rel=0.02)
    assert decibels.interval == pytest.approx(10 * np.log10(ratio.interval))


def test_a_divisor_that_may_be_zero_leaves_the_interval_without_ends(local_client):
    result = analysed(local_client, "<x0> / <x1>", correlated([0.1, 0.01]))
    assert (result.value, result.interval) == (pytest.approx(10), (-math.inf, math.inf))
    assert "unbounded_interval" in codes(result)


@pytest.mark.parametrize("mean", [1e-6, 1e-3, 0.05])
def test_the_interval_of_a_square_is_that_of_its_root_however_small_the_slope(local_client, mean):
    texts = ["x0", "<x0>^2", "<x0>^2 / var(x1)"]
    root, square, ratio = analysed(local_client, texts, correlated([mean, 0.0])).estimates
    assert square.interval == pytest.approx([max(root.interval[0], 0) ** 2, root.interval[1] ** 2], rel=1e-6, abs=1e-15)
    assert square.std_error**2 == pytest.approx(4 * mean**2 * root.std_error**2 + 2 * root.std_error**4, rel=0.05)
    assert ratio.interval[1] < square.interval[1]  # var(x1) is 3


@pytest.mark.parametrize("text", ["dB(<x0> - 5)", "exp(400 <x0>)", "1e-120 <x0>"])
def test_a_function_without_a_value_leaves_the_others_reported(text):
    result = estimate({"lost": text, "kept": "dB(var(x0))"}, squeezed(1.0))
    lost, kept = result.estimates
    assert np.isnan([lost.value, lost.std_error]).all()
    assert (lost.interval, lost.budget) == ((-math.inf, math.inf), {})
    assert abs(kept.value + 10) < 4 * kept.std_error < 0.5
    assert codes(result) == ["undefined_function"]
    assert "'lost' has no value" in result.warnings[0].message
    assert result.correlations == [[1, 0], [0, 1]]
    assert [trace.name for trace in result.traces] == ["kept"]


def test_a_function_that_only_the_cutoff_leaves_without_a_value_keeps_its_interval():
    result = estimate("log(<x0^2> - 0.09)", squeezed(), cutoff={"sigmas": 2})
    assert math.isnan(result.value)
    assert -8 < result.interval[0] < math.log(0.01) < result.interval[1] < -3


def test_a_precision_spends_shots_on_a_missing_value_only_while_it_may_come():
    hopeless = estimate("dB(<x0> - 5)", squeezed(), precision=0.5, shots=10**6)
    assert (codes(hopeless), hopeless.shots < 10_000) == (["undefined_function"], True)
    for seed in range(8):  # the first round's estimate is negative about one time in three
        faint = estimate("dB(<x0>)", squeezed(0.007), precision=0.5, prior="pilot", seed=seed)
        assert abs(faint.value - 10 * math.log10(0.007)) < 4 * faint.std_error <= 2


@pytest.mark.parametrize("mean", [60.0, 1e4, 1e5])
def test_the_variance_of_a_bright_beam_loses_no_digit_that_matters(local_client, mean):
    shots = np.random.default_rng(1).normal(0, 0.1**0.5, (SHOTS, 1))
    pairs = [[analysed(local_client, "var(x0)", shots + x), estimate("var(x0)", squeezed(x))] for x in (0.0, mean)]
    for dim, bright in zip(*pairs, strict=True):
        assert bright.value == pytest.approx(dim.value, abs=0.02 * dim.std_error)
        assert bright.std_error == pytest.approx(dim.std_error, rel=0.01)
        assert bright.interval == pytest.approx(dim.interval, abs=0.1 * dim.std_error)
        assert codes(bright) == []


def test_a_beam_too_bright_for_floating_point_is_warned_of():
    result = estimate("var(x0)", squeezed(1e8))
    assert "rounding" in codes(result)
    assert result.interval[0] < 0.1 < result.interval[1]


def test_joint_moments_in_chunks_and_merged_are_those_of_all_the_shots():
    values = np.random.default_rng(2).exponential(size=(3, 900)).cumsum(axis=0) + 1e3
    triples = np.array([(i, j, k) for i in range(3) for j in range(i, 3) for k in range(j, 3)])

    def gathered(part):
        sums = CoMomentSums(1, 1, 3, triples)
        for chunk in np.array_split(part, 3, axis=1):
            sums.add(0, np.ascontiguousarray(chunk), np.array([0]), np.array([chunk.shape[1]]))
        return sums.finished()

    first, second = values[:, :200], values[:, 200:]
    steps = (second.mean(axis=1) - first.mean(axis=1))[None, None]
    merged = gathered(first).merged(gathered(second), np.array([200]), np.array([700]), steps)
    slopes, d = np.array([2.0, -1.0, 0.5]), values - values.mean(axis=1, keepdims=True)
    assert merged.products[0, 0] == pytest.approx(d @ d.T)
    assert merged.cubes[0, 0] == pytest.approx(d[triples].prod(axis=1).sum(axis=1))
    assert np.ravel(merged.of_combination(slopes)) == pytest.approx([((slopes @ d) ** k).sum() for k in (2, 3)])
