"""A phase for every shot: least squares on the phases as they fell, with no bins.

With G = Σ X Xᵀ over the shots, for the features X(θ) of `regression`, the moments are m = G⁻¹ Σ X × response. That is
unbiased for every state and every sweep. The error comes from the residuals about the fit, so the way in which the
mean follows the phase counts neither as noise nor as correlation.

Where the shots are enough, short stretches of them are dealt at random into two folds. Each fold is weighed for the
Gaussian state that fits the other, and gives an estimate of its own.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.sparse import csr_array

from quadmeter.arrays import Floats, Ints
from quadmeter.errors import LimitError
from quadmeter.estimation.comoments import CoMoments, with_joint_moments
from quadmeter.estimation.detector import Detector
from quadmeter.estimation.rounds import Round
from quadmeter.estimation.tally import Tally
from quadmeter.estimation.values import beyond_cutoff, shot_values
from quadmeter.operators.strings import Terms
from quadmeter.planning.goal import Goal
from quadmeter.planning.plan import Plan, Runs
from quadmeter.records.correlation import Residuals
from quadmeter.records.folds import Folds, PhasedShots
from quadmeter.records.gaussian_model import gram_inverse
from quadmeter.records.least_squares import add_error_parts, add_normal_equations
from quadmeter.records.moment_blocks import (
    MomentBlock,
    extrapolation_notices,
    moment_blocks,
    products_of,
    undetermined,
)
from quadmeter.records.record import Record
from quadmeter.records.regression import MAX_GRAM, MOST_FITTED_MODES, Regressions, StateToWeighFor, enough_to_fit
from quadmeter.records.swept_plan import swept_excerpt, swept_plan, swept_usage
from quadmeter.records.weights import WeighedRound
from quadmeter.settings import Settings

_CHUNK_VALUES = 2**18
_UNDETERMINED = 1e-13  # of the largest eigenvalue of G
_MOST_JOINT_MODES = 3
_RESOLVING_SHOTS = 30
"""N shots that are spread over the phases have this many within 30/N rad of the least variance. A fit cannot vouch for
a variance that is finer than that angle allows, which is (30/N)² of the mean variance."""
_FEW_SHOTS = 200_000
"""With more, well spread, no shot has a leverage above about 1e-3, and none is allowed for."""


@dataclass(frozen=True, eq=False)
class _Fit:
    """One fold's regressions, solved."""

    inverses: list[Floats]
    moments: list[Floats]


