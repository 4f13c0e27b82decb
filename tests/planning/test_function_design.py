import numpy as np
import pytest

from quadmeter_client import states
from tests.support.likelihood import tilted
from tests.support.local import estimate, plan, random_gaussian, random_strings


def per_shot(observables, state):
    return 10**5 * plan(observables, state, shots=10**5).predictions[0].std_error ** 2


@pytest.mark.parametrize("mean", [0, 10, 1e3])
def test_a_product_of_variances_shares_the_shots_evenly_however_bright_the_light(mean):
    state = states.gaussian(np.diag([0.1, 30.0]), mean=np.array([mean, -mean], float))
    assert per_shot("var(x0) var(p0)", state) == pytest.approx(8 * 3**2, rel=0.01)


@pytest.mark.parametrize("seed", range(3))
def test_a_sum_of_means_is_measured_as_well_as_the_mean_of_the_sum(seed):
    rng = np.random.default_rng(seed)
    first, second, state = random_strings(3, 6, 3, rng), random_strings(3, 6, 3, rng), random_gaussian(3, rng)
    whole = per_shot(f"({first}) - 3 ({second})", state)
    assert per_shot(f"<{first}> - 3 <{second}>", state) == pytest.approx(whole, rel=0.01)


def test_a_function_that_is_flat_on_the_prior_still_gets_its_shots():
    assert [setting.shots for setting in plan("<x0>^2 + <p0>^2", shots=1000).settings] == [500, 500]


@pytest.mark.parametrize("mean", [0.0, 30.0])
def test_a_variance_between_x_and_p_is_measured_along_its_own_axis(mean):
    """N shots along the axis give a variance v the error v √(2/N). The terms' own angles give 500 times that."""
    light = states.gaussian(tilted(15, 0.5), mean=[mean, 0])
    result = estimate("var(cos(0.5) x0 + sin(0.5) p0)", light, shots=100_000)
    assert result.std_error < 1.6 * 10**-1.5 * np.sqrt(2 / 100_000)
    assert result.value == pytest.approx(10**-1.5, abs=3.5 * result.std_error)


def test_the_weights_at_free_angles_are_unbiased_on_other_light():
    texts = ["var(cos(0.5) x0 + sin(0.5) p0)", "<ad0^2 a0^2> / <n0>^2"]
    result = estimate(texts, states.coherent(1 + 1j), prior=states.gaussian(tilted(10, 0.5)), shots=10**6)
    assert any(abs(setting.angles[0] - 0.5) < 0.1 for setting in result.settings)
    for found in result.estimates:
        assert found.value == pytest.approx(1.0, abs=3.5 * found.std_error)
        assert found.std_error < 0.1
