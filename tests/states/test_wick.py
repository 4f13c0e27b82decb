import numpy as np
import pytest
from numpy.polynomial.hermite_e import hermegauss, hermeval
from scipy.sparse import csr_array
from thewalrus.reference import hafnian

from quadmeter.errors import LimitError
from quadmeter.operators.strings import Strings
from quadmeter.states.gaussian import GaussianState
from quadmeter.states.protocol import DetectorResponse, string_variances
from tests.support.local import random_gaussian

P = np.pi / 2
ROWS = [
    [(0, 0.0, 1)],
    [(0, 0.0, 2), (1, P, 1)],
    [(0, 0.0, 1), (1, P, 1), (2, 0.3, 2)],
    [(1, P, 3), (2, 0.3, 1)],
    [(0, 0.0, 3), (2, 0.3, 2)],
]


def state(seed, displacement=1.0):
    wire = random_gaussian(3, np.random.default_rng(seed), displacement=displacement)
    return GaussianState(np.array(wire.mean), np.array(wire.cov), 2.0)


def on_a_grid(mean, cov, read):
    """Means and covariances of the strings by Gauss-Hermite quadrature, which is exact for polynomials."""
    nodes, weights = hermegauss(7)
    grid = np.indices((7,) * 3).reshape(3, -1)
    y, weight = mean[:, None] + np.linalg.cholesky(cov) @ nodes[grid], (weights / weights.sum())[grid].prod(axis=0)
    values = np.array([np.prod([read(y[mode], mode, power) for mode, _, power in row], axis=0) for row in ROWS])
    return values @ weight, np.cov(values, aweights=weight, ddof=0)


@pytest.mark.parametrize("displacement", [0, 1])
def test_means_are_the_loop_hafnians_of_the_walrus(displacement):
    gaussian = state(1, displacement)
    mean, cov = gaussian.quadratures(np.arange(3), np.array([0.0, P, 0.3]))
    for row, found in zip(ROWS, gaussian.moments(Strings.of(ROWS)).means, strict=True):
        listed = [mode for mode, _, power in row for _ in range(power)]
        matrix = cov[np.ix_(listed, listed)]
        np.fill_diagonal(matrix, mean[listed])
        assert found == pytest.approx(hafnian(matrix, loop=True))


@pytest.mark.parametrize("corrected", [True, False])
@pytest.mark.parametrize("gaussian", [state(2), state(3, 0), GaussianState.vacuum(3, 2.0)])
def test_covariances_with_noise_agree_with_quadrature(gaussian, corrected):
    response = DetectorResponse(np.array([0.9, 0.7, 1.0]), np.array([0.3, 0.6, 0.1]), corrected)
    mean, cov = gaussian.quadratures(np.arange(3), np.array([0.0, P, 0.3]))
    s = np.sqrt(response.variance) / response.gain

    def read(y, mode, power):
        return (
            s[mode] ** power * hermeval(y / response.gain[mode] / s[mode], [0] * power + [1]) if corrected else y**power
        )

    means, covariances = on_a_grid(
        response.gain * mean, cov * np.outer(response.gain, response.gain) + np.diag(response.variance), read
    )
    moments, weights = (
        gaussian.moments(Strings.of(ROWS), response),
        np.random.default_rng(0).normal(size=(2, len(ROWS))),
    )
    assert moments.means == pytest.approx(means, abs=1e-9)
    assert moments.covariance(np.arange(len(ROWS))) == pytest.approx(covariances, abs=1e-8)
    assert moments.variances(csr_array(weights)) == pytest.approx(np.diag(weights @ covariances @ weights.T))


def test_a_bright_state_keeps_its_variance():
    bright = GaussianState(np.array([1e10, 0.0]), np.eye(2), 2.0)
    moments = bright.moments(Strings.of([[(0, 0.0, 1)], [(0, 0.0, 2)], [(0, P, 2)]]))
    assert string_variances(moments) == pytest.approx([1, 4e20 + 2, 2], rel=1e-14)


def test_too_much_work_is_refused():
    with pytest.raises(LimitError):
        string_variances(state(0).moments(Strings.of(ROWS), work=10))


def test_covariances_of_high_repeated_powers_match_quadrature():
    mean, cov = np.array([0.4, -0.7, 0.2]), np.array([[1.5, 0.6, -0.3], [0.6, 1.2, 0.4], [-0.3, 0.4, 1.1]])
    state = GaussianState(np.append(mean, np.zeros(3)), np.kron(np.diag([1, 9]), cov), 2.0)
    powers = np.array([[12, 0, 0], [5, 7, 0], [1, 2, 6], [3, 1, 1], [4, 4, 4]])
    moments = state.moments(Strings.of([[(m, 0.0, int(k)) for m, k in enumerate(row) if k] for row in powers]))
    nodes, weights = hermegauss(13)
    grid = np.indices((13, 13, 13)).reshape(3, -1).T
    values = ((mean + nodes[grid] @ np.linalg.cholesky(cov).T)[:, None] ** powers).prod(axis=2)
    expected = np.cov(values.T, aweights=weights[grid].prod(axis=1), bias=True)
    assert moments.covariance(np.arange(5)) == pytest.approx(expected, rel=1e-9)
    assert string_variances(moments) == pytest.approx(np.diag(expected), rel=1e-9)
