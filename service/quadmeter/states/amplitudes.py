"""Checks that turn a user's ket or density matrix into a state, mending rounded numbers with a warning."""

from collections.abc import Sequence
from math import prod

import numpy as np

from quadmeter.arrays import Floats, Ints, unique_rows
from quadmeter.errors import InputError, LimitError, Notice
from quadmeter.states.dense import MAX_AMPLITUDES, MAX_LEVELS, DenseState, branches
from quadmeter.states.factors import Complexes, Dims
from quadmeter.states.physical import TYPED_TOLERANCE, is_positive_definite
from quadmeter.states.sparse import SparseState

MAX_DENSITY_ROWS = 2048
_COMPUTED_TOLERANCE = 1e-9
_EDGE_PROBABILITY = 1e-4


def ket_state(
    amplitudes: Complexes, dims: Dims | None, levels: int | None, hbar: float, field: str
) -> tuple[DenseState, list[Notice]]:
    """Check a flat ket, with mode 0 as its most significant digit, and return the state and any warnings.

    `dims` has each qudit's levels and None for each continuous mode, which has `levels` Fock levels. Either may be
    None, and is then inferred from the size. Errors name `field`.
    """
    dims, shape = _shape(len(amplitudes), dims, levels, field, "amplitudes")
    kets, notices = unit_ket(amplitudes, f"{field}.amplitudes")
    kets = kets.reshape(1, *shape)
    return DenseState(kets, dims, hbar), notices + edge_notices(kets, dims, field)


def density_state(
    matrix: Complexes, dims: Dims | None, levels: int | None, hbar: float, field: str
) -> tuple[DenseState, list[Notice]]:
    """Check a density matrix, and return the state and any warnings. The other arguments are as for `ket_state`."""
    dims, shape = _shape(len(matrix), dims, levels, field, "matrix")
    kets, notices = density_branches(matrix, f"{field}.matrix")
    kets = kets.reshape(-1, *shape)
    return DenseState(kets, dims, hbar), notices + edge_notices(kets, dims, field)


def sparse_state(
    rows: Sequence[Sequence[int]], amplitudes: Complexes, dims: Dims | None, hbar: float, field: str
) -> tuple[SparseState, list[Notice]]:
    """Check the ket Σ_e amplitudes[e] |rows[e]⟩, and return the state and any warnings.

    Each row has a level for every mode. Without `dims`, all modes are continuous.
    """
    dims = (None,) * len(rows[0]) if dims is None else dims
    if len(rows) != len(amplitudes):
        message = f"there are {len(amplitudes):,} amplitudes for {len(rows):,} basis states"
        raise InputError(message, f"{field}.amplitudes")
    for index, row in enumerate(rows):
        if len(row) != len(dims):
            message = f"a basis state needs a level for each of {len(dims)} modes, but has {len(row)}"
            raise InputError(message, f"{field}.basis[{index}]")
    basis: Ints = np.array(rows, np.int64)
    for index, mode in np.argwhere(basis >= [d or MAX_LEVELS for d in dims])[:1]:
        message = f"mode {mode} has levels 0 to {(dims[mode] or MAX_LEVELS) - 1}, but is given {basis[index, mode]}"
        raise InputError(message, f"{field}.basis[{index}]")
    _, numbers = unique_rows(basis)
    for index in np.flatnonzero(np.bincount(numbers)[numbers] > 1)[-1:]:
        raise InputError("this basis state is listed twice", f"{field}.basis[{index}]")
    amplitudes, notices = unit_ket(amplitudes, f"{field}.amplitudes")
    levels = tuple(d or int(top) + 1 for d, top in zip(dims, basis.max(axis=0), strict=True))
    return SparseState(basis, amplitudes, np.zeros(len(basis), np.int64), levels, dims, hbar), notices


def unit_ket(amplitudes: Complexes, field: str) -> tuple[Complexes, list[Notice]]:
    """Normalise a ket. A norm that misses 1 by more than rounded digits explain is refused."""
    norm = float(np.vdot(amplitudes, amplitudes).real)
    if not abs(np.sqrt(norm) - 1) <= TYPED_TOLERANCE:
        raise InputError(f"the squared moduli of the amplitudes must add up to 1, but add up to {norm:.9g}", field)
    notice = Notice("state_rounded", f"The squared norm of {field} is {norm:.9g}. It is rescaled to 1.")
    return amplitudes / np.sqrt(norm), [notice] if abs(norm - 1) > _COMPUTED_TOLERANCE else []


