"""Records at fixed angles as a plan: weights that give the observables exactly, from the angles and counts alone."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from quadmeter.arrays import Floats, Ints, unique_rows
from quadmeter.errors import LimitError
from quadmeter.estimation.detector import Detector
from quadmeter.estimation.rounds import PlannedRound, Round
from quadmeter.estimation.tally import Excerpt, tally_shots
from quadmeter.estimation.usage import Usage
from quadmeter.planning.strategies import Goal
from quadmeter.records.correlation import Memory, in_chunks, plan_memories
from quadmeter.records.patterns import Pattern, extrapolation_notices, patterns_of, undetermined, weighted_plan
from quadmeter.records.record import Record

_MAX_LOADINGS = 30_000_000
_SAME_ANGLE = 1e-7
_PRICE_OF_DIRECT = 4.0


class FixedAngles:
    def __init__(self, goal: Goal, records: Sequence[Record]) -> None:
        settings, self._rows = unique_rows(np.array([record.angles for record in records]))
        counts = np.bincount(self._rows, [len(record) for record in records]).astype(np.int64)
        patterns = patterns_of(goal)
        if len(settings) * sum(p.size for p in patterns) > _MAX_LOADINGS:
            raise LimitError(f"{len(settings):,} settings are too many for these terms: split the request", "records")
        weights, failed = np.zeros((len(patterns), len(settings))), []
        for row, part in zip(weights, patterns, strict=True):
            loadings = part.at(settings)
            row[:] = _weights(part, loadings, counts)
            if not part.reached_by(loadings @ row):
                failed.append((part, loadings))
        if failed:
            raise undetermined(goal, failed)
        self._records, self._plan = records, weighted_plan(goal, patterns, settings, counts, weights)
        self.usage = Usage.of(settings, counts)
        self.notices = extrapolation_notices(goal, patterns, np.abs(weights).sum(axis=1))

    def measured(self, detector: Detector, excerpt: Excerpt) -> tuple[Round, list[Memory]]:
        plan, pieces = self._plan, self._pieces(self._records)
        tally = replace(tally_shots(plan, detector, in_chunks(plan, pieces)), excerpt=excerpt)
        memories = plan_memories(plan, detector, pieces, tally.moments[0, :, :, 0])
        return PlannedRound(0, plan, detector, 1.0, 0.0).measured(tally), memories

    def values(self, records: Sequence[Record], detector: Detector) -> Floats:
        """The observables, less their constants, from other shots in the places of the records."""
        return (
            tally_shots(self._plan, detector, in_chunks(self._plan, self._pieces(records))).moments[0, :, :, 0].sum(0)
        )

    def _pieces(self, records: Sequence[Record]) -> list[tuple[int, Floats]]:
        return [(int(row), record.outcomes) for row, record in zip(self._rows, records, strict=True)]


def _weights(part: Pattern, loadings: Floats, counts: Ints) -> Floats:
    """The least Σ w²/n with Σ w a(θ) = α, which is the least variance on the vacuum.

    A part that some settings measure directly is read from those alone, unless they hold few of the shots. Other
    angles would mix the noise of an antisqueezed quadrature into a squeezed one.
    """
    size = np.linalg.norm(part.target)
    left, singular, right = np.linalg.svd(loadings, full_matrices=False)
    kept = singular > _SAME_ANGLE * singular[0]
    root = np.sqrt(counts)
    weights = root * np.linalg.lstsq(right[kept] * root, part.target @ left[:, kept] / singular[kept])[0]
    weights[np.abs(weights) < 1e-14 * size] = 0.0

    signs = np.sign(part.target @ loadings)
    direct = np.abs(signs * loadings - part.target[:, None] / size).max(axis=0) < 1e-12
    shots = counts[direct].sum()
    if shots and size**2 / shots <= _PRICE_OF_DIRECT * (weights**2 / counts).sum():
        return size * signs * direct * counts / shots
    return weights
