"""States with few amplitudes on many modes, such as GHZ states, stored as the basis states that they hold."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from hashlib import blake2b
from math import prod

import numpy as np
from numpy.typing import NDArray

from quadmeter.arrays import Floats, Ints, kernel, unique_rows
from quadmeter.errors import LimitError
from quadmeter.operators.strings import Strings
from quadmeter.states.dense import MAX_AMPLITUDES, DenseState
from quadmeter.states.factors import Complexes, Dims, Factor
from quadmeter.states.layers import Layers
from quadmeter.states.pairs import PairMoments, WorkLimit
from quadmeter.states.protocol import DEFAULT_WORK, DetectorResponse

_Hashes = NDArray[np.uint64]
_SEARCH_WORK = 10


@dataclass(frozen=True, eq=False)
class SparseState:
    """ρ = Σ_b |ψ_b⟩⟨ψ_b|, where ψ_b sums amplitudes[e] |basis[e]⟩ over the entries with branches[e] = b.

    `basis` is (entries, modes), with no row twice in a branch. Branches count from 0, and a ket has only that one.
    """

    basis: Ints
    amplitudes: Complexes
    branches: Ints
    levels: tuple[int, ...]
    dims: Dims
    hbar: float

    @property
    def modes(self) -> int:
        return len(self.dims)

    @cached_property
    def fingerprint(self) -> bytes:
        """Bytes that are equal for equal states."""
        arrays = self.basis.tobytes() + self.amplitudes.tobytes() + self.branches.tobytes()
        return blake2b(repr((self.levels, self.dims, self.hbar)).encode() + arrays).digest()

    def reduced(self, modes: Ints) -> "SparseState":
        """Return the state of these modes alone, renumbered from 0. Each basis state of the others is a branch."""
        _, branches = unique_rows(np.column_stack([self.branches, np.delete(self.basis, modes, axis=1)]))
        levels, dims = tuple(self.levels[mode] for mode in modes), tuple(self.dims[mode] for mode in modes)
        return SparseState(
            np.ascontiguousarray(self.basis[:, modes]), self.amplitudes, branches, levels, dims, self.hbar
        )

    def dense(self) -> DenseState:
        """Return the same state with every amplitude stored, or raise `LimitError` if that is too large."""
        shape = (int(self.branches.max()) + 1, *self.levels)
        if prod(shape) > MAX_AMPLITUDES:
            raise LimitError(f"written out in full, the state has over {MAX_AMPLITUDES:,} amplitudes", "state")
        kets = np.zeros(shape, np.complex128)
        kets[(self.branches, *self.basis.T)] = self.amplitudes
        return DenseState(kets, self.dims, self.hbar)

    def moments(
        self, strings: Strings, response: DetectorResponse | None = None, work: float = DEFAULT_WORK
    ) -> PairMoments:
        """Return the moments of these strings, as `State.moments` describes."""
        return PairMoments(self, strings, response, work)

    def expectations(self, factors: Sequence[Factor], rows: Ints, limit: WorkLimit) -> Floats:
        """Return ⟨Π_f factors[rows[r, f]]⟩ for each row r, by looking up where each basis state is sent."""
        layers, result = Layers.of(factors, self.levels, self.hbar, limit), np.zeros(len(rows))
        for owners, products in layers.products(rows, limit):
            limit.spend(float(len(products)) * len(self.basis) * (rows.shape[1] + _SEARCH_WORK))
            values = _overlaps(*self._index, products, layers.modes, layers.targets[layers.maps], layers.weights)
            result += np.bincount(owners, values, len(rows))
        return result

    @cached_property
    def _index(self) -> tuple[Ints, Complexes, _Hashes, _Hashes]:
        """The entries in order of a 64-bit hash, which is a sum over modes so that moving a level updates it."""
        rng = np.random.default_rng(0)
        codes = rng.integers(2**64, size=(self.modes, max(self.levels, default=1)), dtype=np.uint64)
        hashes = rng.integers(2**64, size=len(self.basis), dtype=np.uint64)[self.branches]
        hashes += codes[np.arange(self.modes), self.basis].sum(axis=1, dtype=np.uint64)
        order = np.argsort(hashes)
        return np.ascontiguousarray(self.basis[order]), self.amplitudes[order], hashes[order], codes


@kernel
def _overlaps(
    basis: Ints,
    amplitudes: Complexes,
    hashes: _Hashes,
    codes: _Hashes,
    products: Ints,
    modes: Ints,
    targets: Ints,
    weights: Complexes,
) -> Floats:
    values = np.zeros(len(products))
    for product in range(len(products)):
        for entry in range(len(basis)):
            amplitude, key = amplitudes[entry], hashes[entry]
            for layer in products[product]:
                mode = modes[layer]
                if mode < basis.shape[1]:
                    level = basis[entry, mode]
                    amplitude *= weights[layer, level]
                    key = np.uint64(key + codes[mode, targets[layer, level]] - codes[mode, level])
            if amplitude != 0:
                found = min(np.searchsorted(hashes, key), len(hashes) - 1)
                if hashes[found] == key:
                    values[product] += (amplitudes[found].conjugate() * amplitude).real
    return values
