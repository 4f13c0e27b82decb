"""Weights for records at fixed angles that were taken without a plan.

Where the angles leave a choice of weights and the shots are enough, each setting's shots are split in two, and each
half is weighed for the Gaussian state that fits the other: see `regression`. Otherwise, and where that would gain
next to nothing, the weights are the vacuum's, which depend on the angles and counts alone and can be checked by hand.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from quadmeter.arrays import Floats, Ints
from quadmeter.errors import LimitError
from quadmeter.estimation.comoments import with_joint_moments
from quadmeter.estimation.detector import Detector
from quadmeter.estimation.rounds import PlannedRound
from quadmeter.planning.goal import Goal
from quadmeter.planning.plan import Plan
from quadmeter.records.moment_blocks import (
    MomentBlock,
    extrapolation_notices,
    moment_blocks,
    undetermined,
    weighted_plan,
)
from quadmeter.records.planned import PlannedWeights
from quadmeter.records.record import Record
from quadmeter.records.regression import MAX_GRAM, MOST_FITTED_MODES, Regressions, StateToWeighFor, enough_to_fit
from quadmeter.settings import Settings
from quadmeter.states.gaussian import GaussianState, direction

_MAX_LOADINGS = 30_000_000
_MOST_JOINT_MODES = 6
_MOST_FITTED_SETTINGS = 4096
_MOST_COMPARED_TERMS = 1000
_WORTHWHILE = 1.05
"""A smaller gain in variance narrows an error bar by under 2.5%."""
_SAME_ANGLE = 1e-7
_PRICE_OF_DIRECT = 4.0
"""How many times the variance on the vacuum it may cost to keep antisqueezed noise out. A judgement."""


def fixed_weights(goal: Goal, records: Sequence[Record], detector: Detector) -> list[PlannedWeights]:
    """One round, or one for each half, with a plan that has the records' settings and gives the observables exactly.

    Each record has one setting. Raises `UndeterminedError` if the angles are too few.
    """
    settings, rows = Settings.join(record.settings for record in records).distinct()
    counts, blocks = np.bincount(rows, list(map(len, records))).astype(np.int64), moment_blocks(goal)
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
    notices = extrapolation_notices(goal, blocks, np.abs(weights).sum(axis=1))

    plain, parts = weighted_plan(goal, blocks, settings, counts, weights), None
    if _worth_fitting(settings, counts, blocks):
        parts = _cross_fitted(goal, blocks, plain, _halves(records, rows, counts), detector)
    return [
        PlannedWeights(
            PlannedRound(index, with_joint_moments(plan, goal, len(detector.readouts)), detector, plan.shots, 0.0),
            own,
            np.random.SeedSequence(0),
            notices,
        )
        for index, (plan, own) in enumerate(parts or [(plain, records)])
    ]


def _worth_fitting(settings: Settings, counts: Ints, blocks: Sequence[MomentBlock]) -> bool:
    """One setting leaves no choice of weights, and nor do two that differ on every mode."""
    angles = settings.angles
    if len(angles) == 1 or (len(angles) == 2 and (np.abs(np.sin(angles[0] - angles[1])) > _SAME_ANGLE).all()):
        return False
    affordable = settings.modes <= MOST_FITTED_MODES and len(angles) <= _MOST_FITTED_SETTINGS
    return (
        affordable
        and counts.min() >= 4
        and enough_to_fit(counts.sum() // 2, 1)
        and sum(b.size**2 for b in blocks) <= MAX_GRAM
    )


def _halves(records: Sequence[Record], rows: Ints, counts: Ints) -> list[list[tuple[int, Record]]]:
    """The earlier and the later half of each setting's shots, as records with the row of their setting."""
    halves: list[list[tuple[int, Record]]] = [[], []]
    left = counts // 2
    for record, row in zip(records, rows.tolist(), strict=True):
        first = min(int(left[row]), len(record))
        left[row] -= first
        for half, outcomes in zip(halves, np.split(record.outcomes, [first]), strict=True):
            if len(outcomes):
                half.append((row, Record(record.settings, np.array([len(outcomes)]), outcomes)))
    return halves


def _cross_fitted(
    goal: Goal,
    blocks: Sequence[MomentBlock],
    plain: Plan,
    halves: list[list[tuple[int, Record]]],
    detector: Detector,
) -> list[tuple[Plan, Sequence[Record]]] | None:
    """Each half's plan and records, or None if the `plain` plan is as good or floating point cannot carry another."""
    settings, gains = plain.settings, False
    (cos, sin), (modes, size), scale = direction(settings.angles.T), settings.angles.T.shape, detector.correction[0]
    counts, means, seconds = np.zeros((2, size)), np.zeros((2, modes, size)), np.zeros((2, modes, modes, size))
    for half, records in enumerate(halves):
        for row, record in records:
            counts[half, row] += len(record)
            means[half, :, row] += np.ones(len(record)) @ record.outcomes
            seconds[half, :, :, row] += record.outcomes.T @ record.outcomes
    means, seconds = (
        means * scale[:, None] / counts[:, None],
        seconds * np.outer(scale, scale)[..., None] / counts[:, None, None],
    )
    joint = modes <= _MOST_JOINT_MODES and enough_to_fit(int(counts[0].sum()), modes)
    parts: list[tuple[Plan, Sequence[Record]]] = []
    for own, other in ((0, 1), (1, 0)):
        state = StateToWeighFor.fitted(cos, sin, means[other], seconds[other], counts[other], joint=joint)
        regressions = Regressions(goal, blocks, state)
        systems = regressions.systems(cos, sin, np.zeros((len(regressions.products), size)))
        scaled = ((features * np.sqrt(counts[own])).reshape(len(features), -1) for features, _ in systems)
        if (inverses := regressions.inverses([features @ features.T for features in scaled])) is None:
            return None
        used, weights = regressions.weights(cos, sin, inverses)
        plan = weighted_plan(goal, used, settings, counts[own].astype(np.int64), weights * counts[own])
        better = bool(goal.outputs) or _clearly_better(plan, plain, state.gaussian(detector.hbar))
        halved = replace(plain, counts=plan.counts)
        parts.append((plan if better else halved, [record for _, record in halves[own]]))
        gains |= better
    return parts if gains else None


def _clearly_better(plan: Plan, plain: Plan, state: GaussianState) -> bool:
    """Whether some observable has less variance per shot on this state with `plan`. Yes, if too slow to tell."""
    if len(plan.terms) + len(plain.terms) > _MOST_COMPARED_TERMS:
        return True
    try:
        own, usual = (each.shots * each.variance(state.moments(each.terms.strings)) for each in (plan, plain))
    except LimitError:
        return True
    return not (usual <= _WORTHWHILE * own).all()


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
