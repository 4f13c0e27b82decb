import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import unitary_group
from thewalrus import symplectic
from thewalrus.quantum import Amat, photon_number_mean_vector

from quadmeter.circuits.circuit import Place, checked_circuit, checked_gate
from quadmeter.circuits.operations import ALIASES, OPERATIONS
from quadmeter.circuits.strawberry import load_strawberryfields, prepare
from quadmeter.errors import InputError, LimitError

sf = load_strawberryfields()
RNG = np.random.default_rng(0)
U2, U4 = (unitary_group.rvs(size, random_state=RNG) for size in (2, 4))
S = symplectic.interferometer(U2) @ symplectic.squeezing([0.3, 0.7], [0.2, 1.0])
GRAPH = np.array([[0.2, 1 + 0.5j], [1 + 0.5j, -0.4]])
EDGES = np.array([[1, 0.3j], [0.5, 2]])
ENTANGLING = [
    *[("DisplacedSqueezed", [0.3 + 0.1 * m, m, 0.2 + 0.1 * m, 1 - m], [m]) for m in range(4)],
    *[("BSgate", [0.5, 0.3 + m], [m, m + 1]) for m in range(3)],
]
GATES = [
    ("Vacuum", [], [1]),
    ("Coherent", [0.7, 0.4], [1]),
    ("Squeezed", [0.7, 0.4], [1]),
    ("DisplacedSqueezed", [0.7, 0.4, -0.3, 1.1], [1]),
    ("Thermal", [0.7], [1]),
    ("Gaussian", [1.5 * S @ S.T, np.array([0.1, 0.2, 0.3, 0.4]), False], [2, 0]),
    ("Dgate", [0.7, 0.4], [1]),
    ("Xgate", [0.7], [1]),
    ("Zgate", [0.7], [1]),
    ("Sgate", [0.7, 0.4], [1]),
    ("Rgate", [0.7], [1]),
    ("Pgate", [-0.7], [1]),
    ("Fouriergate", [], [1]),
    ("BSgate", [], [2, 0]),
    ("BSgate", [0.7, 0.4], [2, 0]),
    ("MZgate", [0.0, 0.4], [2, 0]),
    ("sMZgate", [0.7, 0.4], [2, 0]),
    ("S2gate", [0.7, 0.4], [2, 0]),
    ("CXgate", [0.7], [2, 0]),
    ("CZgate", [0.7], [2, 0]),
    ("Interferometer", [U2], [2, 0]),
    ("Interferometer", [U4], [2, 0, 3, 1]),
    ("GaussianTransform", [S], [2, 0]),
    ("GraphEmbed", [GRAPH, 0.6], [2, 0]),
    ("GraphEmbed", [np.array([[1.0, 2], [2, 3]]), 0.6, True], [2, 0]),
    ("BipartiteGraphEmbed", [EDGES, 0.6, True], [2, 0, 3, 1]),
    ("BipartiteGraphEmbed", [np.block([[0 * EDGES, EDGES], [EDGES.T, 0 * EDGES]])], [2, 0, 3, 1]),
    ("LossChannel", [0.7], [1]),
    ("PassiveChannel", [U2 * [0.9, 0.4]], [2, 0]),
    ("PassiveChannel", [U4 * [0.9, 0.4, 1, 0]], [2, 0, 3, 1]),
]
BOSONIC = [
    ("ThermalLossChannel", [0.7, 1.3], [1]),
    ("MSgate", [0.7, 0.4, 1.2, 0.9], [1]),
    ("MSgate", [-0.7], [1]),
]
GGATE = ("Ggate", [S, [0.1, 0.2, 0.3, 0.4]], [2, 0])


def name(gate):
    return gate[0]


def ours(gates, modes=4, hbar=2.0):
    checked = [
        checked_gate(op, params, on, Place(f"state.gates[{index}]"), dagger=bool(dagger))
        for index, (op, params, on, *dagger) in enumerate(gates)
    ]
    return prepare(checked_circuit(modes, checked, hbar), hbar)


