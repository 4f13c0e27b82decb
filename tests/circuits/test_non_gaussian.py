"""The fock and bosonic backends: against each other, the Gaussian one, closed forms and the library's engines."""

import tracemalloc
from itertools import combinations_with_replacement

import numpy as np
import pytest
from scipy import stats
from scipy.stats import unitary_group

from quadmeter.circuits.strawberry import load_strawberryfields
from quadmeter.errors import InputError, LimitError
from quadmeter.limits import Limits
from quadmeter.operators.strings import Strings
from quadmeter.settings import Settings
from quadmeter.simulators.choice import backend_name, sampler_for
from quadmeter.states.protocol import DetectorResponse, string_variances
from quadmeter.wire.states import build_state
from quadmeter_client import states

sf = load_strawberryfields()
P = np.pi / 2
COV = np.array([[1.3, 0.1, 0.2, 0], [0.1, 1.1, 0, 0.1], [0.2, 0, 1.0, -0.1], [0, 0.1, -0.1, 1.2]])


def circuit(modes, gates, levels=None):
    made = [states.gate(op.removesuffix(".H"), *params, modes=on, dagger=".H" in op) for op, params, on in gates]
    return states.circuit(modes, made, levels=levels)


def built(modes, gates, backend=None, hbar=2.0, levels=None):
    return build_state(circuit(modes, gates, levels), hbar, Limits(), backend=backend)


def wigner_moments(state, degree=4):
    quadratures = [(mode, angle, 1) for mode in range(state.modes) for angle in (0.0, P)]
    rows = [row for k in range(1, degree + 1) for row in combinations_with_replacement(quadratures, k)]
    return state.moments(Strings.of(rows)).means


def mean(state, *string):
    return state.moments(Strings.of([string])).means[0]


GAUSSIAN = [
    ("Coherent", [0.4, 1.0], [1]),
    ("DisplacedSqueezed", [0.3, 0.5, 0.2, 1.0], [0]),
    ("Thermal", [0.1], [1]),
    ("Vacuum", [], [0]),
    ("Gaussian", [COV, [0.1, 0.2, 0.3, 0.4]], [1, 0]),
    ("Xgate.H", [0.3], [1]),
    ("Sgate", [0.2, 0.7], [1]),
    ("Pgate", [0.3], [0]),
    ("Fouriergate", [], [0]),
    ("BSgate.H", [0.5, 0.3], [1, 0]),
    ("MZgate.H", [0.5, 0.3], [1, 0]),
    ("S2gate", [0.15, 0.3], [1, 0]),
    ("CXgate", [0.2], [1, 0]),
    ("CZgate.H", [0.2], [0, 1]),
    ("Interferometer", [[[0, 1], [1, 0]]], [0, 1]),
    ("GraphEmbed", [np.eye(2), 0.02], [0, 1]),
    ("LossChannel", [0.0], [1]),
    ("ThermalLossChannel", [0.7, 0.2], [0]),
    ("PassiveChannel", [np.array([[0.5, 0.3j], [0.1, 0.7]])], [1, 0]),
]


@pytest.mark.parametrize("gate", GAUSSIAN, ids=lambda gate: gate[0])
def test_gaussian_operations_agree_on_all_backends(gate):
    gates = [("Dgate", [0.3, 0.4], [0]), ("S2gate", [0.1, 0.5], [0, 1]), gate]
    expected = wigner_moments(built(2, gates, hbar=1.0)[0])
    for backend in ("bosonic", "fock"):
        state, notices = built(2, gates, backend, hbar=1.0)
        assert (backend_name(state), notices) == (backend, [])
        assert wigner_moments(state) == pytest.approx(expected, abs=1e-5)


def test_an_interferometer_on_three_modes():
    gates = [("Dgate", [0.3, 0.4], [0]), ("Sgate", [0.1], [1])]
    gates.append(("Interferometer", [unitary_group.rvs(3, random_state=0)], [2, 0, 1]))
    assert wigner_moments(built(3, gates, "fock")[0], 2) == pytest.approx(
        wigner_moments(built(3, gates)[0], 2), abs=1e-8
    )


INPUTS = [("Catstate", [1.2, 0.4, 0.3], [0]), ("Catstate", [-0.7, 0, 1], [0]), ("GKP", [[1.0, 0.6], 0.5], [0])]


