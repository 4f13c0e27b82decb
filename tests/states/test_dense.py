"""Moments of dense, sparse and blank states, against Kronecker products and Wick's theorem."""

from functools import reduce
from itertools import product
from math import factorial

import numpy as np
import pytest
from scipy.sparse import csr_array

from quadmeter.errors import LimitError
from quadmeter.operators.gell_mann import operator_matrix
from quadmeter.operators.strings import Strings
from quadmeter.states.amplitudes import density_state, ket_state, sparse_state
from quadmeter.states.blank import default_prior
from quadmeter.states.gaussian import GaussianState
from quadmeter.states.protocol import DetectorResponse, quadrature_moments, string_variances

DIMS, LEVELS, PADDED = (2, None, 3), 4, 12
P = np.pi / 2


def random_ket(size, seed=0):
    ket = [1, 1j] @ np.random.default_rng(seed).normal(size=(2, size))
    return ket / np.linalg.norm(ket)


def states_and_matrices(kind, hbar):
    ket = random_ket(24)
    rho = np.outer(ket, ket.conj())
    if kind == "ket":
        return ket_state(ket, DIMS, LEVELS, hbar, "state")[0], rho
    if kind == "sparse":
        return sparse_state(list(product(range(2), range(4), range(3))), ket, DIMS, hbar, "state")[0], rho
    if kind == "blank":
        return default_prior(DIMS, hbar), reduce(np.kron, [np.eye(2) / 2, np.diag([1, 0, 0, 0]), np.eye(3) / 3])
    rho = 0.7 * rho + 0.3 * np.outer(random_ket(24, 1), random_ket(24, 1).conj())
    return density_state(rho, DIMS, None, hbar, "state")[0], rho


def operator(row, hbar):
    a = np.diag(np.sqrt(np.arange(1, PADDED) * hbar / 2), 1)
    parts = [np.eye(2), np.eye(PADDED), np.eye(3)]
    for mode, angle, power in row:
        q = a * np.exp(-1j * angle) + a.T * np.exp(1j * angle)
        parts[mode] = operator_matrix(DIMS[mode], power) if DIMS[mode] else np.linalg.matrix_power(q, power)
    return reduce(np.kron, parts)


@pytest.mark.parametrize("hbar", [0.5, 2])
@pytest.mark.parametrize("kind", ["ket", "density", "sparse", "blank"])
def test_one_setting_against_kronecker_products(kind, hbar):
    state, rho = states_and_matrices(kind, hbar)
    embed = reduce(np.kron, [np.eye(2), np.eye(PADDED, LEVELS), np.eye(3)])
    rho = embed @ rho @ embed.T
    choices = [[(), (0, 2.0, 2)], [(), (1, 0.4, 1), (1, 0.4, 4)], [(), (2, 0.0, 3), (2, 0.0, 8)]]
    rows = [[factor for factor in row if factor] for row in product(*choices)][1:]
    matrices = [operator(row, hbar) for row in rows]
    means = np.array([np.trace(rho @ m).real for m in matrices])
    cov = np.array([[np.trace(rho @ a @ b).real for a in matrices] for b in matrices]) - np.outer(means, means)
    weights = np.random.default_rng(0).normal(size=(3, len(rows))) * (np.arange(len(rows)) % 3 > 0)

    moments = state.moments(Strings.of(rows))
    assert moments.means == pytest.approx(means, abs=1e-10)
    assert moments.variances(csr_array(weights)) == pytest.approx(np.diag(weights @ cov @ weights.T))
    assert moments.covariance(np.arange(len(rows))[::-2]) == pytest.approx(cov[::-2], abs=1e-8)


@pytest.mark.parametrize("kind", ["ket", "density", "sparse", "blank"])
@pytest.mark.parametrize("kept", [[2], [0, 2], [2, 1], []])
def test_a_reduced_state_keeps_its_moments(kind, kept):
    state, _ = states_and_matrices(kind, 2.0)
    readings = {0: (1.0, 1), 1: (0.3, 3), 2: (5.0, 5)}
    whole = state.moments(Strings.of([[(mode, *readings[mode]) for mode in kept]]))
    part = state.reduced(np.array(kept, int))
    moments = part.moments(Strings.of([[(place, *readings[mode]) for place, mode in enumerate(kept)]]))
    assert moments.means == pytest.approx(whole.means, abs=1e-12)
    assert string_variances(moments) == pytest.approx(string_variances(whole), abs=1e-12)


