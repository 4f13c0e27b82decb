from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from thewalrus import symplectic

from quadmeter.circuits.circuit import Place, checked_circuit, checked_gate
from quadmeter.circuits.strawberry import load_strawberryfields, prepare
from quadmeter.settings import Settings
from quadmeter.simulators.gaussian import GaussianSampler, reference_sample
from quadmeter.states.gaussian import GaussianState


def random_state(modes, dense=True):
    rng = np.random.default_rng(modes)
    matrix = symplectic.squeezing(rng.uniform(0, 1, modes), rng.uniform(0, 6, modes))
    if dense and modes > 1:
        matrix = symplectic.interferometer(stats.unitary_group.rvs(modes, random_state=rng)) @ matrix
    return GaussianState(rng.normal(size=2 * modes), matrix @ matrix.T, 2.0)


def draw(state, angles, shots, each_shot_a_run, seed=0):
    runs = shots if each_shot_a_run else 1
    settings, counts = np.tile(angles, (runs, 1)), np.full(runs, shots // runs)
    return GaussianSampler(state).sample(Settings(settings), counts, np.random.default_rng(seed))


@pytest.mark.parametrize(("modes", "dense"), [(1, True), (5, True), (50, True), (50, False)])
@pytest.mark.parametrize(("counts", "normals_per_mode"), [([270, 0, 3, 40], 1), ([1, 0, 2, 1], 2)])
def test_matches_the_reference(modes, dense, counts, normals_per_mode):
    state = random_state(modes, dense)
    settings = np.random.default_rng(1).choice([0, np.pi / 2, 0.3, -2.0], (len(counts), modes))
    shots = GaussianSampler(state).sample(Settings(settings), np.array(counts), np.random.default_rng(2))
    normals = np.random.default_rng(2).standard_normal((normals_per_mode * modes, sum(counts)))
    assert_allclose(shots, reference_sample(state, settings, counts, normals), atol=1e-11)
    assert shots.flags.f_contiguous


@pytest.fixture(scope="module")
def one_shot_homodyne():
    sf = load_strawberryfields()
    gates = [("S2gate", [1.0, 0.4], [0, 1]), ("Dgate", [1.0, 0.7], [1]), ("BSgate", [0.6, 0.2], [1, 2])]
    angles = np.array([0.5, 0.0, np.pi / 2])
    program = sf.Program(3)
    with program.context as q:
        for op, params, modes in gates:
            getattr(sf.ops, op)(*params) | [q[mode] for mode in modes]
        for mode, angle in enumerate(angles):
            sf.ops.MeasureHomodyne(angle) | q[mode]
    np.random.seed(0)  # noqa: NPY002 - the library draws from the global generator
    shots = np.array([sf.Engine("gaussian").run(program).samples[0] for _ in range(600)])
    circuit = checked_circuit(3, [checked_gate(*gate, Place("state")) for gate in gates], 2.0)
    return prepare(circuit, 2.0), angles, shots


@pytest.mark.parametrize("each_shot_a_run", [False, True])
def test_agrees_in_distribution_with_one_shot_homodyne(one_shot_homodyne, each_shot_a_run):
    state, angles, expected = one_shot_homodyne
    shots = draw(state, angles, 20_000, each_shot_a_run)
    principal_axes = np.linalg.eigh(np.cov(shots.T))[1]
    axes = np.hstack([np.eye(3), principal_axes])

    def agreement(sample):
        return stats.ks_2samp(sample @ axes, expected @ axes).pvalue.min()

    assert agreement(shots) > 1e-4
    uncorrelated = np.random.default_rng(0).permuted(shots, axis=0)
    assert agreement(uncorrelated) < 1e-4


@pytest.mark.parametrize("each_shot_a_run", [False, True])
def test_strong_squeezing_survives(each_shot_a_run):
    state = GaussianState(np.zeros(4), symplectic.two_mode_squeezing(12.0, 0), 2.0)
    shots = draw(state, [np.pi / 2] * 2, 40_000, each_shot_a_run)
    assert shots.sum(axis=1).var() == pytest.approx(2 * np.exp(-12), rel=0.03)


@pytest.mark.parametrize("each_shot_a_run", [False, True])
def test_a_bright_x_does_not_leak_into_p(each_shot_a_run):
    state = GaussianState(np.array([1e20, 0]), np.diag([1e40, 1e-40]), 2.0)
    shots = draw(state, [np.pi / 2], 40_000, each_shot_a_run)
    assert np.mean(shots**2) * 1e40 == pytest.approx(1, rel=0.03)


@pytest.mark.parametrize("modes", [3, 50])
@pytest.mark.parametrize("each_shot_a_run", [False, True])
def test_a_semidefinite_covariance_is_sampled(modes, each_shot_a_run):
    state = GaussianState(np.zeros(2 * modes), np.full((2 * modes, 2 * modes), 3.0), 2.0)
    shots = draw(state, np.zeros(modes), 5000, each_shot_a_run)
    assert_allclose(shots - shots[:, :1], 0, atol=1e-12)
    assert shots[:, 0].var() == pytest.approx(3, rel=0.08)


def test_shots_do_not_depend_on_threads_or_on_earlier_calls():
    state = random_state(50)
    shared = GaussianSampler(state)

    def sample(sampler, seed):
        return sampler.sample(Settings(np.full((1, 50), seed % 2)), np.array([20]), np.random.default_rng(seed))

    with ThreadPoolExecutor(2) as pool:
        for seed, shots in enumerate(pool.map(sample, [shared] * 8, range(8))):
            assert_array_equal(shots, sample(GaussianSampler(state), seed))


def test_settings_of_the_wrong_shape_never_reach_a_kernel():
    with pytest.raises(ValueError, match="3 angles"):
        draw(random_state(3), [0.0, 0.0], 10, False)
