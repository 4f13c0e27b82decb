import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.stats import unitary_group
from thewalrus import symplectic

from quadmeter.errors import InputError
from quadmeter.states.physical import physical_state


def pure(modes, r):
    rng = np.random.default_rng(modes)
    mixer = symplectic.interferometer(unitary_group.rvs(modes, random_state=rng))
    matrix = mixer @ symplectic.squeezing(np.linspace(r / 2, r, modes))
    return matrix @ matrix.T


@pytest.mark.parametrize("hbar", [1.054e-34, 0.5, 1, 2])
@pytest.mark.parametrize(
    "cov",
    [np.eye(2), np.diag([1e-30, 1e30]), symplectic.two_mode_squeezing(12.0, 0.3), pure(3, 1), pure(30, 4)],
)
def test_the_uncertainty_relation_is_held_to_a_thousandth(cov, hbar):
    assert physical_state(None, cov * hbar / 2, hbar)[1] == []
    (notice,) = physical_state(None, 0.9995 * cov * hbar / 2, hbar)[1]
    assert notice.code == "covariance_rounded"
    with pytest.raises(InputError, match="breaks the uncertainty relation") as error:
        physical_state(None, 0.998 * cov * hbar / 2, hbar)
    assert error.value.field == "state.cov"


def test_xpxp_is_reordered():
    cov, mean = pure(3, 1), np.arange(6.0)
    state, _ = physical_state(symplectic.xxpp_to_xpxp(mean), symplectic.xxpp_to_xpxp(cov), 2, "xpxp")
    assert_array_equal(state.mean, mean)
    assert_array_equal(state.cov, (cov + cov.T) / 2)


def test_a_rounded_asymmetry_is_averaged_with_a_notice():
    state, (notice,) = physical_state(None, [[2, 0.3333], [0.3335, 2]], 2)
    assert state.cov[0, 1] == state.cov[1, 0] == pytest.approx(0.3334)
    assert notice.code == "covariance_asymmetric"


@pytest.mark.parametrize(
    ("mean", "cov", "field", "message"),
    [
        (None, [[1]], "cov", "2n × 2n"),
        (None, [], "cov", "2n × 2n"),
        (None, [[1, 0], [0]], "cov", "equal length"),
        (None, [[1, 0], [0, np.nan]], "cov", "finite"),
        (None, [[1e308, 0], [0, 1e308]], "cov", "at most"),
        (None, [[2, 1], [0, 2]], "cov", "symmetric"),
        (None, [[-2, 0], [0, -2]], "cov", "must be positive"),
        (None, [[1, 2], [2, 1]], "cov", "not positive definite"),
        (None, [[1e16, 1e16], [1e16, 1e16]], "cov", "not positive definite"),
        (None, [[1e-99, 1e99], [1e99, 1e-99]], "cov", "not positive definite"),
        (None, [[0.5, 0], [0, 0.5]], "cov", r"eigenvalue is 0\.5, below ħ/2 = 1"),
        ([0], [[1, 0], [0, 1]], "mean", "2 numbers"),
        ([0, np.inf], [[1, 0], [0, 1]], "mean", "finite"),
    ],
)
def test_refusals(mean, cov, field, message):
    with pytest.raises(InputError, match=message) as error:
        physical_state(mean, cov, 2, field="prior")
    assert error.value.field == f"prior.{field}"
