"""A phase for every shot: least squares on the phases as they fell, with no bins.

With G = Σ a(θ) a(θ)ᵀ over the shots, the pattern function g(θ) = a(θ)·G⁻¹α has Σ g a = α, so Σ g Q is unbiased for
every state and every sweep. Its variance comes from the residuals g (Q − a·m) about the fitted moments m, so the
way in which the mean follows the phase counts neither as noise nor as correlation.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from scipy.sparse import csr_array

from quadmeter.arrays import Floats, Ints
from quadmeter.errors import LimitError
from quadmeter.estimation.detector import Detector
from quadmeter.estimation.rounds import PlannedRound
from quadmeter.estimation.tally import Excerpt, Tally, excerpt_quota
from quadmeter.estimation.usage import Usage
from quadmeter.estimation.values import beyond_cutoff, shot_values
from quadmeter.operators.strings import Terms
from quadmeter.planning.goal import Goal
from quadmeter.planning.plan import Plan, Runs
from quadmeter.records import squares
from quadmeter.records.angles import steps
from quadmeter.records.correlation import Residuals
from quadmeter.records.moment_blocks import (
    extrapolation_notices,
    moment_blocks,
    products_of,
    undetermined,
    weighted_plan,
)
from quadmeter.records.passes import in_threads, streamed
from quadmeter.records.record import Record
from quadmeter.records.weights import Subsample, WeighedRound
from quadmeter.settings import Settings
from quadmeter.states.protocol import Moments

_MAX_GRAM = 4_000_000
_CHUNK_VALUES = 2**17
_UNDETERMINED = 1e-13  # of the largest eigenvalue of G
_NEGLIGIBLE_LEVERAGE = 1e-3
"""A shot's residual about the fit to all the others is 1/(1 − leverage) times its own, so this changes it by 0.1%."""
_TYPICAL_STRINGS = 4096
_TYPICAL_PHASES = 128
_LISTED = 1000


@dataclass(frozen=True, eq=False)
class _SweptPlan(Plan):
    """All shots as one setting. `typical` stands in for them where a model's variance is wanted."""

    typical: Plan = field(kw_only=True)
    block_of: Ints = field(kw_only=True)
    norms: Floats = field(kw_only=True)
    """√Σ g² of each block, in the row of its observable."""

    def variance(self, moments: Moments) -> Floats:
        return self.typical.variance(moments)

    def variance_bound(self, sizes: Floats) -> Floats:
        """Σ_shots (Σ |g| size)² ≤ (Σ size √Σ_shots g²)², by Minkowski's inequality."""
        largest = np.zeros(self.norms.shape[1])
        np.maximum.at(largest, self.block_of, sizes)
        return (self.norms @ largest) ** 2


