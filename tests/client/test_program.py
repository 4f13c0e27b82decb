"""A Strawberry Fields program must give the state that Strawberry Fields' own engine gives."""

import numpy as np
import pytest
from scipy.stats import unitary_group

from quadmeter.circuits.strawberry import load_strawberryfields
from quadmeter_client import InvalidRequestError, p, states, x

sf = load_strawberryfields()
ops = sf.ops

UNITARY = np.array([[1, 1j], [1j, 1]]) / np.sqrt(2)
COV = np.array([[3, 1, 0.5, 0], [1, 2, 0, 0.2], [0.5, 0, 2.5, -1], [0, 0.2, -1, 4]])
SYMPLECTIC = np.array([[1, 0, 0, 0], [0.5, 1, 0, 0], [0, 0, 1, -0.5], [0, 0, 0, 1]]) @ np.diag([2, 1, 0.5, 1])
GRAPH = np.array([[0.3, 1], [1, 0]])

OPERATIONS = {
    "daggered": lambda: ops.BSgate(0.3, 0.4).H,
    "daggered and decomposed": lambda: ops.MZgate(0.3, 0.4).H,
    "Fourier": lambda: ops.Fourier,
    "daggered Fourier": lambda: ops.Fourier.H,
    "vacuum": lambda: ops.Vac,
    "shift": lambda: ops.Zgate(0.7),
    "loss": lambda: ops.LossChannel(0.6),
    "interferometer": lambda: ops.Interferometer(UNITARY),
    "Gaussian": lambda: ops.Gaussian(COV, np.arange(4.0), decomp=False),
    "transform": lambda: ops.GaussianTransform(SYMPLECTIC),
    "transform of the vacuum": lambda: ops.GaussianTransform(SYMPLECTIC, vacuum=True),
    "graph": lambda: ops.GraphEmbed(GRAPH, mean_photon_per_mode=0.3, make_traceless=True),
    "bipartite graph": lambda: ops.BipartiteGraphEmbed(np.array([[0.5]]), mean_photon_per_mode=2, edges=True),
}


def program_of(*operations):
    program = sf.Program(2)
    with program.context as q:
        ops.DisplacedSqueezed(0.5, 0.3, 0.4, 1.0) | q[0]
        ops.S2gate(0.2, 0.5) | (q[0], q[1])
        for operation in operations:
            operation | (q[1], q[0])[: operation.ns or 1]
    return program


def assert_same_state(client, program):
    quadratures = [x(0), x(1), p(0), p(1)]
    products = [(left * right + right * left) / 2 for left in quadratures for right in quadratures]
    result = client.estimate(quadratures + products, program, strategy="ogm", shots=1000)
    state = sf.Engine("gaussian").run(program).state
    moments = [*state.means(), *(state.cov() + np.outer(state.means(), state.means())).ravel()]
    assert [estimate.exact for estimate in result.estimates] == pytest.approx(moments, abs=1e-9)
    assert result.hbar == sf.hbar


@pytest.mark.parametrize("hbar", [0.5, 2])
@pytest.mark.parametrize("name", OPERATIONS)
def test_operations(client, monkeypatch, name, hbar):
    monkeypatch.setattr(sf, "hbar", hbar)
    assert_same_state(client, program_of(OPERATIONS[name]()))


def exact_photons_and_pairs(client, state):
    observables = ["n0", "n1", "n2", "a0 a1 + ad0 ad1", "1j (a1 a2 - ad1 ad2)", "a0 a0 + ad0 ad0"]
    return [estimate.exact for estimate in client.estimate(observables, state, strategy="ogm", shots=1000).estimates]


@pytest.mark.parametrize("gap", [0.3, 1e-9, 1e-11, 1e-12, 1e-13, 0])
def test_a_nearly_degenerate_graph_is_embedded_by_the_service(client, gap):
    turn = unitary_group.rvs(3, random_state=0)
    graph = (turn * [1, 1 - gap, 1 - 2 * gap]) @ turn.T
    graph = (graph + graph.T) / 2
    program = sf.Program(3)
    with program.context as q:
        ops.GraphEmbed(graph, mean_photon_per_mode=0.4) | q
    written = states.circuit(3, [states.gate("GraphEmbed", graph, 0.4, modes=[0, 1, 2])])
    assert exact_photons_and_pairs(client, program) == pytest.approx(exact_photons_and_pairs(client, written), abs=1e-6)


