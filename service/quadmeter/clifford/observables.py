"""Observables in the form that Clifford shadows evaluate: sums of Pauli operators, and stabiliser projectors."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from quadmeter.arrays import Floats, Ints, unique_rows
from quadmeter.clifford.paulis import Complexes, Dims, places, register
from quadmeter.clifford.tableau import Tableau
from quadmeter.errors import InputError, LimitError

MAX_ENTRIES = 2**24
"""The limit on one observable's Pauli operators, before like ones are merged, times the length 2n + 1 of a row."""
MAX_TABLE = 2**22
"""Up to this many Pauli operators in all, d^(2n), a table can have a place for each."""
MAX_TABULATED = 2**27
_ROUNDING = 1e-14


class Product(NamedTuple):
    """The operator coefficient × ⊗_q factors[q], with a (d, d) matrix on each qudit q named and 1 on the others."""

    coefficient: complex
    factors: Mapping[int, ArrayLike]


@dataclass(frozen=True, eq=False)
class PauliSum:
    """The observable constant + Σ_u coefficients[u] X^x Z^z, on n qudits of d levels.

    `paulis` is (terms, 2n + 1), with the rows (x, z, 0). They are distinct, and none is the identity.
    """

    d: int
    n: int
    constant: float
    paulis: Ints
    coefficients: Complexes


Target = PauliSum | Tableau
"""A tableau stands for the projector on its state, whose mean is the fidelity with that state."""

_Factor = tuple[Ints, Ints, Complexes]
_Products = list[tuple[complex, dict[int, _Factor]]]


def pauli_sum(dims: Dims, terms: Sequence[Product], field: str = "observable") -> PauliSum:
    """Expand a Hermitian sum of products into Pauli operators. Its terms need not be Hermitian one by one.

    A factor is a sum of up to d² Pauli operators, so the cost is exponential in the number of factors that are not
    Pauli operators themselves, though not in n. Too large an expansion is refused before it is made.
    """
    d, n = register(dims)
    known: dict[bytes, _Factor] = {}
    expanded = [{q: _factor(d, n, q, matrix, known, field) for q, matrix in term.factors.items()} for term in terms]
    counts = [math.prod(len(x) for x, _, _ in factors.values()) for factors in expanded]
    tabulated = d ** (2 * n) <= min(sum(counts), MAX_TABLE)
    limit = MAX_TABULATED if tabulated else MAX_ENTRIES // (2 * n + 1)
    if sum(counts) > limit:
        raise LimitError(
            f"Clifford shadows expand this observable into {sum(counts):.3g} Pauli operators, and on {n} qudits the "
            f"limit is {limit:,}: use terms on fewer qudits, or a local strategy",
            field,
        )
    if not np.isfinite([term.coefficient for term in terms]).all():
        raise InputError("the coefficients must be finite", field)
    products = [(term.coefficient, factors) for term, factors in zip(terms, expanded, strict=True)]
    paulis, values = _tabulate(d, n, products) if tabulated else _merge(*_list(n, products, counts))
    turns = (paulis[:, :n] * paulis[:, n:-1]).sum(axis=1) % d
    adjoint = values.conj() * np.exp(2j * np.pi * turns / d)
    _, residue = _merge(np.vstack([paulis, -paulis % d]).astype(np.int8), np.concatenate([values, -adjoint]))
    if np.abs(residue).max(initial=0) > 1e-9 * np.abs(values).max(initial=0):
        raise InputError("the observable is not Hermitian", field)
    moving = paulis.any(axis=1)
    return PauliSum(d, n, float(values[~moving].sum().real), paulis[moving], values[moving])


