from itertools import product

import numpy as np
import pytest
from scipy.stats import chisquare

from quadmeter.clifford import CliffordGate, Tableau, random_clifford, register, stabiliser_state
from quadmeter.clifford.gates import act, conjugate_rows
from quadmeter.clifford.paulis import MAX_LEVELS, multiply, phase_order
from quadmeter.clifford.reference import pauli_matrix
from quadmeter.clifford.sampling import random_cliffords
from quadmeter.errors import InputError

REGISTERS = [(2, 1), (2, 4), (3, 1), (3, 3), (5, 2), (7, 2)]


def gate_matrices(d):
    """Every gate on two qudits with several powers, from its definition."""
    j, one = np.arange(d), np.eye(d)
    shift = np.roll(one, 1, axis=0)
    singles = {
        "fourier": np.exp(2j * np.pi * np.outer(j, j) / d) / np.sqrt(d),
        "phase": np.diag(np.exp(1j * np.pi * j * (j + d % 2) / d)),
        "x": shift,
        "z": np.diag(np.exp(2j * np.pi * j / d)),
    }
    power = np.linalg.matrix_power
    for k in (1, 2, -1):
        for name, matrix in singles.items():
            yield CliffordGate(name, (0,), k), np.kron(power(matrix, k), one)
            yield CliffordGate(name, (1,), k), np.kron(one, power(matrix, k))
        yield CliffordGate("sum", (0, 1), k), sum(np.kron(np.diag(one[a]), power(shift, a * k)) for a in range(d))
        yield CliffordGate("sum", (1, 0), k), sum(np.kron(power(shift, a * k), np.diag(one[a])) for a in range(d))
    for k in range(1, d):
        yield CliffordGate("multiply", (1,), k), np.kron(one, one[:, k * j % d])


@pytest.mark.parametrize("d", [2, 3, 5])
def test_every_gate_rule_on_every_pauli(d):
    rows = np.array([(*powers, 0) for powers in product(range(d), repeat=4)])
    dense = np.array([pauli_matrix(row, d) for row in rows])
    for gate, matrix in gate_matrices(d):
        images = rows.copy()
        conjugate_rows(images, gate, d)
        phases = np.exp(2j * np.pi * images[:, -1] / phase_order(d))
        claimed = phases[:, None, None] * dense[np.ravel_multi_index(images[:, :-1].T, (d,) * 4)]
        assert np.abs(matrix @ dense @ matrix.conj().T - claimed).max() < 1e-12, gate
        assert np.allclose(act(np.eye(d * d).reshape(d, d, -1), gate, d).reshape(d * d, -1), matrix), gate


@pytest.mark.parametrize(("d", "n"), [(2, 3), (3, 2), (5, 2), (MAX_LEVELS, 1)])
def test_products_of_rows(d, n):
    rng = np.random.default_rng(0)
    for first, second in [*rng.integers(d, size=(10, 2, 2 * n + 1)), np.full((2, 2 * n + 1), d - 1)]:
        power = int(second[0])
        expected = pauli_matrix(first, d) @ np.linalg.matrix_power(pauli_matrix(second, d), power)
        multiply(first, second, power, d)
        assert np.allclose(pauli_matrix(first, d), expected)


@pytest.mark.parametrize(("d", "n"), REGISTERS)
def test_circuit_unitary_and_inverse_match_the_tableau(d, n):
    rng, identity = np.random.default_rng(1), Tableau.identity([d] * n)
    for _ in range(8):
        clifford = random_clifford([d] * n, rng)
        assert (identity.then(clifford.gates()).rows == clifford.rows).all()
        assert (clifford.inverse().then(clifford.gates()).rows == identity.rows).all()
        unitary, paulis = clifford.unitary(), np.vstack([identity.rows, rng.integers(d, size=(3, 2 * n + 1))])
        for pauli, image in zip(paulis, clifford.conjugate(paulis), strict=True):
            assert np.allclose(unitary @ pauli_matrix(pauli, d) @ unitary.conj().T, pauli_matrix(image, d))