class SweptWeights:
    """The `Weights` of records among which is a sweep."""

    def __init__(self, goal: Goal, records: Sequence[Record]) -> None:
        self._goal, self._records, self._blocks = goal, records, moment_blocks(goal)
        blocks, self._shots = self._blocks, sum(map(len, records))
        if sum(p.size**2 for p in blocks) > _MAX_GRAM:
            raise LimitError("the terms are too many, or span too many modes, to fit to swept phases", "observables")
        self._chunk = max(_CHUNK_VALUES // max(p.size for p in blocks) // (1 + len(blocks) // 8), 256)
        # A plan whose observables are the bare products Q, which the usual code then reads and corrects.
        each, modes = np.arange(len(blocks)), len(goal.modes)
        terms = Terms(products_of(blocks), np.ones(len(each)), each, np.zeros(len(each)), modes)
        self._products = Plan(
            terms, Settings(np.zeros((1, modes))), np.array([self._shots]), csr_array(np.ones((1, len(each))))
        )

        self._inverses, failed = [], []
        self._phases = _spread(records, _TYPICAL_STRINGS)
        halves = in_threads(partial(self._grams, records), (0, 1), self._shots)
        for part, even, odd in zip(blocks, *halves, strict=True):
            sizes, axes = np.linalg.eigh(even + odd)
            sizes, axes = sizes[seen := sizes > _UNDETERMINED * sizes[-1]], axes[:, seen]
            self._inverses.append(axes / sizes @ axes.T)
            if not part.reached_by(axes @ (part.target @ axes)):
                failed.append((part, axes))
        if failed:
            raise undetermined(goal, failed)
        self._duals = [inverse @ p.target for p, inverse in zip(blocks, self._inverses, strict=True)]
        totals = [self._shots * np.abs(d @ p.at(self._phases)).mean() for p, d in zip(blocks, self._duals, strict=True)]
        self.notices = extrapolation_notices(goal, blocks, totals)
        self.usage = _usage(records)

    def weigh(self, detector: Detector, block_length: int) -> WeighedRound:
        """One pass fits the moments, and a second takes the residuals. All the shots count as one setting."""
        observables, shots = len(self._goal.observables), self._shots
        moments, every = np.zeros((len(detector.readouts), 1, observables, 3)), []
        for readout, into in zip(detector.readouts, moments[:, 0], strict=True):
            halves = in_threads(partial(self._sums, self._records, readout), (0, 1), shots)
            fitted = [g @ (even + odd) for g, even, odd in zip(self._inverses, *halves, strict=True)]
            series, cubes = (
                Residuals(observables, shots, block_length, max(p.size for p in self._blocks)),
                np.zeros(observables),
            )
            for residuals in streamed(partial(self._residuals, readout, fitted), self._pieces(self._records), shots):
                series.add(residuals)
                cubes += np.einsum("os,os,os->o", residuals, residuals, residuals)
            # A shot is worth N times its part of the sum.
            into.T[:] = self._total(fitted), series.squares * shots * max(shots - 1, 1), cubes * float(shots) ** 3
            every.append(series)
        largest = max(record.largest for record in self._records)
        excerpt = _excerpt(self._records)
        tally = Tally(np.array([shots]), moments, largest, self._outside(detector), excerpt)
        measured = PlannedRound(0, self._plan(), detector, 1.0, 0.0).measured(tally)
        return WeighedRound(measured, every[0], Subsample(excerpt, partial(self._values, excerpt.settings)))

    def _values(self, settings: Settings, outcomes: Floats, detector: Detector) -> Floats:
        """The observables, less their constants, from other shots of the same sweep, (1, observables)."""
        records = [Record(settings, None, outcomes)]
        pairs = zip(self._grams(records), self._sums(records, detector), strict=True)
        return self._total([np.linalg.lstsq(gram, sums, _UNDETERMINED)[0].astype(np.float64) for gram, sums in pairs])[
            None
        ]

    def _total(self, fitted: Sequence[Floats]) -> Floats:
        parts = [p.target @ moments for p, moments in zip(self._blocks, fitted, strict=True)]
        return np.bincount([p.owner for p in self._blocks], parts, len(self._goal.observables)).astype(np.float64)

    def _pieces(self, records: Sequence[Record], half: int | None = None) -> Iterator[tuple[Record, Floats, Floats]]:
        """Chunks of shots with their cos θ and sin θ: all of them, or the even or the odd ones."""
        for record in records:
            phases, (cos, sin) = record.phases, record.directions
            for start in range(0, len(record), self._chunk)[half :: 1 if half is None else 2]:
                rows = slice(start, start + self._chunk)
                yield Record(Settings(phases[rows]), None, record.outcomes[rows]), cos[:, rows], sin[:, rows]

    def _read(self, piece: Record, detector: Detector) -> Floats:
        """Q, (blocks, shots)."""
        if detector.noisy or detector.cutoff is not None:
            return shot_values(self._products, detector, _runs(piece, detector), np.require(piece.outcomes, None, "W"))
        products = np.empty((len(self._blocks), len(piece)))
        for part, into in zip(self._blocks, products, strict=True):
            first, *others = (piece.columns[place] for place in np.repeat(part.places, part.degrees))
            np.multiply(first, others.pop() if others else 1.0, out=into)
            for factor in others:
                into *= factor
        return products

    def _grams(self, records: Sequence[Record], half: int | None = None) -> list[Floats]:
        grams = [np.zeros((p.size, p.size)) for p in self._blocks]
        for _, cos, sin in self._pieces(records, half):
            for part, gram in zip(self._blocks, grams, strict=True):
                if (place := part.squared_place) is not None:
                    gram += squares.gram(cos[place], sin[place])
                    continue
                loadings = part.loadings(cos, sin)
                gram += loadings @ loadings.T if part.size > 8 else [loadings @ row for row in loadings]
        return grams

    def _sums(self, records: Sequence[Record], detector: Detector, half: int | None = None) -> list[Floats]:
        """Σ a Q for each block."""
        sums = [np.zeros(p.size) for p in self._blocks]
        for piece, cos, sin in self._pieces(records, half):
            for part, total, products in zip(self._blocks, sums, self._read(piece, detector), strict=True):
                if (place := part.squared_place) is not None:
                    total += squares.sums(cos[place], sin[place], products)
                else:
                    total += part.loadings(cos, sin) @ products
        return sums

    def _residuals(self, detector: Detector, fitted: Sequence[Floats], chunk: tuple[Record, Floats, Floats]) -> Floats:
        """Each shot's part of the error, (observables, shots), about the fit to all the other shots."""
        piece, cos, sin = chunk
        residuals = np.zeros((len(self._goal.observables), len(piece)))
        for index, products in enumerate(self._read(piece, detector)):
            part, inverse = self._blocks[index], self._inverses[index]
            if (place := part.squared_place) is not None and inverse.trace() <= _NEGLIGIBLE_LEVERAGE:
                into, dual = residuals[part.owner], self._duals[index]
                squares.add_residuals(cos[place], sin[place], products, fitted[index], dual, into)
                continue
            loadings = part.loadings(cos, sin)
            misses = products - fitted[index] @ loadings
            if inverse.trace() > _NEGLIGIBLE_LEVERAGE:
                # A shot that alone fixes a moment misses by nothing. Its own size is too large, if anything.
                free = 1 - (inverse @ loadings * loadings).sum(axis=0)
                misses = np.divide(misses, free, out=products, where=free > 1e-6)
            misses *= self._duals[index] @ loadings
            residuals[part.owner] += misses
        return residuals

    def _outside(self, detector: Detector) -> int:
        if detector.cutoff is None:
            return 0
        cuts = (beyond_cutoff(detector, _runs(p, detector), p.outcomes) for p, _, _ in self._pieces(self._records))
        return sum(int(cut[1].any(axis=0).sum()) for cut in cuts if cut is not None)

    def _plan(self) -> Plan:
        blocks, shots = self._blocks, self._shots
        count = min(len(self._phases), _TYPICAL_PHASES, max(_TYPICAL_STRINGS // len(blocks), 8))
        settings = self._phases[np.linspace(0, len(self._phases) - 1, count).astype(np.int64)]
        weights, norms = np.empty((len(blocks), count)), np.zeros((len(self._goal.observables), len(blocks)))
        for index, (part, dual) in enumerate(zip(blocks, self._duals, strict=True)):
            norm = norms[part.owner, index] = np.sqrt(part.target @ dual)
            shape = dual @ part.at(settings)
            shape = shape if shape.any() else np.ones(count)
            weights[index] = shape * norm / np.linalg.norm(shape)
        typical = weighted_plan(self._goal, blocks, Settings(settings), np.ones(count, np.int64), weights)
        return _SweptPlan(
            typical.terms,
            Settings(settings[:1]),
            np.array([shots]),
            csr_array((1, len(typical.terms))),
            typical=typical,
            block_of=np.nonzero(weights)[0],
            norms=norms,
        )


def _runs(piece: Record, detector: Detector) -> Runs:
    """One run, unless the cutoff follows the phase."""
    if detector.cutoff is None or detector.cutoff.bound is not None:
        return Runs(np.zeros(1, np.int64), piece.settings.take(slice(1)), np.array([len(piece)]))
    return Runs(np.zeros(len(piece), np.int64), piece.settings, np.ones(len(piece), np.int64))


def _spread(records: Sequence[Record], most: int) -> Floats:
    """The phases of about this many shots, drawn at random so that no period of the sweep is met."""
    shots, rng = sum(map(len, records)), np.random.default_rng(0)
    if shots <= most:
        return np.vstack([record.phases for record in records])
    return np.vstack([r.phases[np.sort(rng.integers(len(r), size=-(-most * len(r) // shots)))] for r in records])


def _excerpt(records: Sequence[Record]) -> Excerpt:
    """A bounded number of shots from each record, drawn at random so that no period of the sweep is met."""
    quota, rng = excerpt_quota(np.array([len(r) for r in records]), records[0].modes), np.random.default_rng(0)
    parts = (
        record if kept == len(record) else record.take(np.sort(rng.choice(len(record), max(kept, 1), replace=False)))
        for record, kept in zip(records, quota, strict=True)
    )
    return Excerpt.join((Excerpt(part.shot_settings, part.outcomes) for part in parts), records[0].modes)


def _usage(records: Sequence[Record]) -> Usage:
    """Stepped phases are counted. Of a sweep the first shots are listed, and each shot counts as a setting."""
    stepped = [not r.swept or all(steps(column) is not None for column in r.phases.T) for r in records]
    settings, shots, unlisted = [], [], 0
    for record, whole in zip(records, stepped, strict=True):
        listed = record.settings.angles[: None if whole else _LISTED]
        settings.append(listed)
        shots.append(np.full(len(listed), 1 if record.swept else len(record)))
        unlisted += len(record) - int(shots[-1].sum())
    known = Usage.of(Settings(np.vstack(settings)), np.concatenate(shots))
    return Usage(known.settings, known.shots, known.count + unlisted)
