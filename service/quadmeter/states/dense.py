"""Pure or mixed states of qudits and Fock-truncated light, stored with every amplitude."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from hashlib import blake2b
from math import prod

import numpy as np
from scipy.linalg import lapack

from quadmeter.arrays import Floats, Ints, kernel
from quadmeter.operators.strings import Strings
from quadmeter.states.factors import Complexes, Dims, Factor
from quadmeter.states.layers import Layers
from quadmeter.states.pairs import PairMoments, WorkLimit
from quadmeter.states.protocol import DEFAULT_WORK, DetectorResponse

MAX_AMPLITUDES = 2**24
MAX_LEVELS = 512
"""The most Fock levels of a continuous mode. The wavefunctions of much higher levels underflow."""
_NEGLIGIBLE = 1e-16
_WORTH_COMPRESSING = 1024


@dataclass(frozen=True, eq=False)
class DenseState:
    """The `State` ρ = Σ_b |kets[b]⟩⟨kets[b]|, with `kets` of shape (branches, levels of mode 0, levels of mode 1, …).

    A branch is one unnormalised ket of the mixture, so a pure state has one.
    """

    kets: Complexes
    dims: Dims
    hbar: float

    @property
    def modes(self) -> int:
        return len(self.dims)

    @property
    def levels(self) -> tuple[int, ...]:
        """The number of levels stored for each mode."""
        return self.kets.shape[1:]

    @cached_property
    def fingerprint(self) -> bytes:
        """Bytes that are equal for equal states."""
        return blake2b(repr((self.kets.shape, self.dims, self.hbar)).encode() + self.kets.tobytes()).digest()

    def reduced(self, modes: Ints) -> "DenseState":
        """Return the state of these modes alone, renumbered from 0. The others become branches, so it never grows."""
        kept = modes.tolist()
        if kept == list(range(self.modes)):
            return self
        moved = np.moveaxis(self.kets, modes + 1, range(-len(kept), 0))
        kets = compressed(moved.reshape(-1, *(self.levels[mode] for mode in kept)))
        return DenseState(kets, tuple(self.dims[mode] for mode in kept), self.hbar)

    def moments(
        self, strings: Strings, response: DetectorResponse | None = None, work: float = DEFAULT_WORK
    ) -> PairMoments:
        """Return the moments of these strings, as `State.moments` describes."""
        return PairMoments(self, strings, response, work)

    def expectations(self, factors: Sequence[Factor], rows: Ints, limit: WorkLimit) -> Floats:
        """Return ⟨Π_f factors[rows[r, f]]⟩ for each row r, where −1 is padding.

        The factors are multiplied out into products of `Layers`. Products that move the levels alike share one pass
        over the state, and those that also agree on their first modes share the sums over those modes.
        """
        layers, result = Layers.of(factors, self.levels, self.hbar, limit), np.zeros(len(rows))
        flat = np.require(self.kets.reshape(len(self.kets), -1), np.complex128, ["C", "W"])
        levels = np.array(self.levels, np.int64)
        sizes = np.append(np.cumprod(levels[::-1])[::-1], 1)
        for owners, products in layers.products(rows, limit):
            by_mode = np.full((len(products), self.modes + 1), -1, np.int32)
            np.put_along_axis(by_mode, layers.modes[products], products.astype(np.int32), axis=1)
            keys = np.hstack([layers.maps[by_mode[:, :-1]].astype(np.int32), by_mode])
            order = np.lexsort(keys.T[::-1])
            keys = keys[order]
            changes = np.diff(keys, axis=0, prepend=-2) != 0
            changes[:, -1] = True
            depths = changes.argmax(axis=1) - self.modes
            depths[:1] = -1
            limit.spend((depths < 0).sum() * float(flat.size) + sizes[np.maximum(depths, 0)].sum())
            values = _contract(flat, sizes, keys, depths, layers.targets, layers.weights)
            result += np.bincount(owners[order], values, len(rows))
        return result


def compressed(kets: Complexes) -> Complexes:
    """Return kets for the same ρ = Σ_b |kets[b]⟩⟨kets[b]|, with as few branches b as can cheaply be found."""
    shape = kets.shape[1:]
    flat = kets.reshape(len(kets), prod(shape))
    weights = np.linalg.norm(flat, axis=1) ** 2
    flat = flat[weights >= _NEGLIGIBLE**2 * weights.max()]
    if flat.shape[1] < len(flat) and flat.shape[1] <= 2 * _WORTH_COMPRESSING:
        flat = branches(flat.T @ flat.conj())
    elif 1 < len(flat) <= _WORTH_COMPRESSING and len(flat) * flat.size <= 2**30:
        values, vectors = np.linalg.eigh(flat @ flat.conj().T)
        flat = vectors[:, values >= _NEGLIGIBLE * values[-1]].conj().T @ flat
    return np.ascontiguousarray(flat).reshape(len(flat), *shape)


def branches(density: Complexes) -> Complexes:
    """Factor a positive (size, size) matrix into kets (rank, size) with ρ = Σ |k⟩⟨k|, by pivoted Cholesky."""
    lower, pivots, rank, _ = lapack.zpstrf(density, tol=_NEGLIGIBLE * density.diagonal().real.max(), lower=True)
    rows = np.zeros((max(rank, 1), len(density)), np.complex128)
    rows[:rank, pivots - 1] = np.tril(lower[:, :rank]).T
    return rows


@kernel
def _contract(kets: Complexes, sizes: Ints, keys: Ints, depths: Ints, targets: Ints, weights: Complexes) -> Floats:
    """Return the expectation of each product of layers, given as sorted `keys`: each mode's map, then its layer.

    `depths` is the first mode whose layer differs from the key before, or negative where a map differs.
    """
    modes = len(sizes) - 1
    starts = np.cumsum(sizes) - sizes
    stack, moved = np.zeros(sizes.sum(), np.complex128), np.zeros(sizes[0], np.int64)
    values = np.empty(len(keys))
    for entry in range(len(keys)):
        if depths[entry] < 0:
            moved[0] = 0
            for mode in range(modes - 1, -1, -1):
                size = sizes[mode + 1]
                for level in range(sizes[mode] // size - 1, -1, -1):
                    offset = targets[keys[entry, mode], level] * size
                    for i in range(size):
                        moved[level * size + i] = moved[i] + offset
            stack[: sizes[0]] = 0
            for ket in kets:
                for i in range(sizes[0]):
                    stack[i] += ket[moved[i]].conjugate() * ket[i]
        for mode in range(max(depths[entry], 0), modes):
            size = sizes[mode + 1]
            summed = stack[starts[mode + 1] : starts[mode + 1] + size]
            summed[:] = 0
            for level in range(sizes[mode] // size):
                weight, first = weights[keys[entry, modes + mode], level], starts[mode] + level * size
                if weight != 0:
                    part = stack[first : first + size]
                    for i in range(size):
                        summed[i] += weight * part[i]
        values[entry] = stack[-1].real
    return values