@pytest.mark.parametrize("corrected", [True, False])
def test_weyl_order_and_noise_agree_with_the_wigner_function(corrected):
    """A two-mode squeezed vacuum with a phase, which only complex amplitudes hold."""
    r, phi, hbar, n = 0.3, 0.7, 1.0, np.arange(24)
    ket = np.diag((np.exp(1j * phi) * np.tanh(r)) ** n / np.cosh(r)).ravel()
    swap = np.kron([[np.cos(phi), np.sin(phi)], [np.sin(phi), -np.cos(phi)]], [[0, 1], [1, 0]])
    gaussian = GaussianState(np.zeros(4), (np.cosh(2 * r) * np.eye(4) + np.sinh(2 * r) * swap) * hbar / 2, hbar)
    rows = [[(0, 0.0, 1), (0, P, 1)], [(0, 0.0, 2), (0, P, 2)], [(0, P, 3), (1, 0.0, 1)], [(0, 0.0, 1), (1, 0.6, 1)]]
    strings, response = (
        Strings.of([*rows, [(1, 0.6, 4)]]),
        DetectorResponse(np.array([0.9, 0.7]), np.array([0.2, 0.5]), corrected),
    )
    dense, wick = (s.moments(strings, response) for s in (ket_state(ket, None, 24, hbar, "state")[0], gaussian))
    assert dense.means == pytest.approx(wick.means, abs=1e-10)
    assert dense.covariance(np.arange(5)) == pytest.approx(wick.covariance(np.arange(5)), abs=1e-8)


def test_powers_are_taken_before_truncating():
    vacuum, _ = ket_state(np.array([1, 0j]), None, 2, 2.0, "state")
    assert vacuum.moments(Strings.of([[(0, 0.0, 12)]])).means == pytest.approx(factorial(12) / 2**6 / factorial(6))
    photon, _ = ket_state(np.array([0j, 1]), None, 2, 1.0, "state")
    means, spreads = quadrature_moments(photon, np.array([0]))
    assert [*means, *spreads**2] == pytest.approx([0, 0, 1.5, 1.5])


def test_a_thirty_qutrit_ghz_state_needs_no_vector():
    state, _ = sparse_state([[k] * 30 for k in range(3)], np.full(3, 3**-0.5 + 0j), (3,) * 30, 2.0, "state")
    flips = [(mode, 1.0, 1) for mode in range(30)]
    moments = state.moments(Strings.of([flips, flips[1:], [(0, 0.0, 3), (29, 0.0, 3)]]))
    assert moments.means == pytest.approx([2 / 3, 0, 2 / 3])
    assert string_variances(moments) == pytest.approx([2 / 9, 2 / 3, 2 / 9])
    assert state.reduced(np.arange(29)).moments(Strings.of([flips[:29]])).means == pytest.approx([0])
    with pytest.raises(LimitError, match="amplitudes"):
        state.dense()


def test_a_certain_string_has_no_variance_at_all():
    bell, _ = ket_state(np.array([1, 0, 0, 1 + 0j]) / np.sqrt(2), (2, 2), None, 2.0, "state")
    cov = bell.moments(Strings.of([[(0, 3.0, 3), (1, 3.0, 3)], [(0, 3.0, 3)]])).covariance(np.arange(2))
    assert cov.tolist() == [[0, 0], [0, pytest.approx(1)]]


def test_reducing_a_ket_builds_nothing_larger_and_work_is_limited():
    state, _ = ket_state(random_ket(2**16), (2,) * 16, None, 2.0, "state")
    assert state.reduced(np.arange(15)).kets.size <= 2**16
    assert state.reduced(np.arange(2)).kets.size <= 16
    with pytest.raises(LimitError, match="limit is 1e"):
        state.moments(Strings.of([[(mode, 1.0, 1)] for mode in range(16)]), work=1e6)