def theirs(gates, modes=4, backend="gaussian"):
    program = sf.Program(modes)
    with program.context as q:
        for op, params, on in gates:
            getattr(sf.ops, op)(*params) | [q[mode] for mode in on]
    return sf.Engine(backend).run(program).state


def test_every_operation_of_the_library_is_known_and_every_gaussian_one_is_tested():
    names = {op for op in sf.ops.__all__ if not op.startswith("Measure")} - {"New", "Del", "All"}
    assert names - {*OPERATIONS, *ALIASES} == {"Bosonic"}  # refused by name
    gaussian = {op for op, operation in OPERATIONS.items() if operation.gaussian}
    assert gaussian == set(map(name, [*GATES, *BOSONIC, GGATE]))


@pytest.mark.parametrize("hbar", [0.5, 1.0, 2.0])
@pytest.mark.parametrize("gate", GATES, ids=name)
def test_agrees_with_an_engine_run_at_the_same_hbar(gate, hbar, monkeypatch):
    state = ours([*ENTANGLING, gate], hbar=hbar)
    monkeypatch.setattr(sf, "hbar", hbar)
    expected = theirs([*ENTANGLING, gate])
    assert_allclose(state.mean, expected.means(), atol=1e-10)
    assert_allclose(state.cov, expected.cov(), atol=1e-10)


@pytest.mark.parametrize("hbar", [0.5, 1.0, 2.0])
@pytest.mark.parametrize("gate", BOSONIC, ids=name)
def test_channels_agree_with_the_bosonic_backend(gate, hbar, monkeypatch):
    state = ours([*ENTANGLING, gate], hbar=hbar)
    monkeypatch.setattr(sf, "hbar", hbar)
    expected = theirs([*ENTANGLING, gate], backend="bosonic")
    assert_allclose(state.mean, symplectic.xpxp_to_xxpp(expected.means()[0]), atol=1e-10)
    assert_allclose(state.cov, symplectic.xpxp_to_xxpp(expected.covs()[0]), atol=1e-10)


@pytest.mark.parametrize("hbar", [0.5, 1.0, 2.0])
def test_ggate_transforms_then_shifts(hbar):
    before, after = ours(ENTANGLING, hbar=hbar), ours([*ENTANGLING, GGATE], hbar=hbar)
    whole = symplectic.expand(S, [2, 0], 4)
    assert_allclose(after.mean, whole @ before.mean + [0.2, 0, 0.1, 0, 0.4, 0, 0.3, 0], atol=1e-12)
    assert_allclose(after.cov, whole @ before.cov @ whole.T, atol=1e-12)


@pytest.mark.parametrize("gate", [g for g in [*GATES, GGATE] if OPERATIONS[g[0]].kind == "gate"], ids=name)
def test_dagger_undoes_the_gate(gate):
    before, after = ours(ENTANGLING, hbar=1), ours([*ENTANGLING, gate, (*gate, "dagger")], hbar=1)
    assert_allclose(after.mean, before.mean, atol=1e-10)
    assert_allclose(after.cov, before.cov, atol=1e-10)


def test_thermal_loss_heats_only_its_own_mode():
    gates = [("ThermalLossChannel", [0.5, 1.0], [0])]
    assert_allclose(ours(gates, 2).cov, np.diag([2.0, 1, 2, 1]))
    assert theirs(gates, 2).cov()[1, 1] == pytest.approx(2)


@pytest.mark.parametrize("cov", [np.diag([4, 0.25]), symplectic.two_mode_squeezing(1.0, 0.3)])
def test_a_covariance_is_kept_as_given(cov):
    modes = len(cov) // 2
    assert_allclose(ours([("Gaussian", [cov], range(modes))], modes).cov, cov, atol=1e-14)


