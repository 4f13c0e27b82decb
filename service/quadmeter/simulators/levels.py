"""Joint shots of qudits and Fock-truncated light, one mode after another.

A mode's outcome does not depend on what is done to the modes still to come. So these are first imagined to be found
in their levels, which leaves the mode in a ket c, and the outcome is drawn from that. The real state is then
projected on the outcome. Every shot may have a setting of its own at no extra cost.

A quadrature is drawn by rejection, so no grid limits its accuracy. For any λ > 0, Cauchy–Schwarz gives
|Σ c_n ⟨x|n⟩|² ≤ (Σ |c_n|² ÷ λ_n) (Σ λ_n ⟨x|n⟩²), and the last sum, the envelope, serves every shot and angle. With λ
the square root of the mode's populations, a draw takes (Σ λ_n)² tries on average.
"""

from typing import NamedTuple

import numpy as np

from quadmeter.arrays import Floats, Ints, kernel
from quadmeter.cache import Cache
from quadmeter.operators.gell_mann import basis_matrix
from quadmeter.settings import Settings
from quadmeter.simulators.tree import Indices, Tree, tree_of
from quadmeter.states.dense import DenseState
from quadmeter.states.factors import Complexes, hermite_functions
from quadmeter.states.sparse import SparseState

_CELLS = 2048
_HEADROOM = 1.05
"""The envelope over its largest sample in a cell. Samples are a twelfth of the shortest period apart, or less."""
_TAIL = 9.0
"""How far past the top level's turning point outcomes are drawn. The probability beyond is under 1e-18."""
_TABLE_SIZE = 256
"""The fewest amplitudes for which a long run is drawn from a table of all its outcomes."""
_MOST_BASIS_ENTRIES = 2**22


class _Envelopes(NamedTuple):
    """Step functions above Σ λ_n ⟨x|n⟩² at ħ = 2. Each array has a row for each continuous mode."""

    scales: Floats
    """1 ÷ λ."""
    reaches: Floats
    heights: Floats
    cumulative: Floats


class LevelSampler:
    """The `Simulator` of states that are given by their amplitudes. A qudit's outcome is a level."""

    block_shots = None

    def __init__(self, state: DenseState | SparseState) -> None:
        self._state, self._tree = state, tree_of(state)
        self._tables: Cache[tuple[Floats]] = Cache(max_bytes=128 * 2**20)
        self._sizes = np.array(state.levels, np.int64)
        self._light = np.array([mode for mode, d in enumerate(state.dims) if d is None], np.int64)
        roots = [np.sqrt(held) for mode, held in enumerate(_populations(self._tree)) if state.dims[mode] is None]
        self._sizes[self._light] = [len(root) for root in roots]
        self._envelopes = _envelopes(roots)
        nodes = np.diff(self._tree.spans, axis=1).sum(axis=0)
        branches = np.diff(self._tree.cumulative[self._tree.spans[0, 1:] - 1], prepend=0.0)
        self.shot_work = 4 * float(branches @ nodes) + sum(8 * len(root) * root.sum() ** 2 for root in roots)
        """Multiplications in a shot."""

    def sample(self, settings: Settings, counts: Ints, rng: np.random.Generator) -> Floats:
        """`counts[r]` shots at each `settings[r]`, as a column-major (shots, modes)."""
        state = self._state
        keys, counts = np.require(settings.keys, float, ["C", "W"]), np.require(counts, np.int64, ["C", "W"])
        if keys.shape != (len(counts), state.modes) or counts.min(initial=0) < 0 or not np.isfinite(keys).all():
            raise ValueError(f"need a count ≥ 0 and {state.modes} finite entries a run; got {keys.shape} entries")
        block, starts = np.empty((state.modes, int(counts.sum()))), np.cumsum(counts) - counts
        tabled = np.zeros(len(counts), np.bool_)
        if isinstance(state, DenseState) and all(state.dims) and state.kets[0].size >= _TABLE_SIZE:
            tabled = counts * self.shot_work > 2e5 + state.modes * 2 * state.kets.size
            for run in np.flatnonzero(tabled):
                cumulative = self._table(state, keys[run])
                drawn = np.searchsorted(cumulative, rng.random(counts[run]) * cumulative[-1], side="right")
                block[:, starts[run] : starts[run] + counts[run]] = np.unravel_index(drawn, state.levels)
        self._draw(keys[~tabled], starts[~tabled], counts[~tabled], rng, block)
        block[self._light] *= np.sqrt(state.hbar / 2)
        return block.T

    def _draw(self, settings: Floats, starts: Ints, counts: Ints, rng: np.random.Generator, block: Floats) -> None:
        dims = np.array([d or 0 for d in self._state.dims], np.int64)
        width, qudits = int(dims.max(initial=0)) + 1, dims > 0
        used, index = np.unique(settings[:, qudits].astype(np.int64) * width + dims[qudits], return_inverse=True)
        if len(used) * width**2 > _MOST_BASIS_ENTRIES and len(counts) > 1:
            for half in np.array_split(np.arange(len(counts)), 2):
                self._draw(settings[half], starts[half], counts[half], rng, block)
            return
        bases = np.zeros((len(used), width, width), np.complex128)
        for basis, (code, d) in zip(bases, zip(*np.divmod(used, width), strict=True), strict=True):
            basis[:d, :d] = basis_matrix(int(d), int(code)).conj().T
        settings[:, qudits] = index.reshape(len(settings), qudits.sum())
        envelope_of = np.where(qudits, -1, np.cumsum(~qudits) - 1)
        _measure(*self._tree, *self._envelopes, envelope_of, self._sizes, bases, settings, starts, counts, rng, block)

    def _table(self, state: DenseState, codes: Floats) -> Floats:
        def compute() -> tuple[Floats]:
            turned = state.kets.reshape(len(state.kets), -1).T
            for d, code in zip(state.levels, codes, strict=True):  # each turn moves its mode to the back
                turned = turned.reshape(d, -1).T @ basis_matrix(d, int(code)).conj()
            return (np.cumsum((np.abs(turned.reshape(len(state.kets), -1)) ** 2).sum(axis=0)),)

        return self._tables.get(codes.tobytes(), compute)[0]


