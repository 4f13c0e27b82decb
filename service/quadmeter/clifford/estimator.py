"""The estimator of Clifford shadows, and the simulation of its shots.

A shot applies a uniformly random Clifford U to n qudits of d levels, and reads the basis state b. Its value for the
observable O is (d^n + 1) ⟨b|U O U†|b⟩ − tr O, whose mean is tr ρO.
"""

from collections.abc import Sequence

import numpy as np

from quadmeter.arrays import Floats, Ints, kernel
from quadmeter.clifford.observables import MAX_TABLE, PauliSum, Target, check_register
from quadmeter.clifford.outcomes import draw_outcomes, measure_copies
from quadmeter.clifford.paulis import Complexes, eigenvalue, multiply, phase_order, places, reciprocals, roots
from quadmeter.clifford.sampling import random_cliffords
from quadmeter.clifford.states import State
from quadmeter.clifford.tableau import Tableau
from quadmeter.errors import InputError

_BLOCK_ENTRIES = 2**19


def shadow_values(state: State, observables: Sequence[Target], shots: int, rng: np.random.Generator) -> Floats:
    """Simulate shots, each with its own U and b. Returns the values (observables, shots), whose means are tr ρO.

    The shots depend on the state, their number and `rng` alone. Threads may share the state and the observables.
    Nothing here limits the time or the size of the result: check `shadow_work` first, and run long jobs in blocks.

    The values are heavy-tailed. A Pauli operator shows in one shot of d^n + 1, so a shorter run is likely to be
    constant at tr O / d^n. Never trust the sample variance alone: floor it by `exact_moments` or `variance_bound`.
    """
    d, n = state.d, state.n
    check_register(d, n, observables)
    if shots < 0:
        raise InputError(f"shots cannot be negative, got {shots}", "shots")
    values, block = np.empty((len(observables), shots)), max(1, _BLOCK_ENTRIES // (2 * n + 1) ** 2)
    for start in range(0, shots, block):
        adjoints = random_cliffords(d, n, min(block, shots - start), rng)  # U† is uniform when U is
        outcomes = draw_outcomes(state, adjoints, rng)
        for row, observable in zip(values, observables, strict=True):
            row[start : start + block] = snapshot_values(observable, adjoints, outcomes)
    return values


def shadow_work(state: State, observables: Sequence[Target], shots: int) -> float:
    """Estimate the multiplications that `shadow_values` takes, to compare with `Limits.blocking_work`."""
    d, n = state.d, state.n
    tableau = 16 * n**3 + 100 * n**2
    work = tableau + (tableau if isinstance(state, Tableau) else 12 * n * d ** (n + 1))
    for observable in observables:
        if isinstance(observable, Tableau):
            work += tableau
        elif _has_many_terms(observable):
            work += 20 * n * d**n
        else:
            work += 2 * int(np.count_nonzero(observable.paulis)) + 20 * len(observable.paulis) + 1
    return float(work) * shots


def snapshot_values(observable: Target, adjoints: Ints, outcomes: Ints) -> Floats:
    """Return the estimator's values (shots,), given the tableaus of U† (shots, 2n, 2n + 1) and b (shots, n)."""
    d, n = observable.d, observable.n
    gain = float(d**n + 1)
    if isinstance(observable, Tableau):
        possible = outcomes.copy()
        random = measure_copies(observable.rows, adjoints, possible, d, reciprocals(d))
        return gain * (possible == outcomes).all(axis=1) * float(d) ** -random - 1
    snapshots, order = adjoints.copy(), phase_order(d)  # the states U†|b⟩
    snapshots[:, n:, -1] = (adjoints[:, n:, -1] - order // d * outcomes) % order
    paulis, coefficients = observable.paulis, observable.coefficients
    if _has_many_terms(observable):
        table = np.zeros(d ** (2 * n), np.complex128)
        table[paulis[:, :-1] @ places(d, 2 * n)] = coefficients
        means = _over_stabilisers(snapshots, table, d, roots(d))
    else:
        terms, columns = np.divmod(np.flatnonzero(paulis), 2 * n + 1)
        starts = np.searchsorted(terms, np.arange(len(paulis) + 1))
        weights = np.where(columns < n, 1, -1) * paulis[terms, columns]
        means = _over_terms(snapshots, paulis, coefficients, starts, (columns + n) % (2 * n), weights, d, roots(d))
    return observable.constant + gain * means  # tr O cancels against the identity's share, so it is never formed


def _has_many_terms(observable: PauliSum) -> bool:
    """Tell whether it is quicker to list the d^n stabilisers of U†|b⟩ than the observable's terms."""
    size = observable.d**observable.n
    return size**2 <= MAX_TABLE and len(observable.paulis) > 2 * size


@kernel
def _over_terms(
    snapshots: Ints,
    paulis: Ints,
    values: Complexes,
    starts: Ints,
    partners: Ints,
    weights: Ints,
    d: int,
    zeta: Complexes,
) -> Floats:
    """Return Σ_u values[u] ⟨P_u⟩ on each stabiliser state. ⟨P_u⟩ is 0 unless P_u commutes with every stabiliser.

    Its commutator with a row is Σ weights[k] row[partners[k]], over k from starts[u] to starts[u + 1].
    """
    n = snapshots.shape[1] // 2
    means, scratch = np.zeros(len(snapshots)), np.empty(2 * n + 1, np.int64)
    for shot in range(len(snapshots)):
        for u in range(len(paulis)):
            for i in range(n, 2 * n):
                total = 0
                for k in range(starts[u], starts[u + 1]):
                    total += weights[k] * snapshots[shot, i, partners[k]]
                if total % d:
                    break
            else:
                means[shot] += (values[u] * zeta[eigenvalue(snapshots[shot], paulis[u], scratch, d)]).real
    return means


@kernel
def _over_stabilisers(snapshots: Ints, table: Complexes, d: int, zeta: Complexes) -> Floats:
    """Return the sum of `_over_terms`, by walking through the stabiliser group in Gray code and looking each up."""
    n = snapshots.shape[1] // 2
    means, steps = np.zeros(len(snapshots)), np.zeros(d**n - 1, np.int64)
    for k in range(len(steps)):
        count = k + 1
        while count % d == 0:
            count //= d
            steps[k] += 1
    once = int(np.int64(1))  # not a literal, for which `multiply` would be compiled again
    for shot in range(len(snapshots)):
        element = np.zeros(2 * n + 1, np.int64)
        for step in steps:
            multiply(element, snapshots[shot, n + step], once, d)
            index = 0
            for j in range(2 * n):
                index = index * d + element[j]
            means[shot] += (table[index] * zeta[element[2 * n]].conjugate()).real
    return means