@pytest.mark.parametrize(
    "graph",
    [
        np.eye(4),
        np.ones((4, 4)) * 1e-9j,
        *[U4 * (1 + gap * np.arange(4)) @ U4.T for gap in (0, 1e-13, 1e-12, 1e-11)],
        U4 * [1, 1 + 1e-12, 0, 0] @ U4.T,
    ],
)
def test_degenerate_graphs_are_embedded(graph):
    state = ours([("GraphEmbed", [graph, 0.5], range(4))])
    embedded = Amat(state.cov)[4:, 4:]
    assert_allclose(embedded / np.linalg.norm(embedded), graph / np.linalg.norm(graph), atol=1e-6)
    assert photon_number_mean_vector(state.mean, state.cov).mean() == pytest.approx(0.5)


def test_a_graph_without_edges_is_refused():
    with pytest.raises(InputError, match="no edges"):
        ours([("GraphEmbed", [np.eye(2), 1.0, True], [0, 1])])


def test_a_large_interferometer_is_applied_whole(monkeypatch):
    monkeypatch.delattr(sf.decompositions, "rectangular")
    unitary = unitary_group.rvs(100, random_state=1)
    gates = [*(("Sgate", [0.01 * m], [m]) for m in range(100)), ("Interferometer", [unitary], range(100))]
    whole = symplectic.interferometer(unitary) @ symplectic.squeezing(0.01 * np.arange(100))
    assert_allclose(ours(gates, 100).cov, whole @ whole.T, atol=1e-12)


def test_the_strongest_squeezing_keeps_its_digits():
    assert ours([("Sgate", [6.0], [0])], 1).cov[0, 0] == pytest.approx(np.exp(-12), rel=1e-5)
    difference = np.array([1, -1, 0, 0])
    variance = difference @ ours([("S2gate", [6.0], [0, 1])], 2).cov @ difference
    assert variance == pytest.approx(2 * np.exp(-12), rel=2e-5)


def test_squeezing_that_builds_up_is_refused_even_if_undone_later():
    with pytest.raises(InputError, match="total squeezing") as error:
        ours([("Sgate", [r], [0]) for r in (5, 5, -5, -5)])
    assert error.value.field == "state.gates[1].params"


def test_too_much_work_is_refused():
    with pytest.raises(LimitError, match="Merge the gates"):
        ours([("S2gate", [0.0], [0, 1])] * 10_000, 1000)


def test_threads_and_the_global_hbar_do_not_interfere(monkeypatch):
    monkeypatch.setattr(sf, "hbar", 7)
    hbars = np.linspace(0.5, 3, 16)
    with ThreadPoolExecutor(4) as pool:
        states = pool.map(lambda h: ours([("Xgate", [0.01], [0]), ("Rgate", [0], [0])] * 100, 1, h), hbars)
    for hbar, state in zip(hbars, states, strict=True):
        assert_allclose(state.mean, [1, 0])
        assert_allclose(state.cov, np.eye(2) * hbar / 2)
    assert sf.hbar == 7


def test_changing_a_result_does_not_change_the_next():
    ours([("Thermal", [1], [0])], 1).cov[:] = 0
    assert_allclose(ours([("Thermal", [1], [0])], 1).cov, 3 * np.eye(2))


def test_the_import_is_lazy_needs_no_setuptools_and_leaves_nothing_behind():
    script = """
import sys

class NoSetuptools:
    def find_spec(name, path=None, target=None):
        if name in ("pkg_resources", "setuptools"):
            raise ModuleNotFoundError(name)

sys.meta_path.insert(0, NoSetuptools)
import scipy.integrate
from quadmeter.circuits.strawberry import load_strawberryfields
assert "strawberryfields" not in sys.modules
before = hasattr(scipy.integrate, "simps")
assert load_strawberryfields().backends.states.simps([0, 1, 4], [0, 3, 6]) == 8
assert "pkg_resources" not in sys.modules and hasattr(scipy.integrate, "simps") == before
"""
    done = subprocess.run([sys.executable, "-W", "error", "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
