"""The variance of one shot of the shadow estimator: exactly for a given state, and a bound for all states.

Let D = d^n, and O₀ = Σ o_u P_u be the traceless part of O. A shot sees P_u when it lies in the measured commuting
group. That has the chance 1/(D + 1), also for two powers of one operator ("parallel"). It is d/((D + 1)(D + d)) for
two others that commute, and 0 for two that do not. So the mean square of a shot, less tr O / D, is

    (D + 1)/(D + d) · (D Σ_parallel + d Σ_commuting) ō_v o_u ⟨P_v† P_u⟩,

where the commuting pairs include the parallel ones.
"""

import numpy as np

from quadmeter.arrays import Ints, kernel, unique_rows
from quadmeter.clifford.observables import PauliSum, Target, check_register
from quadmeter.clifford.paulis import Complexes, commutator, places, reciprocals, roots
from quadmeter.clifford.states import Mixture, State
from quadmeter.clifford.tableau import Tableau
from quadmeter.errors import LimitError

MAX_WORK = 4e9
_MAX_TABLE = 2**23


def variance_bound(observable: Target) -> float:
    """Return (D + 1)/(D + d) · ((2d − 3) tr O₀² + 2‖O₀‖²), which no state's variance for one shot exceeds.

    Proof. Each line of parallel operators has d − 1 of them, so Cauchy-Schwarz gives D Σ_parallel ≤ (d − 1) tr O₀².
    Write d Σ_commuting as Σ_k of the sum over all pairs weighted by ω^(k[u, v]). For k = 0 and −1 that is ⟨O₀²⟩. For
    another k and a ket ψ, it is Σ_jxy ψ_j O₀[a + x, a] · ψ*_(j+x+y) O₀[b + y, b], with a = j + (k + 1)y and
    b = j − kx. Either factor's indices determine (j, x, y), so by Cauchy-Schwarz it is at most tr O₀².

    ‖O₀‖ is replaced by the smaller of Σ|o_u| and √tr O₀². For a projector the bound is the exact worst case.
    """
    d, size = observable.d, float(observable.d**observable.n)
    if isinstance(observable, Tableau):  # a parabola in the fidelity
        peak = (size + 1) / (size + d) * (d - 1 - d / size) + 1 / size
        return _projector_variance(d, size, min(peak, 1.0))
    moduli = np.abs(observable.coefficients)
    square = size * float(moduli @ moduli)
    return (size + 1) / (size + d) * ((2 * d - 3) * square + 2 * min(square, float(moduli.sum()) ** 2))


def exact_moments(state: State, observable: Target, field: str = "observable") -> tuple[float, float]:
    """Return the mean tr ρO and the variance of one shot. The mean of T shots has that variance over T.

    The cost is quadratic in the number of Pauli operators (on a stabiliser state, in those of one syndrome). Beyond
    a few seconds' work this raises `LimitError` before starting on the pairs; `variance_bound` is always to be had.
    """
    d, size = state.d, float(state.d**state.n)
    check_register(d, state.n, [observable])
    if isinstance(observable, Tableau):
        if isinstance(state, Tableau):
            fidelity = state.fidelity(observable)
        else:
            fidelity = float(state.weights @ np.abs(state.kets @ observable.ket().conj()) ** 2)
        return fidelity, _projector_variance(d, size, fidelity)
    if not len(observable.paulis):
        return observable.constant, 0.0
    sums = (
        _stabiliser_sums(state, observable, field)
        if isinstance(state, Tableau)
        else _dense_sums(state, observable, field)
    )
    mean, parallel, commuting = sums
    square = (size + 1) / (size + d) * (size * parallel + d * commuting)
    return observable.constant + mean, max(square - mean**2, 0.0)


def mixed_variance(observable: Target) -> float:
    """Return the variance of one shot on the maximally mixed state, where only the pairs u = v count."""
    d, size = observable.d, float(observable.d**observable.n)
    if isinstance(observable, Tableau):
        return _projector_variance(d, size, 1 / size)
    return (size + 1) * float(np.vdot(observable.coefficients, observable.coefficients).real)


def _projector_variance(d: int, size: float, fidelity: float) -> float:
    """Return the variance for a stabiliser projector, whose terms all commute, so that only the fidelity matters."""
    parallel = (d - 2) * (fidelity - 1 / size) + 1 - 1 / size
    commuting = fidelity * (1 - 2 / size) + size**-2
    return max((size + 1) / (size + d) * (parallel + d * commuting) - (fidelity - 1 / size) ** 2, 0.0)


