"""Pauli operators on n qudits of prime dimension d, and the registers on which they are defined.

With ω = e^(2πi/d), X|j⟩ = |j + 1⟩ and Z|j⟩ = ω^j |j⟩. A *row* (x_1 … x_n, z_1 … z_n, c) is the operator
ζ^c X^x Z^z, where ζ is ω for odd d and i for qubits. In a dense vector, qudit 0 is the most significant digit.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from quadmeter.arrays import Ints, kernel
from quadmeter.errors import InputError, LimitError

Complexes = NDArray[np.complex128]
Dims = Sequence[int | None]

MAX_LEVELS = 127
MAX_SPACE = 10**100
"""The largest d^n. A shot's value reaches d^n, and its cube must fit in a float."""


def register(dims: Dims) -> tuple[int, int]:
    """Return the levels d and the number n of the qudits, or say why these modes have no global Clifford shadows."""
    levels = sorted({int(d) for d in dims if d is not None})
    if not levels or None in dims:
        raise InputError("Clifford shadows need every mode to be a qudit: give each its number of levels", "dims")
    if len(levels) > 1:
        raise InputError(
            f"Clifford shadows need one dimension for all qudits, got {levels}: "
            "no Clifford gate entangles qudits of different prime dimensions",
            "dims",
        )
    d, n = levels[0], len(dims)
    if d > MAX_LEVELS:
        raise LimitError(f"Clifford shadows take qudits of at most {MAX_LEVELS} levels, got {d}", "dims")
    if d < 2 or any(d % k == 0 for k in range(2, d)):
        raise InputError(
            f"Clifford shadows need a prime dimension, got {d}: otherwise the Clifford group is not a 2-design, "
            "and the estimate would be biased",
            "dims",
        )
    if d**n > MAX_SPACE:
        raise LimitError(f"Clifford shadows take at most 1e100 basis states, got {d}^{n}", "dims")
    return d, n


@kernel
def phase_order(d: int) -> int:
    """Return the least k > 0 with ζ^k = 1."""
    return 4 if d == 2 else d


def roots(d: int) -> Complexes:
    """Return the powers ζ^0, ζ^1, … as an array of length `phase_order(d)`."""
    return np.array([1, 1j, -1, -1j]) if d == 2 else np.exp(2j * np.pi * np.arange(d) / d)


def reciprocals(d: int) -> Ints:
    """Return an array (d,) with 1/k modulo d at index k, and 0 at index 0."""
    return np.array([0] + [pow(k, -1, d) for k in range(1, d)])


def places(d: int, n: int) -> Ints:
    """Return d^(n−1), …, d, 1: what each qudit's digit is worth in the index of a dense vector."""
    return d ** np.arange(n - 1, -1, -1)


@kernel
def commutator(first: Ints, second: Ints, d: int) -> int:
    """Return the k in PQ = ω^k QP, for two Pauli rows P and Q."""
    n, total = len(first) // 2, 0
    for j in range(n):
        total += first[n + j] * second[j] - first[j] * second[n + j]
    return total % d


@kernel
def multiply(row: Ints, other: Ints, power: int, d: int) -> None:
    """Replace the Pauli row `row` by row · other^power in place, for 0 ≤ power < d."""
    n, order = len(row) // 2, phase_order(d)
    crossed, own = 0, 0
    for j in range(n):
        crossed += row[n + j] * other[j]
        own += other[n + j] * other[j]
    turns = power * crossed + power * (power - 1) // 2 * own
    row[2 * n] = (row[2 * n] + power * other[2 * n] + order // d * turns) % order
    scale = (1 << 24) // d + 1  # divides anything below d² exactly, and far faster than `%`
    for j in range(2 * n):
        total = row[j] + power * other[j]
        row[j] = total - d * (total * scale >> 24)


@kernel
def eigenvalue(tableau: Ints, pauli: Ints, scratch: Ints, d: int) -> int:
    """Return the k in P|ψ⟩ = ζ^k |ψ⟩, for a row P that commutes with every stabiliser in the tableau of ψ.

    P is then a product of the stabilisers, which is built in `scratch` (2n + 1,).
    """
    n = len(tableau) // 2
    for j in range(2 * n + 1):
        scratch[j] = 0
    for i in range(n):
        multiply(scratch, tableau[n + i], commutator(pauli, tableau[i], d), d)
    return (pauli[2 * n] - scratch[2 * n]) % phase_order(d)


@kernel
def measure(tableau: Ints, paulis: Ints, outcomes: Ints, d: int, inverses: Ints) -> int:
    """Measure rows with P^d = 1 in turn, collapsing the tableau. Returns how many outcomes were random.

    Outcome b is the eigenvalue ω^b. A random outcome is taken from `outcomes`, and a certain one is written there.
    """
    n, order = len(tableau) // 2, phase_order(d)
    scratch, random = np.empty(2 * n + 1, np.int64), 0
    for k in range(len(paulis)):
        pauli, pivot = paulis[k], n
        while pivot < 2 * n and commutator(tableau[pivot], pauli, d) == 0:
            pivot += 1
        if pivot == 2 * n:
            outcomes[k] = eigenvalue(tableau, pauli, scratch, d) * d // order
            continue
        random += 1
        step = d - inverses[commutator(tableau[pivot], pauli, d)]
        for i in range(2 * n):
            power = step * commutator(tableau[i], pauli, d) % d
            if power and i != pivot:
                multiply(tableau[i], tableau[pivot], power, d)
        for j in range(2 * n + 1):
            tableau[pivot - n, j] = 0
        multiply(tableau[pivot - n], tableau[pivot], step, d)
        for j in range(2 * n):
            tableau[pivot, j] = pauli[j]
        tableau[pivot, 2 * n] = (pauli[2 * n] - order // d * outcomes[k]) % order
    return random