@pytest.mark.parametrize(("d", "n"), REGISTERS)
def test_measurement_collapses_as_a_dense_ket_does(d, n):
    rng = np.random.default_rng(2)
    for _ in range(4):
        state = random_clifford([d] * n, rng)
        for qudit in [*rng.permutation(n), 0]:
            (digit,), after = state.measure([qudit], rng)
            projected = state.ket() * (np.indices((d,) * n)[qudit].ravel() == digit)
            chance = np.vdot(projected, projected).real
            assert chance == pytest.approx(1) or chance == pytest.approx(1 / d)
            assert abs(np.vdot(after.ket(), projected)) ** 2 == pytest.approx(chance)
            assert after.fidelity(state) == pytest.approx(chance)
            state = after


@pytest.mark.parametrize(
    ("d", "n", "size", "each"), [(2, 1, 24, 500), (3, 1, 216, 100), (5, 1, 3000, 15), (2, 2, 11520, 18)]
)
def test_sampler_is_uniform_over_the_whole_group(d, n, size, each):
    rows = random_cliffords(d, n, size * each, np.random.default_rng(3)).reshape(size * each, -1)
    _, counts = np.unique(rows @ phase_order(d) ** np.arange(rows.shape[1]), return_counts=True)
    assert len(counts) == size
    assert chisquare(counts).pvalue > 1e-3


@pytest.mark.parametrize(("d", "n"), REGISTERS)
def test_stabiliser_kets_are_recognised_and_their_neighbours_are_not(d, n):
    rng = np.random.default_rng(4)
    for measured in list(range(n + 1)) * 3:
        _, state = random_clifford([d] * n, rng).measure(range(measured), rng)
        ket = state.ket() * (2 - 1j)
        assert stabiliser_state([d] * n, ket).fidelity(state) == 1
        ket[rng.integers(d**n)] += 1e-7
        if np.count_nonzero(np.abs(ket) > 1e-9) > 1:
            assert stabiliser_state([d] * n, ket) is None


@pytest.mark.parametrize(
    ("dims", "ket"),
    [
        ([2] * 3, [1, 1, 1, 1, 1, 1, 1, -1]),  # a cubic phase
        ([2] * 2, [1, 1, 1, 1j]),
        ([2] * 3, [1, 1, 1, 0, 1, 0, 0, 0]),  # not an affine space
        ([3], [1, 1, 0]),
        ([5], np.exp(2j * np.pi * np.arange(5) ** 3 / 5)),
    ],
)
def test_flat_kets_that_are_not_stabiliser_states(dims, ket):
    assert stabiliser_state(dims, ket) is None


def test_thirty_qutrit_ghz_state_gives_equal_digits():
    ghz, rng = stabiliser_state([3] * 30, [1, 1, 1], [[k] * 30 for k in range(3)]), np.random.default_rng(5)
    outcomes = np.array([ghz.measure(range(30), rng)[0] for _ in range(150)])
    assert (outcomes == outcomes[:, :1]).all()
    assert chisquare(np.bincount(outcomes[:, 0], minlength=3)).pvalue > 1e-3


@pytest.mark.parametrize(
    ("dims", "reason"),
    [
        ([4], "prime"),
        ([1], "prime"),
        ([2, 3], "one dimension"),
        ([3, None], "qudit"),
        ([], "qudit"),
        ([3] * 999, "at most"),
    ],
)
def test_other_registers_are_refused(dims, reason):
    with pytest.raises(InputError, match=reason) as refusal:
        register(dims)
    assert refusal.value.field == "dims"


@pytest.mark.parametrize(
    "gate",
    [CliffordGate("sum", (0, 0)), CliffordGate("x", (2,)), CliffordGate("multiply", (0,), 3), CliffordGate("t", (0,))],
)
def test_bad_gates_are_refused(gate):
    with pytest.raises(InputError):
        Tableau.identity([3, 3]).then([gate])
