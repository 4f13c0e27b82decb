import numpy as np
import pytest

from quadmeter_client import states
from tests.support.local import plan, random_gaussian, random_strings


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
