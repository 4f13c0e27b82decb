"""Matrices and projectors on qudits, and their decomposition into Gell-Mann strings.

A Gell-Mann string is a tensor product with one Gell-Mann matrix, or the identity, on each qudit. Throughout, `dims`
has the levels of every mode of the request, with 0 for a continuous one.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import prod

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import ArpackError, eigsh

from quadmeter.arrays import Ints, unique_rows
from quadmeter.errors import InputError, LimitError
from quadmeter.limits import Limits
from quadmeter.operators.gell_mann import Complexes, norm, operator_matrix
from quadmeter.operators.polynomial import Monomial
from quadmeter.operators.qudits import decompose

_ASYMMETRY = 1e-10
_ROUNDING = 4e-16
_MAX_ENTRY = 1e200
_DENSE_SIZE = 256
_NORM_ENTRIES = 20_000_000
_NORM_SIZE = 2**16
_PROJECTOR_SIZE = 2**10
_CORNER_SIZE = 729


@dataclass(frozen=True)
class Matrix:
    """A square matrix on some qudits, by default all of them. It holds bytes, so that equal ones hash alike."""

    size: int
    entries: bytes
    modes: tuple[int, ...] | None = None

    @classmethod
    def of(cls, matrix: Complexes, modes: Sequence[int] | None = None) -> "Matrix":
        """Wrap a (size, size) array. The first of `modes` is the most significant digit of its indices."""
        return cls(len(matrix), np.asarray(matrix, np.complex128).tobytes(), None if modes is None else tuple(modes))

    def dense(self, dims: Sequence[int]) -> tuple[Sequence[int], Complexes]:
        """Return the modes that it acts on and the (size, size) array, which must fit `dims` and be Hermitian."""
        modes = _qudits(self.modes, dims, "matrix")
        levels = [dims[mode] for mode in modes]
        if self.size != prod(levels):
            wanted = f"{prod(levels):,}" if len(levels) < 40 else "far more"
            raise InputError(f"the matrix has {self.size:,} rows, but its {len(levels)} qudits have {wanted} states")
        matrix = np.frombuffer(self.entries, np.complex128).reshape(self.size, self.size)
        if (largest := _largest(matrix)) > _MAX_ENTRY:
            raise InputError(f"an entry of {largest:g} is too large")
        gap = np.abs(matrix - matrix.conj().T)
        if gap.max() > _ASYMMETRY * largest:
            j, k = divmod(int(gap.argmax()), self.size)
            raise InputError(
                f"the matrix is not Hermitian: entry ({j}, {k}) is {matrix[j, k]:.12g} and entry ({k}, {j}) is "
                f"{matrix[k, j]:.12g}; its Hermitian part is (M + M†)/2"
            )
        return modes, matrix


@dataclass(frozen=True)
class Projector:
    """|ψ⟩⟨ψ| for a unit ket on some qudits: by all its amplitudes, or by those of the states in `basis`."""

    amplitudes: bytes
    basis: tuple[tuple[int, ...], ...] | None = None
    modes: tuple[int, ...] | None = None

    @classmethod
    def of(
        cls, amplitudes: Complexes, basis: Sequence[Sequence[int]] | None, modes: Sequence[int] | None
    ) -> "Projector":
        """Wrap the amplitudes, (states,). `basis`, (states, qudits), has the levels of each if they are not all."""
        rows = None if basis is None else tuple(map(tuple, basis))
        return cls(np.asarray(amplitudes, np.complex128).tobytes(), rows, None if modes is None else tuple(modes))

    def entries(self, dims: Sequence[int]) -> tuple[Sequence[int], Ints, Complexes]:
        """Return its modes, the levels (states, qudits) of the basis states that it holds, and their amplitudes."""
        modes, amplitudes = _qudits(self.modes, dims, "projector"), np.frombuffer(self.amplitudes, np.complex128)
        levels = [dims[mode] for mode in modes]
        if self.basis is None:
            if len(amplitudes) != prod(levels):
                states = f"{prod(levels):,}" if len(levels) < 40 else "far more"
                raise _bad_ket(f"has {len(amplitudes):,} amplitudes, but its {len(levels)} qudits have {states} states")
            held = np.flatnonzero(amplitudes)
            return modes, np.column_stack(np.unravel_index(held, levels)), amplitudes[held]
        if len(self.basis) != len(amplitudes):
            raise _bad_ket(f"has {len(amplitudes):,} amplitudes for {len(self.basis):,} basis states")
        if any(len(row) != len(levels) for row in self.basis):
            raise _bad_ket(f"needs a level for each of {len(levels)} qudits in every basis state")
        digits = np.array(self.basis, np.int64)
        for index, place in np.argwhere(digits >= levels)[:1]:
            raise _bad_ket(
                f"gives mode {modes[place]} the level {digits[index, place]}; its last is {levels[place] - 1}"
            )
        if len(unique_rows(digits)[0]) < len(digits):
            raise _bad_ket("lists a basis state twice")
        return modes, digits, amplitudes

    def dense(self, dims: Sequence[int]) -> tuple[Sequence[int], Complexes]:
        """Return the modes that it acts on and |ψ⟩⟨ψ| as a square array, unless that is past the limit."""
        modes, digits, amplitudes = self.entries(dims)
        levels = [dims[mode] for mode in modes]
        if prod(levels) > _PROJECTOR_SIZE:
            raise LimitError(
                f"a projector is decomposed on up to {_PROJECTOR_SIZE:,} states, and its {len(modes)} qudits have "
                "more. A stabiliser state of all the qudits needs no decomposition under the strategy `clifford`"
            )
        ket = np.zeros(levels, np.complex128)
        ket[tuple(digits.T)] = amplitudes
        return modes, np.outer(ket, ket.conj())


def matrix_terms(source: Matrix | Projector, dims: Sequence[int], limits: Limits) -> dict[Monomial, complex]:
    """Return the coefficient tr(QM)/tr(Q²) of each Gell-Mann string Q in the matrix M, keyed by its monomial."""
    modes, matrix = source.dense(dims)
    levels = [dims[mode] for mode in modes]
    # What rounding left in the entries that should be 0 would otherwise cost settings of its own.
    least = _ROUNDING * _largest(matrix) / np.sqrt(len(matrix))
    # A corner has no more strings than the whole, and shows far sooner if they are too many.
    corner = next(
        first for first in range(len(levels)) if prod(levels[first:]) <= _CORNER_SIZE or first == len(levels) - 1
    )
    for first in sorted({corner, 0}, reverse=True):
        size = prod(levels[first:])
        coefficients = decompose(matrix[:size, :size], levels[first:]).real
        kept = np.abs(coefficients) > least * len(matrix) / size
        if (count := np.count_nonzero(kept.ravel()[1:])) > limits.terms:
            amount = "at least " * (first > 0) + f"{count:,}"
            raise LimitError(f"the matrix has {amount} Gell-Mann strings; the limit is {limits.terms:,} terms")
    return {
        tuple(sorted((mode, ~i, 0) for mode, i in zip(modes, ids, strict=True) if i)): value
        for ids, value in zip(np.argwhere(kept).tolist(), coefficients[kept].tolist(), strict=True)
    }


def _largest(matrix: Complexes) -> float:
    return float(max(np.abs(matrix.real).max(), np.abs(matrix.imag).max()))


def _bad_ket(fault: str) -> InputError:
    return InputError(f"the projector's ket {fault}", "observables")


def _qudits(modes: tuple[int, ...] | None, dims: Sequence[int], what: str) -> Sequence[int]:
    if not any(dims):
        raise InputError(f"a {what} acts on qudits: give their levels in `dims`", "observables")
    if modes is None:
        return [mode for mode, d in enumerate(dims) if d]
    if wrong := [mode for mode in modes if mode >= len(dims) or not dims[mode]]:
        raise InputError(f"a {what} acts on qudits, and `dims` gives mode {wrong[0]} no levels", "observables")
    if len(set(modes)) < len(modes):
        raise InputError(f"the {what} names a mode twice", "observables")
    return list(modes)


def spectral_norm(terms: Mapping[Monomial, float], dims: Mapping[int, int]) -> float:
    """Return ‖Σ α Q‖, the largest |eigenvalue| of a sum of Gell-Mann strings. `dims` has each qudit's levels.

    Where the matrix is too large to build, or the eigensolver fails, return the upper bound Σ |α| ‖Q‖.
    """
    upper = sum(abs(c) * prod(norm(~a) for _, a, _ in monomial) for monomial, c in terms.items())
    modes = sorted({mode for monomial in terms for mode, _, _ in monomial})
    size = prod(dims[mode] for mode in modes)
    if len(terms) < 2 or size > _NORM_SIZE or size * len(terms) > _NORM_ENTRIES:
        return upper
    matrix = _sparse(terms, {mode: dims[mode] for mode in modes}) / upper
    if size <= _DENSE_SIZE:
        return upper * float(np.abs(np.linalg.eigvalsh(matrix.toarray())).max())
    try:
        start = np.random.default_rng(0).normal(size=size)
        return upper * float(abs(eigsh(matrix, 1, v0=start, tol=1e-9, maxiter=60, return_eigenvectors=False)[0]))
    except ArpackError:
        return upper


def _sparse(terms: Mapping[Monomial, float], dims: Mapping[int, int]) -> csr_array:
    """Build Σ α Q as a sparse matrix. A Gell-Mann matrix has at most one entry in a row, and so has a string."""
    size, place = prod(dims.values()), {mode: index for index, mode in enumerate(dims)}
    ids = np.zeros((len(terms), len(dims)), np.int64)
    for row, monomial in zip(ids, terms, strict=True):
        for mode, a, _ in monomial:
            row[place[mode]] = ~a
    factors = []
    for d, column in zip(dims.values(), ids.T, strict=True):
        distinct, index = np.unique(column, return_inverse=True)
        matrices = (operator_matrix(d, i) if i else np.eye(d) for i in distinct.tolist())
        where, what = zip(*((np.abs(m).argmax(axis=1), m.sum(axis=1)) for m in matrices), strict=True)
        factors.append((d, index, np.array(where), np.array(what)))
    total, coefficients = csr_array((size, size), dtype=np.complex128), np.array(list(terms.values()), np.complex128)
    for part in np.array_split(np.arange(len(terms)), 1 + size * len(terms) // 2**20):
        columns, values = np.zeros((len(part), 1), np.int64), coefficients[part, None]
        for d, index, positions, entries in factors:
            columns = (d * columns[:, :, None] + positions[index[part], None]).reshape(len(part), -1)
            values = (values[:, :, None] * entries[index[part], None]).reshape(len(part), -1)
        string, rows = np.nonzero(values)
        total += csr_array((values[string, rows], (rows, columns[string, rows])), (size, size))
    return total