@pytest.mark.parametrize("hbar", [0.5, 2])
@pytest.mark.parametrize("first", [*INPUTS, ("Fock", [2], [0])], ids=str)
def test_both_backends_hold_the_same_non_gaussian_state(first, hbar):
    gates = [first, ("Xgate", [0.2], [1]), ("BSgate", [0.6, 0.2], [0, 1]), ("LossChannel", [0.8], [0])]
    summed, truncated = (built(2, gates, backend, hbar)[0] for backend in ("bosonic", "fock"))
    assert wigner_moments(summed) == pytest.approx(wigner_moments(truncated), rel=1e-5, abs=1e-5)
    strings = Strings.of([[(0, 0.0, 1), (0, P, 1)], [(0, 0.3, 2), (1, 1.0, 1)], [(1, 1.0, 3)]])
    response = DetectorResponse(np.array([0.9, 0.8]), np.array([0.1, 0.3]), True)
    one, other = (state.moments(strings, response).covariance(np.arange(3)) for state in (summed, truncated))
    assert one == pytest.approx(other, rel=1e-4, abs=1e-4)


@pytest.mark.parametrize("first", INPUTS, ids=str)
def test_the_librarys_fock_engine_gives_the_same_state(first, monkeypatch):
    monkeypatch.setattr(sf, "hbar", 1.0)
    gates = [first, ("Vgate", [0.03], [0]), ("Kgate.H", [0.3], [0])]
    program = sf.Program(1)
    with program.context as q:
        getattr(sf.ops, first[0])(*first[1]) | q[0]
        sf.ops.Vgate(0.03) | q[0]
        sf.ops.Kgate(0.3).H | q[0]
    theirs = sf.Engine("fock", backend_options={"cutoff_dim": 48}).run(program).state.ket()
    ours = built(1, gates, hbar=1.0, levels=48)[0].kets[0]
    assert abs(np.vdot(theirs[: len(ours)], ours)) == pytest.approx(1, abs=1e-8)


def test_a_cubic_gate_shifts_p_by_gamma_x_squared():
    state, notices = built(1, [("Vgate", [0.3], [0])], hbar=0.5)
    assert not notices
    assert mean(state, (0, P, 1)) == pytest.approx(0.3 * 0.25)
    assert mean(state, (0, P, 2)) == pytest.approx(0.25 + 3 * 0.3**2 * 0.25**2)


def test_cross_kerr_turns_a_coherent_state_by_the_other_modes_photons():
    state, _ = built(2, [("Coherent", [1.0], [1]), ("Fock", [2], [0]), ("CKgate", [0.4], [1, 0])])
    assert len(state.kets) == 1  # the library would have made it a density matrix
    assert mean(state, (1, 0.8, 1)) == pytest.approx(2)


def test_a_large_displacement_where_the_librarys_recursion_diverges():
    state, notices = built(1, [("Coherent", [6.0], [0]), ("Dgate", [6.0, P], [0]), ("Sgate", [0.3], [0])], "fock")
    assert not notices
    assert [mean(state, (0, 0.0, 1)), mean(state, (0, P, 1))] == pytest.approx(12 * np.exp([-0.3, 0.3]))


@pytest.mark.parametrize("form", ["flat", "nested", "density"])
def test_kets_and_density_matrices_land_on_their_modes(form):
    ket = np.array([[0, 0.6], [0, 0.8j]])
    given = {"flat": ket.ravel(), "nested": ket, "density": np.outer(ket, ket.conj())}[form]
    gates = [("S2gate", [0.2], [1, 2]), ("DensityMatrix" if form == "density" else "Ket", [given], [2, 0])]
    state, _ = built(3, gates)
    found = [mean(state, (0, 0.0, 2)), mean(state, (1, 0.0, 2)), mean(state, (2, P, 1))]
    assert found == pytest.approx([3, np.cosh(0.4), 0.96])


@pytest.mark.parametrize("alternating", [False, True])
@pytest.mark.parametrize("first", [*INPUTS, ("Fock", [1], [0])], ids=str)
def test_bosonic_shots_are_joint(first, alternating):
    state, _ = built(2, [first, ("Sgate", [0.4], [1]), ("BSgate", [0.6, 0.2], [0, 1])], "bosonic", 0.5)
    settings, shots, rng = np.array([[0.0, 0.3], [P, 2.0]]), 10_000, np.random.default_rng(0)
    runs = (np.tile(settings, (shots, 1)), np.ones(2 * shots, int)) if alternating else (settings, np.full(2, shots))
    drawn = sampler_for(state).sample(Settings(runs[0]), runs[1], rng)
    powers = [(1, 0), (0, 1), (2, 0), (1, 1), (0, 2), (2, 2), (4, 0)]
    for index, (a, b) in enumerate(settings):
        outcomes = drawn[index::2] if alternating else drawn[index * shots :][:shots]
        moments = state.moments(Strings.of([[f for f in ((0, a, i), (1, b, j)) if f[2]] for i, j in powers]))
        misses = [(outcomes**power).prod(axis=1).mean() for power in powers] - moments.means
        assert np.abs(misses / np.sqrt(string_variances(moments) / shots)).max() < 4.5