def matrix_sum(dims: Dims, modes: Sequence[int], matrix: Complexes, field: str = "observable") -> PauliSum:
    """Expand a Hermitian matrix on the qudits `modes` into Pauli operators. The first is the most significant digit."""
    (d, n), size, count = register(dims), len(matrix), len(modes)
    digits = np.arange(size)[:, None] // places(d, count) % d
    moved = sum(
        (column[:, None] + column) % d * worth for column, worth in zip(digits.T, places(d, count), strict=True)
    )
    diagonals = ((matrix + matrix.conj().T) / 2)[moved, np.arange(size)]
    weights = np.fft.fftn(diagonals.reshape(size, *[d] * count), axes=range(1, count + 1), norm="forward")
    weights = weights.reshape(size, size)
    kept = np.abs(weights) > _ROUNDING * np.abs(diagonals).mean(axis=1, keepdims=True)
    kept[0, 0] = False
    x, z = np.nonzero(kept)
    if len(x) * (2 * n + 1) > MAX_ENTRIES:
        raise LimitError(f"Clifford shadows expand this matrix into {len(x):,} Pauli operators, too many", field)
    paulis = np.zeros((len(x), 2 * n + 1), np.int64)
    paulis[:, modes], paulis[:, np.add(modes, n)] = digits[x], digits[z]
    return PauliSum(d, n, float(weights[0, 0].real), paulis, weights[x, z])


def check_register(d: int, n: int, observables: Sequence[Target]) -> None:
    """Refuse any observable that is not on n qudits of d levels."""
    for observable in observables:
        if (observable.d, observable.n) != (d, n):
            raise InputError(
                f"the state has {n} qudits of {d} levels, but an observable has {observable.n} of {observable.d}",
                "dims",
            )


def _factor(d: int, n: int, qudit: int, matrix: ArrayLike, known: dict[bytes, _Factor], field: str) -> _Factor:
    """Return the x, z and a of A = Σ a X^x Z^z. The x-th diagonal of A is the Fourier transform of a over z."""
    entries = np.asarray(matrix, np.complex128)
    if not 0 <= qudit < n:
        raise InputError(f"a term acts on qudit {qudit}, but the qudits are 0 to {n - 1}", field)
    if entries.shape != (d, d) or not np.isfinite(entries).all():
        raise InputError(f"the factor on qudit {qudit} must be a finite {d} × {d} matrix", field)
    key, j = entries.tobytes(), np.arange(d)
    if key not in known:
        weights = np.fft.fft(entries[(j[:, None] + j) % d, j], norm="forward")
        x, z = np.nonzero(np.abs(weights) > _ROUNDING * np.abs(weights).max())
        known[key] = x, z, weights[x, z]
    return known[key]


def _list(n: int, products: _Products, counts: list[int]) -> tuple[np.ndarray, Complexes]:
    """Return a row and a coefficient for each Pauli operator of each product."""
    rows, values = np.zeros((sum(counts), 2 * n + 1), np.int8), np.empty(sum(counts), np.complex128)
    start = 0
    for (coefficient, factors), count in zip(products, counts, strict=True):
        block, index = slice(start, start + count), np.arange(count)
        values[block] = coefficient
        for q, (x, z, weights) in factors.items() if count else ():
            index, choice = np.divmod(index, len(x))
            rows[block, q], rows[block, n + q] = x[choice], z[choice]
            values[block] *= weights[choice]
        start += count
    return rows, values


def _tabulate(d: int, n: int, products: _Products) -> tuple[Ints, Complexes]:
    """Do `_list` and `_merge` in one table, for products with more Pauli operators than there are distinct ones."""
    worth, sums, sizes = places(d, 2 * n), np.zeros(d ** (2 * n), np.complex128), np.zeros(d ** (2 * n))
    for coefficient, factors in products:
        index, values = np.zeros(1, np.int64), np.full(1, coefficient, np.complex128)
        for q, (x, z, weights) in factors.items():
            index = np.add.outer(index, x * worth[q] + z * worth[n + q]).ravel()
            values = np.outer(values, weights).ravel()
        sums[index] += values
        sizes[index] += np.abs(values)
    kept = np.flatnonzero(np.abs(sums) > _ROUNDING * sizes)
    return np.pad(kept[:, None] // worth % d, ((0, 0), (0, 1))), sums[kept]


def _merge(rows: np.ndarray, values: Complexes) -> tuple[Ints, Complexes]:
    """Add up like rows, and drop those that cancel: d^n would magnify what rounding leaves of them."""
    distinct, position = unique_rows(rows)
    sums = np.bincount(position, values.real) + 1j * np.bincount(position, values.imag)
    sizes: Floats = np.bincount(position, np.abs(values)).astype(float)
    kept = np.abs(sums) > _ROUNDING * sizes
    return distinct[kept].astype(np.int64), sums[kept]