def test_an_identity_graph_is_embedded_or_refused(client):
    program = sf.Program(2)
    with program.context as q:
        ops.BipartiteGraphEmbed(np.eye(1), mean_photon_per_mode=0.7, edges=True) | q
    assert client.estimate("n1", program)[0].exact == pytest.approx(0.7)
    with pytest.raises(InvalidRequestError, match="forgets the mean photon number"):
        client.estimate("n1", program_of(ops.GraphEmbed(np.eye(2))))


@pytest.mark.parametrize("mixed", [False, True])
def test_fock_tensors_keep_their_meaning(client, mixed):
    ket = np.arange(1, 10).reshape(3, 3) * np.exp(1j * np.arange(9).reshape(3, 3) ** 2) * [1, 1, 0] * [[1], [1], [0]]
    ket /= np.linalg.norm(ket)
    program = sf.Program(2)
    with program.context as q:
        (ops.DensityMatrix(np.einsum("ab,cd->acbd", ket, ket.conj())) if mixed else ops.Ket(ket)) | (q[1], q[0])
        ops.CKgate(0.4) | q
    state = sf.Engine("fock", backend_options={"cutoff_dim": 3}).run(program).state
    expected = [state.quad_expectation(mode, angle)[0] for angle in (0, np.pi / 2) for mode in (0, 1)]
    result = client.estimate([x(0), x(1), p(0), p(1)], program)
    assert [estimate.exact for estimate in result.estimates] == pytest.approx(expected)


def test_cat_and_gkp_programs(client):
    program = sf.Program(2)
    with program.context as q:
        ops.Catstate(1.0, 0.0, 1) | q[0]
        ops.GKP([0.5, 0.2], epsilon=0.4) | q[1]
    photons = [estimate.exact for estimate in client.estimate(["n0", "n1"], program, shots=100).estimates]
    assert photons == pytest.approx([1 / np.tanh(1), client.estimate("n0", states.gkp(0.5, 0.2, epsilon=0.4))[0].exact])


def test_free_parameters_need_values(client):
    program = sf.Program(2)
    r = program.params("r")
    with program.context as q:
        ops.Sgate(2 * sf.math.sin(r)) | q[1]
    with pytest.raises(InvalidRequestError, match="bind_params"):
        client.estimate(x(0), program)
    program.bind_params({"r": 0.3})
    assert_same_state(client, program)


def test_a_mode_added_on_the_way(client):
    program = sf.Program(1)
    with program.context:
        (added,) = ops.New(1)
        ops.Xgate(0.4) | added
    assert client.estimate(x(1), program)[0].exact == pytest.approx(0.4)


def test_another_hbar_is_refused_only_where_it_changes_the_gates(client):
    assert client.estimate(x(0) ** 2, sf.Program(1), hbar=1)[0].exact == pytest.approx(0.5)
    with pytest.raises(InvalidRequestError, match=r"Xgate is written for sf.hbar = 2"):
        client.estimate(x(0), program_of(ops.Xgate(1.0)), hbar=1)


class Sgate(ops.Sgate):
    """A user's own gate, under a name that the service knows."""


@pytest.mark.parametrize(
    ("operation", "cause"),
    [(ops.MeasureX, "Leave measurements out"), (ops.Del, "deletes a mode"), (Sgate(1.0), "own operations")],
)
def test_what_cannot_be_sent_faithfully_is_refused(client, operation, cause):
    with pytest.raises(InvalidRequestError, match=cause):
        client.estimate(x(0), program_of(operation))


def test_a_sweep_binds_a_free_parameter_and_leaves_the_program_as_it_was(client):
    program = sf.Program(1)
    with program.context as q:
        ops.Sgate(program.params("swept_r") / 2) | q[0]
        ops.Xgate(program.params("swept_shift")) | q[0]
    with pytest.raises(InvalidRequestError, match="Name the parameter"):
        client.sweep(x(0) ** 2, program, [0, 1])
    program.bind_params({"swept_shift": 3.0})
    sweep = client.sweep(x(0) ** 2, program, [0, 1, 2])
    assert sweep.parameter == "swept_r"
    assert sweep.exact == pytest.approx(9 + np.exp([0, -1, -2]))
    assert client.sweep(x(0), program, [4], parameter="swept_r").exact == pytest.approx([3])
    assert program.free_params["swept_r"].val is None
