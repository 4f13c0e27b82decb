"""The decompositions give their matrices back, and the two of The Walrus that are not used do not."""

import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import unitary_group
from thewalrus import decompositions
from thewalrus.symplectic import interferometer, squeezing, sympmat

from quadmeter.circuits import gaussian_maps
from quadmeter.errors import InputError
from quadmeter.limits import Limits
from quadmeter.states.physical import symplectic_form
from quadmeter.wire.states import build_state
from quadmeter_client import states

SPECTRA = {
    "distinct": lambda n, r: np.linspace(r, r / 4, n),
    "equal": lambda n, r: np.full(n, r),
    "nearly equal": lambda n, r: r - 1e-9 * np.arange(n),
    "half zero": lambda n, r: r * (np.arange(n) < n / 2),
    "zero": lambda n, r: np.zeros(n),
}
R_15_DB = 1.727


def unitaries():
    for n in (2, 3, 30):
        yield unitary_group.rvs(n, random_state=n)
        yield np.diag(np.exp(1j * np.arange(n)))[::-1]
        yield np.fft.fft(np.eye(n), norm="ortho")


@pytest.mark.parametrize("spectrum", SPECTRA)
def test_takagi_vectors_give_the_matrix_back(spectrum):
    for unitary in unitaries():
        values = SPECTRA[spectrum](len(unitary), 1.0)
        matrix = unitary * values @ unitary.T
        found = gaussian_maps.takagi_vectors(matrix)
        assert_allclose(found * values @ found.T, matrix, rtol=0, atol=1e-13)
        assert_allclose(found @ found.conj().T, np.eye(len(found)), rtol=0, atol=1e-13)


@pytest.mark.parametrize("r", [R_15_DB, 6.0])
@pytest.mark.parametrize("spectrum", SPECTRA)
def test_bloch_messiah_gives_the_matrix_back(spectrum, r):
    for unitary in unitaries():
        values = SPECTRA[spectrum](len(unitary), r)
        matrix = interferometer(unitary) @ squeezing(values) @ interferometer(unitary.T)
        after, found, before = gaussian_maps.bloch_messiah(matrix)
        assert_allclose(found, values, rtol=0, atol=1e-9)
        rebuilt = interferometer(after) @ squeezing(-found) @ interferometer(before)
        assert_allclose(rebuilt, matrix, rtol=0, atol=1e-9 * np.exp(r))
        for factor in (after, before):
            assert_allclose(factor @ factor.conj().T, np.eye(len(factor)), rtol=0, atol=1e-9)


@pytest.mark.parametrize("r", [R_15_DB, 3.0])
@pytest.mark.parametrize("spectrum", SPECTRA)
def test_williamson_finds_the_thermal_noise_behind_squeezers(spectrum, r):
    for unitary in unitaries():
        n = len(unitary)
        planted = 1 + SPECTRA[spectrum](n, 0.5)
        matrix = interferometer(unitary) @ squeezing(SPECTRA[spectrum](n, r)) @ interferometer(unitary.T)
        cov = matrix * np.tile(planted, 2) @ matrix.T
        values, found = gaussian_maps.williamson(cov)
        assert_allclose(np.sort(values), np.sort(planted), rtol=0, atol=1e-9)
        assert_allclose(found * np.tile(values, 2) @ found.T, cov, rtol=0, atol=1e-9)
        assert_allclose(found @ sympmat(n) @ found.T, sympmat(n), rtol=0, atol=1e-8)


def test_the_librarys_takagi_is_wrong_on_a_diagonal_matrix():
    """Once this fails, the library is mended and may replace `takagi_vectors`."""
    matrix = np.diag([0.3, 0.8 * np.exp(1j)])
    values, theirs = decompositions.takagi(matrix)
    assert np.abs(theirs * values @ theirs.T - matrix).max() > 0.5
    ours = gaussian_maps.takagi_vectors(matrix)
    assert_allclose(ours * values @ ours.T, matrix, atol=1e-14)


def test_the_librarys_bloch_messiah_is_wrong_on_two_squeezers_at_different_angles():
    """Once this fails, the library is mended and may replace `bloch_messiah`."""
    matrix = squeezing([0.3, 0.8], [0.0, 1.0])
    assert np.abs(np.linalg.multi_dot(decompositions.blochmessiah(matrix)) - matrix).max() > 0.5
    after, r, before = gaussian_maps.bloch_messiah(matrix)
    assert_allclose(interferometer(after) @ squeezing(-r) @ interferometer(before), matrix, atol=1e-14)


def test_the_symplectic_form_is_the_librarys():
    assert np.array_equal(symplectic_form(3), sympmat(3))


def test_a_covariance_too_bright_to_decompose_is_refused_in_words():
    matrix = interferometer(unitary_group.rvs(3, random_state=1)) @ squeezing(np.full(3, 0.5))
    cov = matrix @ matrix.T + np.diag([0, 1e30, 0] * 2)
    with pytest.raises(InputError, match="too bright for the fock backend"):
        build_state(states.gaussian(cov), 2.0, Limits(), backend="fock")


def test_the_library_is_loaded_only_on_demand_and_leaves_the_warning_filters_alone():
    program = """
import sys, warnings
from quadmeter.circuits.walrus import load_walrus
from quadmeter.limits import Limits
from quadmeter.wire.states import build_state
from quadmeter_client import states

build_state(states.gaussian([[0.1, 0], [0, 12]], order="xpxp"), 2.0, Limits())
assert "thewalrus" not in sys.modules
filters = list(warnings.filters)
load_walrus()
assert "thewalrus" in sys.modules and warnings.filters == filters
"""
    subprocess.run([sys.executable, "-c", program], check=True)