class SweptWeights:
    """The `Weights` of records among which is a sweep. Raises `UndeterminedError` if the phases are too few."""

    def __init__(self, goal: Goal, records: Sequence[Record], detector: Detector) -> None:
        self._goal, self._records, self._blocks = goal, records, moment_blocks(goal)
        blocks, self._shots = self._blocks, sum(map(len, records))
        if sum(p.size**2 for p in blocks) > MAX_GRAM:
            raise LimitError("the terms are too many, or span too many modes, to fit to swept phases", "observables")
        self._chunk = max(_CHUNK_VALUES // max(8, *(p.size for p in blocks)) // (1 + len(blocks) // 8), 256)
        halves, modes = Folds(records, 2, self._chunk), len(goal.modes)
        grams = [_vacuum_grams(blocks, [sample]) for sample in halves.samples]
        self._well_spread = not any(_unreached(blocks, each) for each in grams)
        if self._well_spread:
            totals = [np.add(*pair) * self._shots / sum(map(len, halves.samples)) for pair in zip(*grams, strict=True)]
        elif failed := _unreached(blocks, totals := _vacuum_grams(blocks, Folds(records, 1, self._chunk).pieces())):
            raise undetermined(goal, failed)
        sample = max(halves.samples, key=len)
        sizes = (
            np.abs(p.target @ gram_inverse(g) @ p.loadings(sample.cos, sample.sin)).mean()
            for p, g in zip(blocks, totals, strict=True)
        )
        self.notices = extrapolation_notices(goal, blocks, [self._shots * size for size in sizes])
        self.usage = swept_usage(records)

        fewest = min(map(len, halves.samples))
        if self._well_spread and modes <= MOST_FITTED_MODES and enough_to_fit(fewest, 1):
            joint = modes <= _MOST_JOINT_MODES and enough_to_fit(fewest, modes)
            self._use(halves, [_fitted(sample, detector, joint) for sample in reversed(halves.samples)])
        else:
            self._use_vacuum()

    def weigh(self, detector: Detector, block_length: int) -> WeighedRound:
        """For each readout, one pass fits the moments and a second takes the residuals. All shots are one setting."""
        fits = [self._solved(readout) for readout in detector.readouts]
        plan = swept_plan(self._goal, self._folds, self._regressions, [fit.inverses for fit in fits[0]])
        plan = with_joint_moments(plan, self._goal, len(fits))
        count, shots = len(self._goal.observables), self._shots
        triples = np.zeros((0, 3), np.int64) if plan.triples is None else plan.triples
        moments, products = np.zeros((len(fits), 1, count, 3)), np.zeros((len(fits), 1, count, count))
        cubes, series = (
            np.zeros((len(fits), 1, len(triples))),
            Residuals(count, shots, block_length, self._fitted_moments),
        )
        for index, (readout, solved) in enumerate(zip(detector.readouts, fits, strict=True)):
            for residuals in map(partial(self._residuals, readout, solved), self._folds.chunks()):
                products[index, 0] += residuals @ residuals.T
                moments[index, 0, :, 2] += np.einsum("os,os,os->o", residuals, residuals, residuals)
                cubes[index, 0] += [residuals[i] * residuals[j] @ residuals[k] for i, j, k in triples]
                if not index:
                    series.add(residuals)
            parts = (self._total(fold, fit.moments) for fold, fit in enumerate(solved))
            moments[index, 0, :, 0] = self._folds.shares @ list(parts)
        # A shot is worth N times its part of the sum.
        joint = CoMoments(products * shots * max(shots - 1, 1), cubes * float(shots) ** 3, triples)
        moments[..., 1], moments[..., 2] = joint.products.diagonal(0, 2, 3), moments[..., 2] * float(shots) ** 3
        largest, excerpt = max(record.largest for record in self._records), swept_excerpt(self._records)
        tally = Tally(np.array([shots]), moments, largest, self._outside(detector), excerpt, joint)
        return WeighedRound(
            Round(0, plan, detector, 1.0, 0.0, tally, partial(self._read_again, excerpt.settings)), series
        )

    def _use(self, folds: Folds, states: Sequence[StateToWeighFor | None]) -> None:
        self._folds, self._regressions = folds, [Regressions(self._goal, self._blocks, state) for state in states]
        self._products = products = self._regressions[0].products
        self._fitted_moments = len(states) * max(block.size for block in products)
        # A plan whose observables are the bare products Q, which the usual code then reads and corrects.
        each, modes = np.arange(len(products)), len(self._goal.modes)
        terms = Terms(products_of(products), np.ones(len(each)), each, np.zeros(len(each)), modes)
        self._reader = Plan(
            terms, Settings(np.zeros((1, modes))), np.array([self._shots]), csr_array(np.ones((1, len(each))))
        )

    def _use_vacuum(self) -> None:
        self._use(Folds(self._records, 1, self._chunk), [None])

    def _solved(self, detector: Detector) -> list[_Fit]:
        """Each fold's fit. If floating point cannot carry a fitted state's weights, the vacuum's are used."""
        fits = []
        for fold, regressions in enumerate(self._regressions):
            grams, sums = self._sums(regressions, detector, self._folds.pieces(fold))
            inverses = regressions.inverses(grams)
            if inverses is None and len(self._regressions) > 1:
                self._use_vacuum()
                return self._solved(detector)
            inverses = inverses or list(map(gram_inverse, grams))
            fits.append(_Fit(inverses, list(map(np.matmul, inverses, sums))))
        return fits

    def _sums(
        self, regressions: Regressions, detector: Detector, pieces: Iterator[PhasedShots]
    ) -> tuple[list[Floats], list[Floats]]:
        """Σ X Xᵀ and Σ X × response, for each regression."""
        sums = [np.zeros(targets.shape[1]) for _, targets in regressions.targets]
        grams = [np.zeros((len(each), len(each))) for each in sums]
        for piece in pieces:
            systems = regressions.systems(piece.cos, piece.sin, self._read(piece.record, detector))
            for gram, total, (features, responses) in zip(grams, sums, systems, strict=True):
                add_normal_equations(features.reshape(len(features), -1), responses.ravel(), gram, total)
        return grams, sums

    def _total(self, fold: int, moments: Sequence[Floats]) -> Floats:
        """The observables, less their own constants, from a fold's fitted moments."""
        total = self._regressions[fold].constants.copy()
        for (owners, targets), fitted in zip(self._regressions[fold].targets, moments, strict=True):
            total[owners] += targets @ fitted
        return total

    def _read_again(self, settings: Settings, outcomes: Floats, detector: Detector) -> Floats:
        record = Record(settings, None, outcomes)
        grams, sums = self._sums(self._regressions[0], detector, iter([PhasedShots(record, *record.directions)]))
        return self._total(0, [gram_inverse(gram) @ total for gram, total in zip(grams, sums, strict=True)])[None]

    def _read(self, piece: Record, detector: Detector) -> Floats:
        """The products Q, (blocks, shots)."""
        if detector.noisy or detector.cutoff is not None:
            return shot_values(self._reader, detector, _runs(piece, detector), np.require(piece.outcomes, None, "W"))
        products = np.empty((len(self._products), len(piece)))
        for part, into in zip(self._products, products, strict=True):
            first, *others = (piece.columns[place] for place in np.repeat(part.places, part.degrees))
            np.multiply(first, others.pop() if others else 1.0, out=into)
            for factor in others:
                into *= factor
        return products

    def _residuals(
        self, detector: Detector, fits: Sequence[_Fit], chunk: Sequence[tuple[int, Ints | slice, PhasedShots]]
    ) -> Floats:
        """Each shot's part of the error, (observables, shots), about the fit to all the other shots of its fold."""
        whole = np.empty((len(self._goal.observables), sum(len(piece) for *_, piece in chunk)))
        for fold, places, piece in chunk:
            regressions, fit, residuals = self._regressions[fold], fits[fold], np.zeros((len(whole), len(piece)))
            systems = regressions.systems(piece.cos, piece.sin, self._read(piece.record, detector))
            for (features, responses), (owners, targets), inverse, moments in zip(
                systems, regressions.targets, fit.inverses, fit.moments, strict=True
            ):
                flat, left = features.reshape(len(features), -1), responses.ravel()
                if self._shots <= _FEW_SHOTS or not self._well_spread:
                    # A shot that alone fixes a moment misses by nothing. Its own size is too large, if anything.
                    free = 1 - (inverse @ flat * flat).sum(axis=0)
                    left = np.divide(left - moments @ flat, free, out=left.copy(), where=free > 1e-6)
                    moments = 0 * moments
                duals = self._folds.shares[fold] * targets @ inverse
                add_error_parts(flat, left, moments, duals, owners, residuals)
            if len(chunk) == 1:
                return residuals
            whole[:, places] = residuals
        return whole

    def _outside(self, detector: Detector) -> int:
        if detector.cutoff is None:
            return 0
        pieces = (piece for record in self._records for piece in record.pieces(self._chunk))
        cuts = (beyond_cutoff(detector, _runs(piece, detector), piece.outcomes) for piece in pieces)
        return sum(int(cut[1].any(axis=0).sum()) for cut in cuts if cut is not None)


def _vacuum_grams(blocks: Sequence[MomentBlock], pieces: Iterable[PhasedShots]) -> list[Floats]:
    """Σ a aᵀ for each block, over these shots."""
    grams = [np.zeros((block.size, block.size)) for block in blocks]
    for piece in pieces:
        for block, gram in zip(blocks, grams, strict=True):
            gram += (loadings := block.loadings(piece.cos, piece.sin)) @ loadings.T
    return grams


def _unreached(blocks: Sequence[MomentBlock], grams: Sequence[Floats]) -> list[tuple[MomentBlock, Floats]]:
    """The blocks that phases with these Gram matrices do not determine, each with the axes that they do."""
    failed = []
    for block, gram in zip(blocks, grams, strict=True):
        sizes, axes = np.linalg.eigh(gram)
        if not block.reached_by((axes := axes[:, sizes > _UNDETERMINED * sizes[-1]]) @ (block.target @ axes)):
            failed.append((block, axes))
    return failed


def _fitted(sample: PhasedShots, detector: Detector, joint: bool) -> StateToWeighFor:
    y, resolution = sample.record.columns * detector.correction[0][:, None], (_RESOLVING_SHOTS / len(sample)) ** 2
    return StateToWeighFor.fitted(
        sample.cos, sample.sin, y, y[:, None] * y, np.ones(len(sample)), joint=joint, resolution=resolution
    )


def _runs(piece: Record, detector: Detector) -> Runs:
    """One run, unless the cutoff follows the phase."""
    if detector.cutoff is None or detector.cutoff.bound is not None:
        return Runs(np.zeros(1, np.int64), piece.settings.take(slice(1)), np.array([len(piece)]))
    return Runs(np.zeros(len(piece), np.int64), piece.settings, np.ones(len(piece), np.int64))