def density_branches(matrix: Complexes, field: str) -> tuple[Complexes, list[Notice]]:
    """Check that ρ = ρ†, tr ρ = 1 and ρ ≥ 0, and return kets (rank, size) with ρ = Σ |k⟩⟨k|, and any warning."""
    check_rows(len(matrix), field)
    skew = np.abs(matrix - matrix.conj().T)
    i, j = divmod(int(skew.argmax()), len(matrix))
    if skew[i, j] > TYPED_TOLERANCE * np.abs(matrix).max():
        found = f"entry [{i}][{j}] is {matrix[i, j]:.9g} and entry [{j}][{i}] is {matrix[j, i]:.9g}"
        raise InputError(f"a density matrix must be Hermitian, but {found}", field)
    matrix, trace = (matrix + matrix.conj().T) / 2, float(matrix.trace().real)
    if not abs(trace - 1) <= TYPED_TOLERANCE * (1 + _COMPUTED_TOLERANCE):
        raise InputError(f"a density matrix must have trace 1, but has {trace:.9g}", field)
    negative, identity = 0.0, np.eye(len(matrix))
    if not is_positive_definite(matrix + TYPED_TOLERANCE * identity):
        raise InputError(f"a density matrix must be positive, but has an eigenvalue below −{TYPED_TOLERANCE:g}", field)
    kets = branches(matrix)
    if np.abs(kets.T @ kets.conj() - matrix).max() > 1e-13:
        values, vectors = np.linalg.eigh(matrix)
        if (negative := -float(values[values < 0].sum())) > TYPED_TOLERANCE:
            message = f"a density matrix must be positive, but its negative eigenvalues add up to {-negative:.3g}"
            raise InputError(message, field)
        kept = values > 1e-15
        kets = (vectors[:, kept] * np.sqrt(values[kept])).T
    miss = max(skew[i, j], abs(trace - 1), negative)
    message = (
        f"{field} misses being Hermitian, positive and of trace 1 by {miss:.2g}. Its Hermitian part is used, "
        "without negative eigenvalues and rescaled; give more digits if they were rounded."
    )
    notices = [Notice("state_rounded", message)] if miss > _COMPUTED_TOLERANCE else []
    return np.ascontiguousarray(kets / np.linalg.norm(kets)), notices


def check_rows(rows: int, field: str) -> None:
    """Refuse a matrix with more than `MAX_DENSITY_ROWS` rows."""
    if rows > MAX_DENSITY_ROWS:
        raise LimitError(f"the matrix has {rows:,} rows, but the limit is {MAX_DENSITY_ROWS:,}", field)


def populations(kets: Complexes, mode: int) -> Floats:
    """Return the probability of each level of one mode, for kets of shape (branches, levels of mode 0, …)."""
    return (kets.real**2 + kets.imag**2).sum(axis=tuple(axis for axis in range(kets.ndim) if axis != mode + 1))


def edge_notices(kets: Complexes, dims: Dims, field: str) -> list[Notice]:
    """Warn if a continuous mode has much probability in its last level, as a ket that was cut short does.

    If the last level is empty the one before it counts, since a state may hold levels of one parity only.
    """
    for mode in (mode for mode, d in enumerate(dims) if d is None):
        held = populations(kets, mode)
        if (held > _COMPUTED_TOLERANCE).sum() > 2 and (edge := held[-1 if held[-1] else -2]) > _EDGE_PROBABILITY:
            message = (
                f"In {field}, mode {mode} has probability {edge:.2g} at the edge of its {len(held)} levels. "
                "The state is used as given; if it was cut from a larger one, give more levels."
            )
            return [Notice("truncation_edge", message)]
    return []


def _shape(size: int, dims: Dims | None, levels: int | None, field: str, part: str) -> tuple[Dims, tuple[int, ...]]:
    """Return `dims` and each mode's levels for a ket of this size, inferring whichever of the two was left out."""
    if size > MAX_AMPLITUDES:
        raise LimitError(f"there are {size:,} amplitudes, but the limit is {MAX_AMPLITUDES:,}", f"{field}.{part}")
    if dims is None:
        dims = (None,) * (max(round(np.log(size) / np.log(levels)), 1) if levels and levels > 1 else 1)
    light, qudits = dims.count(None), prod(d or 1 for d in dims)
    if light and levels is None:
        levels = max(round((size // qudits) ** (1 / light)), 2 if len(dims) > 1 else 1)
    shape = tuple(d or levels or 1 for d in dims)
    if prod(shape) != size:
        needed = f"{prod(shape):,}" if prod(shape) <= MAX_AMPLITUDES else f"over {MAX_AMPLITUDES:,}"
        listed = " × ".join(map(str, shape[:12])) + " × …" * (len(shape) > 12)
        what = "amplitudes" if part == "amplitudes" else "rows"
        message = f"modes of {listed} levels need {needed} {what}, but there are {size:,}; check dims and levels"
        raise InputError(message, f"{field}.{part}")
    if light and levels and levels > MAX_LEVELS:
        message = f"a continuous mode has {levels:,} levels, but the limit is {MAX_LEVELS}; for qudits, give dims"
        raise LimitError(message, f"{field}.levels")
    if len(dims) > MAX_AMPLITUDES.bit_length():
        raise LimitError(f"a state given in full has at most {MAX_AMPLITUDES.bit_length()} modes", "dims")
    return dims, shape
