import numpy as np
import pytest
from scipy.stats import chi2, norm

from quadmeter.estimation.bias import biases
from quadmeter.estimation.evidence import Evidence
from quadmeter.pipeline.measure import measure_rounds
from quadmeter_client import states
from tests.support.local import codes, estimate, prepared

SQUEEZED = states.gaussian(np.diag([0.1, 10]))


def holds(result, value):
    return result.interval[0] <= value <= result.interval[1]


@pytest.mark.parametrize(("power", "exact", "loss"), [(2, 1, 0.029), (4, 3, 0.109), (6, 15, 0.253)])
def test_a_cutoff_at_three_sigma_is_not_harmless(power, exact, loss):
    result = estimate(f"x0^{power}", cutoff={"sigmas": 3}, shots=10**6, confidence=0.9999)
    assert result[0].bias == pytest.approx(-loss * exact, rel=0.1)
    assert abs(result.value - (1 - loss) * exact) < 4 * result.std_error
    assert holds(result, exact)
    assert holds(result, result.value)
    assert codes(result) == ["cutoff_bias"]
    assert result.cutoff.bound == pytest.approx(3)
    assert result.cutoff.outside == pytest.approx(2 * norm.sf(3), rel=0.08)


def test_a_cutoff_that_leaves_nothing_is_not_blamed_on_rounding():
    assert codes(estimate("x0^2", cutoff={"bound": 1e-9})) == ["cutoff_bias"]


def test_a_wide_cutoff_changes_nothing():
    result = estimate("x0^2", cutoff={"bound": 8})
    assert (result.value, result[0].bias, codes(result)) == (estimate("x0^2").value, 0, [])


def test_sigmas_follow_the_mean_and_spread_of_each_setting():
    state = states.gaussian(np.diag([4, 0.25]), mean=[0, -10])
    assert estimate("x0", state, cutoff={"sigmas": 2}).cutoff.bound == pytest.approx(4)
    assert estimate("p0", state, cutoff={"sigmas": 2}).cutoff.bound == pytest.approx(11)


def test_discarding_zeroes_only_the_terms_on_the_mode_that_is_out():
    result = estimate(["x0^2", "x1^2"], states.vacuum(2), cutoff={"bound": [1e-6, 50]})
    assert result[0].value == 0
    assert abs(result[1].value - 1) < 4 * result[1].std_error
    assert result.cutoff.bound == [1e-6, 50]


@pytest.mark.parametrize("hbar", [0.5, 1, 2])
@pytest.mark.parametrize("correct", [True, False])
def test_noise_is_removed_or_reported(hbar, correct):
    noise = {"sigma": 0.3, "efficiency": 0.6, "correct": correct}
    result = estimate("x0^4", states.squeezed(0.5), noise=noise, hbar=hbar, shots=10**6, confidence=0.9999)
    variance = np.exp(-1) * hbar / 2
    exact, seen = 3 * variance**2, 3 * (0.6 * variance + 0.4 * hbar / 2 + 0.09) ** 2
    assert abs(result.value - (exact if correct else seen)) < 4 * result.std_error
    assert result[0].bias == pytest.approx(0 if correct else seen - exact, rel=0.02)
    assert codes(result) == ([] if correct else ["noise_bias"])
    assert holds(result, exact)


@pytest.mark.parametrize("prior", ["state", states.vacuum(1)])
def test_jitter_mixes_in_the_other_quadrature(prior):
    result = estimate("x0^2", SQUEEZED, prior=prior, noise={"phase_jitter": 0.1}, shots=10**5, confidence=0.9999)
    shift = 9.9 * (1 - np.exp(-0.02)) / 2
    assert result[0].bias == pytest.approx(shift)
    assert abs(result.value - 0.1 - shift) < 4 * result.std_error
    assert codes(result) == ["jitter_bias"]
    assert holds(result, 0.1)


def test_terms_that_cancel_beyond_floating_point_are_reported():
    result = estimate("(x0 - x1)^4", states.gaussian(np.eye(4), mean=[1e5, 1e5, 0, 0]))
    assert "rounding" in codes(result)
    assert holds(result, 12)


@pytest.mark.parametrize("strategy", ["optimal", "ogm", "shadow", "importance"])
def test_a_cutoff_that_no_shot_passed_still_has_its_bias(strategy):
    """E[z^k; |z| > B] is E z^k times the chance that χ² with k + 1 degrees of freedom passes B²."""
    request = {"cutoff": {"sigmas": 3.5}, "shots": 1000, "strategy": strategy, "hbar": 0.6}
    results = [estimate("p1^8", states.vacuum(2), seed=seed, **request) for seed in range(8)]
    assert any(result.cutoff.outside == 0 for result in results)
    for result in results:
        assert result[0].bias == pytest.approx(-105 * 0.3**4 * chi2.sf(3.5**2, 9), rel=0.1)


@pytest.mark.parametrize("policy", ["discard", "clip"])
def test_the_bias_of_a_rare_cutoff_follows_correlations_and_noise(policy):
    cov = np.kron(np.diag([1, 5]), [[3.0, 2.5], [2.5, 3.0]])
    noise, cutoff = {"efficiency": [0.8, 1], "sigma": [0, 0.5]}, {"bound": [6.5, 6.0], "policy": policy}
    result = estimate("x0^2 x1", states.gaussian(cov, mean=[1, 0.5, 0, 0]), noise=noise, cutoff=cutoff, shots=300)
    y = np.stack(np.meshgrid(*[np.arange(-13.995, 14, 0.01)] * 2), axis=-1)
    seen = np.array([[2.6, 2.5 * 0.8**0.5], [2.5 * 0.8**0.5, 3.25]])
    offsets = y - [0.8**0.5, 0.5]
    density = np.exp(-(offsets @ np.linalg.inv(seen) * offsets).sum(axis=-1) / 2)
    clipped = np.clip(y, [-6.5, -6], [6.5, 6])
    cut, whole = ((v[..., 0] ** 2 - 0.2) / 0.8 * v[..., 1] for v in (clipped, y))
    cut *= (clipped == y).all(axis=-1) | (policy == "clip")
    assert result[0].bias == pytest.approx((density * (cut - whole)).sum() / density.sum(), rel=0.05)


def test_without_a_simulated_state_the_unseen_bias_comes_from_a_fit():
    setups = [prepared("x0^4", cutoff={"bound": 4}, shots=5000, seed=seed) for seed in range(20)]
    evidence = [Evidence(s.experiment.goal, measure_rounds(s.experiment, s.sampler)) for s in setups]
    shifts = [next(biases(each, None)).shift[0] for each in evidence if not each.outside]
    assert np.mean(shifts) == pytest.approx(-3 * chi2.sf(16, 5), rel=0.2)
