"""Weights for records at fixed angles that were taken without a plan, from their angles and counts alone."""

from collections.abc import Sequence

import numpy as np

from quadmeter.arrays import Floats, Ints
from quadmeter.errors import LimitError
from quadmeter.estimation.detector import Detector
from quadmeter.estimation.rounds import PlannedRound
from quadmeter.planning.goal import Goal
from quadmeter.records.moment_blocks import (
    MomentBlock,
    extrapolation_notices,
    moment_blocks,
    undetermined,
    weighted_plan,
)
from quadmeter.records.planned import PlannedWeights
from quadmeter.records.record import Record
from quadmeter.settings import Settings

_MAX_LOADINGS = 30_000_000
_SAME_ANGLE = 1e-7
_PRICE_OF_DIRECT = 4.0
"""How many times the variance on the vacuum it may cost to keep antisqueezed noise out. A judgement."""


def fixed_weights(goal: Goal, records: Sequence[Record], detector: Detector) -> PlannedWeights:
    """A plan whose settings and counts are those of the records, and whose weights give the observables exactly."""
    settings, rows = Settings.join(record.settings for record in records).distinct()
    counts = np.bincount(rows, np.concatenate([record.runs for record in records])).astype(np.int64)
    blocks = moment_blocks(goal)
    if len(settings) * sum(p.size for p in blocks) > _MAX_LOADINGS:
        raise LimitError(f"{len(settings):,} settings are too many for these terms: split the request", "records")
    weights, failed = np.zeros((len(blocks), len(settings))), []
    for row, part in zip(weights, blocks, strict=True):
        loadings = part.at(settings.angles)
        row[:] = _weights(part, loadings, counts)
        if not part.reached_by(loadings @ row):
            failed.append((part, loadings))
    if failed:
        raise undetermined(goal, failed)
    planned_round = PlannedRound(0, weighted_plan(goal, blocks, settings, counts, weights), detector, 1.0, 0.0)
    notices = extrapolation_notices(goal, blocks, np.abs(weights).sum(axis=1))
    return PlannedWeights(planned_round, records, np.random.SeedSequence(0), notices)


def _weights(part: MomentBlock, loadings: Floats, counts: Ints) -> Floats:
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
