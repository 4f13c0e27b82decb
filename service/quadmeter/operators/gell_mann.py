"""Gell-Mann matrices, and the bases that measure them.

Operator ids follow the usual λ₁, λ₂, … and do not depend on d: GS(j,k) is k² + 2j, GA(j,k) is k² + 2j + 1 and
GD(l) is l² + 2l. So X, Y and Z are 1, 2 and 3. Id 0 is the identity.

On a qudit, a setting's entry is a basis code and an outcome is a level. Code 0 is the computational basis, a code
below d² is the eigenbasis of the operator with that id, and d² + 2r (GS) or d² + 2r + 1 (GA) turns all the disjoint
pairs of levels in round r of a round-robin tournament. Codes from 2d² turn half of the pairs that lie a given
distance apart. Of a turned pair j < k, outcome j has eigenvalue +1.
"""

from functools import lru_cache
from math import isqrt, sqrt

import numpy as np
from numpy.typing import NDArray

from quadmeter.arrays import Floats

Complexes = NDArray[np.complex128]

PAULIS = {"X": 1, "Y": 2, "Z": 3}
_FIRST_DIAGONAL = 3  # takes code 0, which is what a setting gives the modes that it leaves free


def identify(kind: str, j: int, k: int) -> int:
    """Return the operator id of GS(j,k) or GA(j,k) for j < k, or of GD(k) for j = k."""
    return k * k + 2 * j + (kind == "GA")


def describe(operator_id: int) -> tuple[str, int, int]:
    """Return the kind (`GS`, `GA` or `GD`) and the levels j and k of an operator id. This undoes `identify`."""
    k = isqrt(operator_id)
    j, antisymmetric = divmod(operator_id - k * k, 2)
    return "GD" if j == k else "GA" if antisymmetric else "GS", j, k


def operator_matrix(d: int, operator_id: int) -> Complexes:
    """Return a Gell-Mann matrix on d levels, as (d, d).

    GS = |j⟩⟨k| + |k⟩⟨j|, GA = −i|j⟩⟨k| + i|k⟩⟨j|, and GD(l) = √(2/(l(l+1))) (Σ_{j<l} |j⟩⟨j| − l |l⟩⟨l|).
    """
    kind, j, k = describe(operator_id)
    if kind == "GD":
        return np.diag(eigenvalues(d, operator_id)).astype(np.complex128)
    matrix = np.zeros((d, d), np.complex128)
    matrix[k, j] = 1j if kind == "GA" else 1.0
    matrix[j, k] = matrix[k, j].conjugate()
    return matrix


def eigenvalues(d: int, operator_id: int) -> Floats:
    """Return a Gell-Mann matrix's value for each outcome, as (d,). It is the same in any basis that measures it."""
    if operator_id == 0:
        return np.ones(d)
    kind, j, k = describe(operator_id)
    values = np.zeros(d)
    if kind == "GD":
        values[:k], values[k] = sqrt(2 / (k * (k + 1))), -sqrt(2 * k / (k + 1))
    else:
        values[j], values[k] = 1.0, -1.0
    return values


def norm(operator_id: int) -> float:
    """Return the largest |eigenvalue| of a Gell-Mann matrix."""
    kind, _, k = describe(operator_id)
    return sqrt(2 * k / (k + 1)) if kind == "GD" else 1.0


def home_basis(d: int, operator_id: int, *, shared: bool) -> int:
    """Return the code of a basis that measures a Gell-Mann matrix: its own, or if `shared` one of a round robin."""
    if not shared:
        return 0 if operator_id == _FIRST_DIAGONAL else operator_id
    kind, j, k = describe(operator_id)
    if kind == "GD":
        return 0
    rounds = d - 1 + d % 2
    return d * d + 2 * ((2 * j if k == rounds else j + k) % rounds) + (kind == "GA")


def band_basis(d: int, operator_id: int) -> int:
    """Return the code of the basis that a Gell-Mann matrix shares with others whose levels lie as far apart."""
    kind, j, k = describe(operator_id)
    return 0 if kind == "GD" else 2 * d * d + 4 * (k - j) + 2 * (j // (k - j) % 2) + (kind == "GA")


@lru_cache(maxsize=4096)
def turned_pairs(d: int, code: int) -> tuple[str, tuple[tuple[int, int], ...]]:
    """Return a basis's kind, `GS` or `GA`, and the pairs of levels that it mixes: for the computational one, `GD`."""
    if code < d * d:
        kind, j, k = describe(code)
        return kind, (() if kind == "GD" else ((j, k),))
    turn, antisymmetric = divmod(code - d * d * (1 if code < 2 * d * d else 2), 2)
    kind = "GA" if antisymmetric else "GS"
    if code >= 2 * d * d:
        gap, half = divmod(turn, 2)
        return kind, tuple((j, j + gap) for j in range(d - gap) if j // gap % 2 == half)
    rounds = d - 1 + d % 2
    # The level that would meet itself sits the round out or, for an even d, meets the last level.
    pairs = [(j, rounds if (k := (turn - j) % rounds) == j else k) for j in range(rounds)]
    return kind, tuple((j, k) for j, k in pairs if j < k < d)


def basis_name(d: int, code: int) -> str:
    """Return the name that users see: `X`, `Y` or `Z` on a qubit, or as in `GD`, `GS(0,1)` and `GA(0,3)(1,2)`."""
    kind, pairs = turned_pairs(d, code)
    if d == 2:
        return {"GS": "X", "GA": "Y", "GD": "Z"}[kind]
    if kind == "GD":
        return f"GD({isqrt(code)})" if code else "GD"
    return kind + "".join(f"({j},{k})" for j, k in pairs)


def basis_matrix(d: int, code: int) -> Complexes:
    """Return a basis as the (d, d) unitary whose column k is the state of outcome k."""
    kind, pairs = turned_pairs(d, int(code))
    phase = 1j if kind == "GA" else 1.0
    unitary = np.eye(d, dtype=np.complex128)
    for pair in pairs:
        unitary[np.ix_(pair, pair)] = np.array([[1, 1], [phase, -phase]]) / sqrt(2)
    return unitary
