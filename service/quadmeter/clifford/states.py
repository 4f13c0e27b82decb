"""The states that Clifford shadows are simulated on: a tableau where there is one, and dense vectors otherwise."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from quadmeter.arrays import Floats, Ints, unique_rows
from quadmeter.clifford.gates import CliffordGate, phase_exponent
from quadmeter.clifford.paulis import Complexes, Dims, phase_order, places, register, roots
from quadmeter.clifford.tableau import Tableau
from quadmeter.errors import InputError, LimitError

MAX_KET = 2**16
MAX_DENSITY = 2**10
_ROUNDING = 1e-12
"""A ket this close to a stabiliser state, in norm, is taken to be it."""


@dataclass(frozen=True, eq=False)
class Mixture:
    """The state ρ = Σ_k weights[k] |kets[k]⟩⟨kets[k]|, where `kets` is (count, d^n) with rows of norm 1."""

    d: int
    n: int
    weights: Floats
    kets: Complexes


State = Tableau | Mixture


def ket_state(dims: Dims, amplitudes: ArrayLike, digits: ArrayLike | None = None, field: str = "state") -> State:
    """Normalise a ket, and return it as a `Tableau` if it is a stabiliser state and otherwise as a `Mixture`.

    Give all d^n `amplitudes`, or only those of the basis states in the rows of `digits` (states, n).
    """
    d, n = register(dims)
    support, values = _sparse(d, n, amplitudes, digits, field)
    gates = _preparation(d, support, values)
    if gates is not None:
        return Tableau.identity(dims).then(gates)
    if d**n > MAX_KET:
        raise LimitError(
            f"the ket is not a stabiliser state, so Clifford shadows need all its {d}^{n} amplitudes, "
            f"and the limit is {MAX_KET:,}",
            field,
        )
    kets = np.zeros((1, d**n), np.complex128)
    kets[0, support @ places(d, n)] = values
    return Mixture(d, n, np.ones(1), kets)


def stabiliser_state(
    dims: Dims, amplitudes: ArrayLike, digits: ArrayLike | None = None, field: str = "state"
) -> Tableau | None:
    """Return the tableau of a ket given as for `ket_state`, or None if it is not a stabiliser state."""
    d, n = register(dims)
    gates = _preparation(d, *_sparse(d, n, amplitudes, digits, field))
    return None if gates is None else Tableau.identity(dims).then(gates)


def density_state(dims: Dims, matrix: ArrayLike, field: str = "state") -> Mixture:
    """Check a (d^n, d^n) density matrix, and return it as the mixture of its eigenvectors, with unit trace."""
    d, n = register(dims)
    _check_density(d, n, field)
    rho = np.asarray(matrix, np.complex128)
    if rho.shape != (d**n, d**n):
        raise InputError(f"the density matrix must have shape {(d**n, d**n)}, got {rho.shape}", field)
    if not np.isfinite(rho).all() or np.abs(rho - rho.conj().T).max() > 1e-9 * np.abs(rho).max():
        raise InputError("the density matrix must be finite and Hermitian", field)
    weights, vectors = np.linalg.eigh(rho)
    if weights[-1] <= 0 or weights[0] < -1e-9 * weights[-1]:
        raise InputError(f"the density matrix must be positive, but has the eigenvalue {weights[0]:.3g}", field)
    kept = weights > 1e-14 * weights[-1]
    return Mixture(d, n, weights[kept] / weights[kept].sum(), np.ascontiguousarray(vectors.T[kept]))


def mixture_state(dims: Dims, kets: Complexes, field: str = "state") -> State:
    """Return ρ = Σ |k⟩⟨k| over the rows of `kets` (count, d^n), scaled to unit trace."""
    if len(kets) == 1:
        return ket_state(dims, kets[0], field=field)
    d, n = register(dims)
    _check_density(d, n, field)
    norms = np.linalg.norm(kets, axis=1)
    kets, norms = kets[norms > 0], norms[norms > 0]
    return Mixture(d, n, norms**2 / (norms @ norms), kets / norms[:, None])


def _check_density(d: int, n: int, field: str) -> None:
    if d**n > MAX_DENSITY:
        raise LimitError(f"Clifford shadows take density matrices of up to {MAX_DENSITY:,} rows, got {d}^{n}", field)


def _sparse(d: int, n: int, amplitudes: ArrayLike, digits: ArrayLike | None, field: str) -> tuple[Ints, Complexes]:
    """Return the distinct basis states of a ket as digits (states, n), and their amplitudes at unit norm."""
    values = np.asarray(amplitudes, np.complex128)
    if values.ndim != 1 or not np.isfinite(values).all():
        raise InputError("the amplitudes must be a list of finite numbers", field)
    if digits is None:
        if len(values) != d**n:
            raise InputError(f"the ket must have {d}^{n} amplitudes, got {len(values)}", field)
        support = np.flatnonzero(values)[:, None] // places(d, n) % d
        values = values[values != 0]
    else:
        given = np.asarray(digits)
        if given.shape != (len(values), n) or not np.isin(given, np.arange(d)).all():
            raise InputError(f"each amplitude needs a basis state of {n} digits from 0 to {d - 1}", field)
        support, position = unique_rows(given.astype(np.int64))
        values = np.bincount(position, values.real) + 1j * np.bincount(position, values.imag)
    if not values.any():
        raise InputError("the ket is zero", field)
    values = values / np.abs(values).max()
    kept = np.abs(values) > 1e-14
    return support[kept], values[kept] / np.linalg.norm(values[kept])


def _preparation(d: int, support: Ints, values: Complexes) -> list[CliffordGate] | None:
    """Return gates that prepare the ket, or None unless it is a stabiliser state.

    Such a state has amplitudes of equal size on an affine space, with a quadratic phase.
    """
    if np.ptp(np.abs(values)) > 2 * _ROUNDING:
        return None
    shifts = (support - support[0]) % d
    space = _row_space(shifts, d)
    if space is None:
        return None
    pivots, basis = space
    order, rank, points = phase_order(d), len(pivots), shifts[:, pivots]
    unit, strides = order // d, places(d, rank)
    exponents = np.empty(len(values), np.int64)
    exponents[points @ strides] = np.rint(np.angle(values / values[0]) * order / (2 * np.pi))

    single = exponents[strides]
    squares = single if d == 2 else exponents[2 * strides] - 2 * single
    linear = single - squares
    pairs = np.zeros((rank, rank), np.int64)
    i, j = np.triu_indices(rank, 1)
    pairs[i, j] = (exponents[strides[i] + strides[j]] - single[i] - single[j]) // unit % d
    fitted = phase_exponent(points, d) @ squares + unit * (points @ linear + (points @ pairs * points).sum(axis=1))
    model = roots(d)[fitted % order] / np.sqrt(len(values))
    if np.linalg.norm(values - np.exp(1j * np.angle(np.vdot(model, values))) * model) > _ROUNDING:
        return None

    gates = []
    for q, square, slope in zip(pivots, squares.tolist(), linear.tolist(), strict=True):
        gates += [CliffordGate("fourier", (q,)), CliffordGate("phase", (q,), square), CliffordGate("z", (q,), slope)]
    for a, b in np.argwhere(pairs).tolist():
        turn = CliffordGate("fourier", (pivots[b],))
        gates += [turn.inverse(d), CliffordGate("sum", (pivots[a], pivots[b]), int(pairs[a, b])), turn]
    gates += [
        CliffordGate("sum", (pivots[a], q), int(basis[a, q])) for a, q in np.argwhere(basis).tolist() if q != pivots[a]
    ]
    return gates + [CliffordGate("x", (q,), digit) for q, digit in enumerate(support[0].tolist()) if digit]


def _row_space(vectors: Ints, d: int) -> tuple[list[int], Ints] | None:
    """Return the pivots and the reduced basis of distinct vectors, or None unless they are a whole linear space."""
    rest, basis = vectors, vectors[:0]
    pivots: list[int] = []
    while len(rest := rest[rest.any(axis=1)]):
        if d ** (len(pivots) + 1) > len(vectors):
            return None
        pivot = int(np.flatnonzero(rest[0])[0])
        row = rest[0] * pow(int(rest[0, pivot]), -1, d) % d
        rest = (rest - np.outer(rest[:, pivot], row)) % d
        basis = np.vstack([(basis - np.outer(basis[:, pivot], row)) % d, row])
        pivots.append(pivot)
    return pivots, basis