def _stabiliser_sums(state: Tableau, observable: PauliSum, field: str) -> tuple[float, float, float]:
    """Return ⟨O₀⟩, Σ_parallel and Σ_commuting on a stabiliser state.

    In the frame where the state is |0…0⟩, P_u makes a phase times |x⟩, so only pairs with one x (syndrome) count.
    """
    d, n = state.d, state.n
    images = state.inverse().conjugate(observable.paulis)
    amplitudes = observable.coefficients * roots(d)[images[:, -1]]
    _, syndromes = unique_rows(images[:, :n])
    _check_work(float((np.bincount(syndromes) ** 2).sum()), n, field)
    order = np.argsort(syndromes, kind="stable")
    paulis, firsts = observable.paulis[order], np.searchsorted(syndromes[order], syndromes[order])
    no_table = np.empty(0, np.int64), np.empty((0, 0), np.complex128)
    sums = _pair_sums(paulis, amplitudes[order], _lines(paulis, d), firsts, *no_table, d, roots(d))
    return float(amplitudes[~images[:, :n].any(axis=1)].sum().real), *sums


def _dense_sums(state: Mixture, observable: PauliSum, field: str) -> tuple[float, float, float]:
    """Return ⟨O₀⟩, Σ_parallel and Σ_commuting on a mixture of dense kets.

    ⟨X^x Z^z⟩ is tabulated for the x that occur: over z, it is the Fourier transform of a diagonal of ρ.
    """
    d, n, paulis = state.d, state.n, observable.paulis
    size, worth = d**n, places(d, n)
    _check_work(float(len(paulis)) ** 2, n, field)
    shifts, _ = unique_rows(np.vstack([paulis[:, :n], np.zeros(n, np.int64)]))
    needed = np.zeros(size, np.bool_)
    for shift in shifts:
        needed[(shifts - shift) % d @ worth] = True
        if needed.sum() * size > _MAX_TABLE:
            raise LimitError(f"the exact variance needs over {_MAX_TABLE:,} Pauli means of this state", field)
    slots, indices = np.cumsum(needed) - 1, np.arange(size).reshape((d,) * n)
    rho = (state.kets.T * state.weights) @ state.kets.conj() if len(state.kets) > 1 else None
    table = np.empty((needed.sum(), size), np.complex128)
    for row, x in zip(table, np.flatnonzero(needed), strict=True):
        moved = indices
        for q, digit in enumerate(x // worth % d):
            moved = np.roll(moved, -digit, q)
        diagonal = state.kets[0][indices] * state.kets[0][moved].conj() if rho is None else rho[indices, moved]
        row[:] = np.fft.ifftn(diagonal, norm="forward").ravel()
    mean = observable.coefficients @ table[slots[paulis[:, :n] @ worth], paulis[:, n:-1] @ worth]
    firsts = np.zeros(len(paulis), np.int64)
    sums = _pair_sums(paulis, observable.coefficients, _lines(paulis, d), firsts, slots, table, d, roots(d))
    return float(mean.real), *sums


def _check_work(pairs: float, n: int, field: str) -> None:
    if pairs * (n + 4) > MAX_WORK:
        raise LimitError(f"the exact variance is a sum over {pairs:.3g} pairs of Pauli operators, too many", field)


def _lines(paulis: Ints, d: int) -> Ints:
    """Label each Pauli row so that rows which are powers of one another share a label."""
    leading = paulis[np.arange(len(paulis)), (paulis != 0).argmax(axis=1)]
    return unique_rows(paulis * reciprocals(d)[leading, None] % d)[1]


@kernel
def _pair_sums(
    paulis: Ints, values: Complexes, lines: Ints, firsts: Ints, slots: Ints, table: Complexes, d: int, zeta: Complexes
) -> tuple[float, float]:
    """Return Σ_parallel and Σ_commuting, over pairs with firsts[u] ≤ v ≤ u and their mirror images.

    ⟨X^x Z^z⟩ is table[slots[x], z]. With no table, the phases are already in `values`.
    """
    n, parallel, commuting = paulis.shape[1] // 2, 0.0, 0.0
    for u in range(len(paulis)):
        first = paulis[u]
        for v in range(firsts[u], u + 1):
            second = paulis[v]
            if commutator(first, second, d):
                continue
            term = values[u] * values[v].conjugate()
            if len(slots):
                x, z, turns = 0, 0, 0
                for j in range(n):
                    dx, dz = first[j] - second[j], first[n + j] - second[n + j]
                    x, z = x * d + dx + d * (dx < 0), z * d + dz + d * (dz < 0)
                    turns -= second[n + j] * dx
                term *= table[slots[x], z] * zeta[turns % d * (len(zeta) // d)]
            both = term.real * (1 if u == v else 2)
            commuting += both
            if lines[u] == lines[v]:
                parallel += both
    return parallel, commuting
