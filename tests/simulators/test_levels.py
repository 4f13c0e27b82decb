"""Shots of dense and sparse states, against Born's rule and exact moments."""

from functools import reduce
from itertools import product

import numpy as np
import pytest
from scipy import stats
from scipy.special import eval_hermitenorm, factorial

from quadmeter.operators.gell_mann import basis_matrix, eigenvalues
from quadmeter.operators.strings import Strings
from quadmeter.settings import Settings
from quadmeter.simulators import levels
from quadmeter.simulators.levels import LevelSampler
from quadmeter.states.amplitudes import ket_state, sparse_state
from quadmeter.states.factors import hermite_functions
from quadmeter.states.protocol import string_variances


def random_ket(size):
    ket = [1, 1j] @ np.random.default_rng(0).normal(size=(2, size))
    return ket / np.linalg.norm(ket)


def shots_at(state, settings, shots, alternating):
    """The same number of shots at each setting, (settings, shots, modes), in runs or changing every shot."""
    sampler, rng, settings = LevelSampler(state), np.random.default_rng(1), np.array(settings, float)
    dims = [d or 0 for d in state.dims]
    if alternating:
        drawn = sampler.sample(
            Settings.from_keys(np.tile(settings, (shots, 1)), dims), np.ones(shots * len(settings), int), rng
        )
        return drawn.reshape(shots, len(settings), -1).swapaxes(0, 1)
    return sampler.sample(Settings.from_keys(settings, dims), np.full(len(settings), shots), rng).reshape(
        len(settings), shots, -1
    )


@pytest.mark.parametrize("alternating", [False, True])
@pytest.mark.parametrize("sparse", [False, True])
def test_mixed_qudits_follow_borns_rule(sparse, alternating):
    dims = (3, 2, 4, 2, 3, 4)
    ket = random_ket(576) * (np.arange(576) % 5 > 0)
    ket /= np.linalg.norm(ket)
    state, _ = ket_state(ket, dims, None, 2.0, "state")
    if sparse:
        state, _ = sparse_state(list(product(*map(range, dims))), ket, dims, 2.0, "state")
    kept, settings = [0, 2, 3, 4, 5], [[5, 17, 2, 0, 18], [10, 0, 1, 7, 21]]
    shape = [dims[mode] for mode in kept]
    drawn = shots_at(state.reduced(np.array(kept)), settings, 30_000, alternating)
    for codes, outcomes in zip(settings, drawn, strict=True):
        turn = reduce(np.kron, map(basis_matrix, dims, [codes[0], 0, *codes[1:]]))
        born = (np.abs(turn.conj().T @ ket) ** 2).reshape(dims).sum(axis=1).ravel()
        seen = np.bincount(np.ravel_multi_index(outcomes.T.astype(int), shape), minlength=288)
        assert stats.chisquare(seen, 30_000 * born).pvalue > 1e-4


@pytest.mark.parametrize("alternating", [False, True])
def test_a_spin_and_two_oscillators_are_drawn_jointly(alternating):
    state, _ = ket_state(random_ket(96), (None, 2, 3, None), 4, 0.5, "state")
    state, settings = state.reduced(np.array([0, 1, 3])), [[0.7, 2, -1.1], [2.0, 1, 0.0]]
    powers = np.array(list(product([0, 1, 2, 3], [0, 1], [0, 1, 2]))[1:])
    for (a, code, b), shots in zip(settings, shots_at(state, settings, 100_000, alternating), strict=True):
        rows = [[f for f in ((0, a, i), (1, code, code * j), (2, b, k)) if f[2]] for i, j, k in powers]
        moments = state.moments(Strings.of(rows))
        read = np.array([shots[:, 0], eigenvalues(2, code)[shots[:, 1].astype(int)], shots[:, 2]])
        means = np.array([(read[0] ** i * read[1] ** j * read[2] ** k).mean() for i, j, k in powers.tolist()])
        assert np.abs((means - moments.means) / np.sqrt(string_variances(moments) / 100_000)).max() < 4.5


def test_a_quadrature_has_the_density_of_its_wavefunction():
    ket, angle, n = random_ket(20), 0.9, np.arange(20)[:, None]
    x = np.linspace(-15, 15, 30_001)
    waves = eval_hermitenorm(n, x) * np.exp(-(x**2) / 4) / np.sqrt(factorial(n))
    cumulative = np.cumsum(np.abs((ket * np.exp(-1j * angle * n.T[0])) @ waves) ** 2)
    shots = shots_at(ket_state(ket, None, None, 2.0, "state")[0], [[angle]], 200_000, False).ravel()
    assert stats.kstest(shots, lambda q: np.interp(q, x + 5e-4, cumulative / cumulative[-1])).pvalue > 1e-4


@pytest.mark.parametrize("top", [0, 1, 7, 60, 511])
def test_the_envelope_is_above_the_density_and_leaves_no_tail(top):
    """Rejection is exact under these two conditions, however many shots are drawn."""
    envelope = levels._envelopes([np.eye(top + 1)[top]])
    reach, cells = envelope.reaches[0], envelope.heights.shape[1]
    x = ((np.arange(cells * 17) + 0.5) / (cells * 17) * 2 - 1) * reach
    density = 1 / envelope.scales[0] @ hermite_functions(x, top + 1) ** 2
    assert (density <= np.repeat(envelope.heights[0], 17)).all()
    assert density.sum() * (x[1] - x[0]) == pytest.approx(1 + 1e-6 * top, rel=1e-9)
    assert density[-1] < 1e-18


def test_a_thirty_qutrit_ghz_state():
    state, _ = sparse_state([[k] * 30 for k in range(3)], np.full(3, 3**-0.5 + 0j), (3,) * 30, 2.0, "state")
    plain, turned = shots_at(state, [[0] * 30, [1] * 30], 3000, True).astype(int)
    assert (plain == plain[:, :1]).all()
    assert stats.chisquare(np.bincount(plain[:, 0])).pvalue > 1e-4
    parity = eigenvalues(3, 1)[turned].prod(axis=1)
    assert set(parity) == {0, 1}
    assert stats.binomtest(int(parity.sum()), 3000, 2 / 3).pvalue > 1e-4