def _populations(tree: Tree) -> list[Floats]:
    """For each mode, the probabilities of its levels up to the last that it holds."""
    held, weights = [], np.abs(tree.amplitudes) ** 2
    for start, stop in tree.spans[:-1, [0, -1]]:
        held.append(np.bincount(tree.levels[start:stop], weights).astype(np.float64))
        weights = np.bincount(tree.parents[start:stop] - stop, weights)
    return held[::-1]


def _envelopes(roots: list[Floats]) -> _Envelopes:
    scales = np.zeros((len(roots), max(map(len, roots), default=0)))
    reaches, heights = np.empty(len(roots)), np.empty((len(roots), _CELLS))
    for row, root in enumerate(roots):
        weights = np.maximum(root, 1e-6)
        scales[row, : len(root)], reaches[row] = 1 / weights, 2 * np.sqrt(len(root) - 0.5) + _TAIL
        samples = weights @ hermite_functions(np.linspace(-1, 1, 6 * _CELLS + 1) * reaches[row], len(root)) ** 2
        heights[row] = _HEADROOM * np.maximum(samples[:-1].reshape(_CELLS, 6).max(axis=1), samples[6::6])
    return _Envelopes(scales, reaches, heights, np.cumsum(heights, axis=1))


@kernel
def _quadrature(
    ket: Complexes,
    scales: Floats,
    reach: float,
    heights: Floats,
    cumulative: Floats,
    roots: Floats,
    waves: Floats,
    rng: np.random.Generator,
) -> float:
    """Draw x from |Σ ket[n] ⟨x|n⟩|², and leave ⟨x|n⟩ in `waves`. `roots` holds √n and 1 ÷ √n."""
    bound = 0.0
    for n in range(len(ket)):
        bound += (ket[n].real ** 2 + ket[n].imag ** 2) * scales[n]
    while True:
        cell = min(np.searchsorted(cumulative, rng.random() * cumulative[-1]), _CELLS - 1)
        x = ((cell + rng.random()) * (2 / _CELLS) - 1) * reach
        before, wave = 0.0, (2 * np.pi) ** -0.25 * np.exp(-x * x / 4)
        waves[0], real, imag = wave, ket[0].real * wave, ket[0].imag * wave
        for n in range(1, len(ket)):
            before, wave = wave, x * roots[1, n] * wave - roots[0, n - 1] * roots[1, n] * before
            waves[n] = wave
            real += ket[n].real * wave
            imag += ket[n].imag * wave
        if not rng.random() * bound * heights[cell] > real * real + imag * imag:
            return x