@pytest.mark.parametrize("backend", ["bosonic", "fock"])
def test_a_cat_shows_its_fringes(backend):
    state, _ = built(1, [("Catstate", [3.0, 0, 1], [0])], backend)
    shots = sampler_for(state).sample(Settings(np.array([[P]])), np.array([50_000]), np.random.default_rng(0))[:, 0]
    p = np.linspace(-8, 8, 160_001)
    cumulative = np.cumsum(np.exp(-(p**2) / 2) * np.sin(3 * p) ** 2)
    assert stats.kstest(shots, lambda q: np.interp(q, p, cumulative / cumulative[-1])).pvalue > 1e-4


@pytest.mark.parametrize(
    ("modes", "gates", "levels", "backend"),
    [
        (1, [("Sgate", [0.3], [0])], 10, "gaussian"),
        (2, [("Fock", [1], [0]), ("Fock", [1], [1]), ("BSgate", [], [0, 1])], None, "fock"),
        (1, [("Catstate", [30.0], [0])], None, "bosonic"),
        (1, [("Catstate", [1.0], [0])], 20, "fock"),
        (1, [("Catstate", [1e-4, 0, 1], [0])], None, "fock"),
        (1, [("Catstate", [1.0], [0]), ("Kgate", [1.0], [0])], None, "fock"),
        (100, [("Fock", [1], [0]), ("BSgate", [], [0, 99])], None, "bosonic"),
    ],
)
def test_the_choice_of_backend(modes, gates, levels, backend):
    state, notices = built(modes, gates, levels=levels)
    assert (backend_name(state), notices) == (backend, [])


@pytest.mark.parametrize("gate", [("Coherent", [2.0], [0]), ("Vgate", [1.0], [0]), ("GKP", [], [0])], ids=str)
def test_lost_norm_is_a_warning(gate):
    """The library hides it for the last two, by a truncated generator and by renormalising."""
    state, (notice,) = built(1, [gate], "fock", levels=6)
    assert notice.code == "truncation"
    assert np.linalg.norm(state.kets) == pytest.approx(1)
    if gate[0] == "Coherent":
        assert f"loses {stats.poisson.sf(5, 4):.2g} of its norm" in notice.message


@pytest.mark.parametrize(
    ("modes", "gates", "options", "error", "cause"),
    [
        (12, [("Kgate", [1], [0])], {"levels": 20}, LimitError, "memory"),
        (8, [("GKP", [], [mode]) for mode in range(8)], {"backend": "bosonic"}, LimitError, "memory"),
        (40, [("Kgate", [1], [0])], {}, LimitError, "30 modes"),
        (2, [("S2gate", [1], [0, 1])], {"backend": "fock", "levels": 200}, LimitError, "64 levels"),
        (1, [("Coherent", [1e3], [0]), ("Kgate", [1], [0])], {}, LimitError, "lose 100%"),
        (1, [("Coherent", [1e3], [0]), ("Kgate", [1], [0])], {"levels": 9}, InputError, "nothing of the state"),
        (1, [("Vgate", [1e50], [0])], {}, LimitError, "too strong"),
        (1, [("Fock", [5], [0])], {"levels": 5}, InputError, "at least 6 levels"),
        (1, [("Fock", [1.5], [0])], {}, InputError, "whole number"),
        (1, [("Catstate", [0, 0, 1], [0])], {}, InputError, "cancel"),
        (1, [("Ket", [[1, 1]], [0])], {}, InputError, "add up to 2"),
        (2, [("Ket", [[1, 0, 0]], [0, 1])], {}, InputError, "need 4 amplitudes"),
        (1, [("Kgate", [1], [0])], {"backend": "gaussian"}, InputError, "not Gaussian"),
        (1, [("Kgate", [1], [0])], {"backend": "bosonic"}, InputError, "no Kgate"),
        (1, [("MSgate", [0.1], [0])], {"backend": "fock"}, InputError, "no MSgate"),
    ],
)
def test_refusals_come_before_any_large_allocation(modes, gates, options, error, cause):
    tracemalloc.start()
    try:
        with pytest.raises(error, match=cause) as refusal:
            built(modes, gates, **options)
        assert tracemalloc.get_traced_memory()[1] < 2**24
    finally:
        tracemalloc.stop()
    assert refusal.value.field.startswith("state")
