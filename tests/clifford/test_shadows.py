from concurrent.futures import ThreadPoolExecutor
from functools import cache, reduce
from math import prod

import numpy as np
import pytest
from scipy.stats import chisquare

from quadmeter.clifford import (
    CliffordGate,
    Product,
    Tableau,
    density_state,
    exact_moments,
    ket_state,
    pauli_sum,
    random_clifford,
    reference,
    shadow_values,
    shadow_work,
    snapshot_values,
    variance_bound,
)
from quadmeter.clifford.gates import act
from quadmeter.clifford.outcomes import draw_outcomes
from quadmeter.errors import InputError, LimitError


def gaussian(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def projector(ket):
    return np.outer(ket, ket.conj()) / np.vdot(ket, ket).real


def observables(d, n, rng):
    """A local sum, a sum over every Pauli operator and a stabiliser projector, each with its matrix."""
    for supports in ([[], [0], [n - 1]], [range(n), range(n), [0]]):
        terms = [Product(complex(*rng.normal(size=2)), {q: gaussian(rng, d, d) for q in qudits}) for qudits in supports]
        terms += [Product(c.conjugate(), {q: a.conj().T for q, a in factors.items()}) for c, factors in terms]
        matrix = sum(c * reduce(np.kron, [factors.get(q, np.eye(d)) for q in range(n)]) for c, factors in terms)
        yield pauli_sum([d] * n, terms), matrix
    target = random_clifford([d] * n, rng)
    yield target, projector(target.ket())


def states(d, n, rng):
    """A stabiliser state, a general ket and a mixture, each with its density matrix."""
    tableau, ket, root = random_clifford([d] * n, rng), gaussian(rng, d**n), gaussian(rng, d**n, 2)
    rho = root @ root.conj().T
    yield tableau, projector(tableau.ket())
    yield ket_state([d] * n, ket), projector(ket)
    yield density_state([d] * n, rho), rho / np.trace(rho)


@cache
def stabiliser_bases(d, n):
    """Every basis that a Clifford can measure, as the orbit of the computational one under dense gates."""
    gates = [CliffordGate(name, (q,)) for name in ("fourier", "phase") for q in range(n)]
    gates += [CliffordGate("sum", (q, q + 1)) for q in range(n - 1)]
    probe = gaussian(np.random.default_rng(0), d**n)
    queue, found = [np.eye(d**n, dtype=complex)], {}
    while queue:
        basis = queue.pop()
        key = round(float(np.sum(np.abs(probe @ basis) ** 3)), 6)
        if key not in found:
            found[key] = basis
            queue += [act(basis.reshape((d,) * n + (-1,)), gate, d).reshape(basis.shape) for gate in gates]
    assert len(found) == prod(d**k + 1 for k in range(1, n + 1))
    return list(found.values())


@pytest.mark.parametrize(("d", "n"), [(2, 1), (2, 4), (3, 1), (3, 3), (5, 2), (7, 2)])
def test_values_match_dense_matrices_for_every_outcome(d, n):
    rng, outcomes = np.random.default_rng(0), np.indices((d,) * n).reshape(n, -1).T.copy()
    for observable, matrix in observables(d, n, rng):
        for _ in range(6):
            adjoint = random_clifford([d] * n, rng)
            values = snapshot_values(observable, np.tile(adjoint.rows, (d**n, 1, 1)), outcomes)
            assert np.allclose(values, reference.estimates(matrix, adjoint.unitary()))


@pytest.mark.parametrize(("d", "n"), [(2, 3), (3, 2), (5, 2)])
def test_outcomes_follow_the_born_rule(d, n):
    rng, shots = np.random.default_rng(1), 5000
    for state, rho in states(d, n, rng):
        for _ in range(3):
            adjoint = random_clifford([d] * n, rng)
            outcomes = draw_outcomes(state, np.tile(adjoint.rows, (shots, 1, 1)), rng)
            counts = np.bincount(np.ravel_multi_index(outcomes.T, (d,) * n), minlength=d**n)
            chances = reference.diagonal(rho, adjoint.unitary())
            possible = chances > 1e-12
            assert counts[possible].sum() == shots
            assert possible.sum() == 1 or chisquare(counts[possible], shots * chances[possible]).pvalue > 1e-4


@pytest.mark.parametrize(("d", "n"), [(2, 1), (2, 2), (2, 3), (3, 1), (3, 2), (5, 1), (5, 2), (7, 1)])
def test_moments_and_bound_against_enumeration(d, n):
    rng, bases = np.random.default_rng(2), stabiliser_bases(d, n)
    for observable, matrix in observables(d, n, rng):
        for state, rho in states(d, n, rng):
            assert exact_moments(state, observable) == pytest.approx(reference.moments(rho, matrix, bases), abs=1e-9)
        if isinstance(observable, Tableau):
            own = reference.moments(matrix, matrix, bases)
            assert exact_moments(observable, observable) == pytest.approx(own)
            assert own[1] <= variance_bound(observable) + 1e-9
        else:  # the largest mean square over all states is an eigenvalue
            traceless = matrix - observable.constant * np.eye(d**n)
            square = sum(b * reference.estimates(traceless, b) ** 2 @ b.conj().T for b in bases) / len(bases)
            assert variance_bound(observable) / (2 * d) < np.linalg.eigvalsh(square)[-1] <= variance_bound(observable)


@pytest.mark.parametrize(("d", "n"), [(2, 3), (3, 2), (5, 2)])
def test_shots_have_the_exact_mean_and_variance(d, n):
    rng, shots = np.random.default_rng(3), 20_000
    chosen = [observable for observable, _ in observables(d, n, rng)]
    for state, _ in states(d, n, rng):
        for values, observable in zip(shadow_values(state, chosen, shots, rng), chosen, strict=True):
            mean, variance = exact_moments(state, observable)
            squares = (values - mean) ** 2
            assert abs(values.mean() - mean) < 4 * np.sqrt(variance / shots)
            assert abs(squares.mean() - variance) < 4 * squares.std() / np.sqrt(shots)


def test_an_exact_variance_that_is_too_dear_is_refused_and_the_bound_remains():
    rng, dims = np.random.default_rng(8), [3] * 5
    factors = {q: a + a.conj().T for q, a in enumerate(gaussian(rng, 5, 3, 3))}
    observable = pauli_sum(dims, [Product(1, factors)])
    with pytest.raises(LimitError, match="pairs"):
        exact_moments(ket_state(dims, gaussian(rng, 3**5)), observable)
    assert 0 < exact_moments(Tableau.identity(dims), observable)[1] < variance_bound(observable)


def test_thirty_qutrit_ghz_state():
    dims, shots, z = [3] * 30, 1000, np.diag([1, -1, 0])
    ghz, zeros = ket_state(dims, [1, 1, 1], [[k] * 30 for k in range(3)]), ket_state(dims, [1], [[0] * 30])
    local, shift = pauli_sum(dims, [Product(1, {0: z, 29: z})]), np.roll(np.eye(3), 1, axis=0)
    wide = pauli_sum(dims, [Product(0.5, dict.fromkeys(range(30), a)) for a in (shift, shift.T)])
    values = shadow_values(ghz, [ghz, zeros, local], shots, np.random.default_rng(4))
    for row, target, fidelity in [(values[0], ghz, 1), (values[1], zeros, 1 / 3)]:
        mean, variance = exact_moments(ghz, target)
        assert mean == pytest.approx(fidelity)
        assert abs(row.mean() - fidelity) < 4 * np.sqrt(variance / shots)
        assert variance <= variance_bound(target) == pytest.approx(4)
    assert not values[2].any()  # the sample variance is 0, and the true one is huge
    mean, variance = exact_moments(ghz, local)
    assert mean == pytest.approx(2 / 3)
    assert 3**30 / 3 < variance <= variance_bound(local)
    assert exact_moments(ghz, wide) == pytest.approx((1, 3**30))
    assert shadow_work(ghz, [ghz, zeros, local], 10_000) < 1e11


def test_a_seed_gives_the_same_shots_on_threads_and_for_any_observables():
    rng = np.random.default_rng(5)
    chosen = [observable for observable, _ in observables(3, 2, rng)]
    for state, _ in states(3, 2, rng):

        def run(subset, state=state):
            return shadow_values(state, subset, 2000, np.random.default_rng(6))

        with ThreadPoolExecutor(3) as pool:
            assert (np.vstack(list(pool.map(run, [[one] for one in chosen]))) == run(chosen)).all()


@pytest.mark.parametrize(("terms", "value"), [([], 0), ([Product(2, {})], 2), ([Product(1, {0: np.zeros((3, 3))})], 0)])
def test_constants_have_no_variance(terms, value):
    state, constant = Tableau.identity([3] * 30), pauli_sum([3] * 30, terms)
    assert (shadow_values(state, [constant], 3, np.random.default_rng(7)) == value).all()
    assert exact_moments(state, constant) == (value, 0)
    assert variance_bound(constant) == 0


@pytest.mark.parametrize(
    ("call", "error", "reason"),
    [
        (lambda: pauli_sum([2], [Product(1, {0: [[0, 1], [0, 0]]})]), InputError, "Hermitian"),
        (lambda: pauli_sum([2], [Product(1j, {})]), InputError, "Hermitian"),
        (lambda: pauli_sum([2], [Product(np.nan, {})]), InputError, "finite"),
        (lambda: pauli_sum([2], [Product(1, {1: np.eye(2)})]), InputError, "qudit 1"),
        (lambda: pauli_sum([3], [Product(1, {0: np.eye(2)})]), InputError, "3 × 3"),
        (lambda: pauli_sum([3] * 30, [Product(1, dict.fromkeys(range(30), np.diag([1, 0, 0])))]), LimitError, "Pauli"),
        (lambda: ket_state([3] * 30, [1, 1], [[0] * 30, [1] * 30]), LimitError, "not a stabiliser"),
        (lambda: ket_state([3], [1, 0]), InputError, "amplitudes"),
        (lambda: ket_state([3], [1], [[3]]), InputError, "digits"),
        (lambda: ket_state([3], [1, -1], [[0], [0]]), InputError, "zero"),
        (lambda: density_state([2], np.diag([2, -1])), InputError, "positive"),
        (lambda: Tableau.identity([3] * 30).ket(), LimitError, "dense"),
        (lambda: exact_moments(Tableau.identity([3]), Tableau.identity([5])), InputError, "levels"),
    ],
)
def test_refusals(call, error, reason):
    with pytest.raises(error, match=reason):
        call()