@kernel
def _level(ket: Complexes, basis: Complexes, rng: np.random.Generator) -> int:
    """Draw k from |Σ basis[k, n] ket[n]|²."""
    left, last = 0.0, 0
    for amplitude in ket:
        left += amplitude.real**2 + amplitude.imag**2
    left *= rng.random()
    for k in range(len(ket)):
        amplitude = 0j
        for n in range(len(ket)):
            amplitude += basis[k, n] * ket[n]
        if amplitude != 0:
            left, last = left - amplitude.real**2 - amplitude.imag**2, k
            if left < 0:
                break
    return last


@kernel
def _measure(
    leaves: Complexes,
    cumulative: Floats,
    levels: Indices,
    parents: Indices,
    children: Indices,
    spans: Ints,
    scales: Floats,
    reaches: Floats,
    heights: Floats,
    areas: Floats,
    envelope_of: Ints,
    sizes: Ints,
    bases: Complexes,
    settings: Floats,
    starts: Ints,
    counts: Ints,
    rng: np.random.Generator,
    block: Floats,
) -> None:
    """Fill each run's columns of `block`. A qudit's setting is an index into `bases`."""
    modes, most = len(sizes), sizes.max() if len(sizes) else 1
    ket, bra, waves = np.empty(most, np.complex128), np.empty(most, np.complex128), np.empty(most)
    roots = np.empty((2, most))
    roots[0] = np.sqrt(np.arange(most))
    roots[1] = 1 / np.maximum(roots[0], 1.0)
    width = (spans[min(1, modes), 1:] - spans[min(1, modes), :-1]).max()
    projected = np.empty(width, np.complex128)
    for run in range(len(counts) if modes else 0):
        for shot in range(starts[run], starts[run] + counts[run]):
            node = min(np.searchsorted(cumulative, rng.random() * cumulative[-1]), len(leaves) - 1)
            branch = np.searchsorted(spans[0], node, side="right") - 1
            amplitudes, offset, scale = leaves, 0, 1.0
            for step in range(modes):
                mode = modes - 1 - step
                size, row, family = sizes[mode], envelope_of[mode], parents[node] - len(leaves)
                ket[:size] = 0
                for child in range(children[family], children[family + 1]):
                    ket[levels[child]] = amplitudes[child - offset]
                if row < 0:
                    basis = bases[int(settings[run, mode])]
                    level = _level(ket[:size], basis, rng)
                    block[mode, shot] = level
                    for n in range(size):
                        bra[n] = basis[level, n] * scale
                else:
                    turn, phase = np.exp(-1j * settings[run, mode]), 1 + 0j
                    for n in range(size):
                        ket[n] *= phase
                        bra[n] = phase
                        phase *= turn
                    block[mode, shot] = _quadrature(
                        ket[:size], scales[row], reaches[row], heights[row], areas[row], roots, waves, rng
                    )
                    for n in range(size):
                        bra[n] *= waves[n] * scale
                if mode == 0:
                    break
                # In place: a parent never lies after its first child.
                first, count, norm = spans[step + 1, branch], 0, 0.0
                for family in range(first - len(leaves), spans[step + 1, branch + 1] - len(leaves)):
                    total = 0j
                    for child in range(children[family], children[family + 1]):
                        total += bra[levels[child]] * amplitudes[child - offset]
                    projected[count] = total
                    norm += total.real**2 + total.imag**2
                    count += 1
                amplitudes, offset, scale = projected, first, 1 / np.sqrt(norm)
                left = rng.random() * norm
                for i in range(count):
                    if projected[i] != 0:
                        left, node = left - projected[i].real ** 2 - projected[i].imag ** 2, first + i
                        if left < 0:
                            break
