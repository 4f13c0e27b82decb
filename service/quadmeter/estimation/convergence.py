"""How an estimate came about: its value from the first shots of the first round, and at the end of each round.

Everything is relative to the final estimate, so a trace shares that estimate's error budget. A shot count's error
comes from the variances of the whole round, because a few shots would understate their own.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from quadmeter.arrays import Floats, Ints
from quadmeter.estimation.evidence import Evidence
from quadmeter.estimation.rounds import Round, statistics
from quadmeter.estimation.values import shot_values
from quadmeter.planning.plan import RandomPlan, Runs

_TRACED = 16
_STEPS = 0.6 ** np.arange(11, -1, -1)  # of the longest prefix
_LONGEST_PREFIX = 0.6  # of a round
_FEWEST_SHOTS = 20
_MOST_WORK = 2**21  # shots × (terms, modes and observables of a shot)
_MOST_ROUNDS = 16

_Point = tuple[int, Floats, Floats]
"""Shots, and each traced observable's value and variance."""


@dataclass(frozen=True, eq=False)
class Convergence:
    """Estimates before the final one. The last two arrays are (points, the first `_TRACED` observables)."""

    shots: Ints
    offsets: Floats
    """From the final value."""
    widths: Floats
    """The standard error in units of the final one."""


def convergence(evidence: Evidence, rng: np.random.Generator) -> Convergence | None:
    """The estimates from fewer shots, for a plot, or None if there are too few.

    `rng` orders the shots of a strategy that draws its settings.
    """
    if not (points := [*_prefixes(evidence.rounds[0], rng), *_round_ends(evidence)]):
        return None
    shots, values, variances = map(np.array, zip(*points, strict=True))
    value, variance = evidence.sample.value[0, :_TRACED], evidence.sample.variance[0, :_TRACED]
    ratios = np.divide(variances, variance, out=np.zeros_like(variances), where=variance > 0)
    return Convergence(shots, values - value, np.sqrt(np.maximum(ratios, evidence.shots / shots[:, None])))


def _round_ends(evidence: Evidence) -> Iterator[_Point]:
    shots, total, value, variance = 0, 0.0, np.zeros(()), np.zeros(())
    for measured, weight in zip(evidence.rounds[:-1][:_MOST_ROUNDS], evidence.weights, strict=False):
        alone = statistics([measured])
        shots, total = shots + measured.tally.shots, total + weight
        value, variance = value + weight * alone.value[0, :_TRACED], variance + weight**2 * alone.variance[0, :_TRACED]
        if total > 0:
            yield shots, value / total, variance / total**2


def _prefixes(measured: Round, rng: np.random.Generator) -> Iterator[_Point]:
    plan = measured.plan
    if (rows := measured.tally.excerpt.rows) is None or not len(rows):
        return
    terms = np.diff(plan.weight_rows[0])  # a shadow has one row for all settings
    work = float((terms * plan.counts).sum()) / plan.shots + plan.terms.mode_count + len(plan.terms.constants)
    most = int(min(_MOST_WORK / work, _LONGEST_PREFIX * measured.tally.shots, len(rows)))
    if most >= _FEWEST_SHOTS:
        found = _drawn(measured, rows, most, rng) if isinstance(plan, RandomPlan) else _allotted(measured, rows, most)
        yield from ((shots, plan.terms.constants[:_TRACED] + value, variance) for shots, value, variance in found)


def _allotted(measured: Round, rows: Ints, most: int) -> Iterator[_Point]:
    """The same fraction of every setting's shots, rounded up."""
    tally, used = measured.tally, measured.plan.counts > 0
    counts, kept = tally.counts[used], np.bincount(rows, minlength=len(used))[used]
    if len(counts) > most or not kept.all():
        return
    longest = min(float((kept / counts).min()), most / tally.shots)
    sizes = np.minimum(np.ceil(longest * _STEPS[:, None] * counts).astype(np.int64), kept)
    wanted = np.zeros(len(used), np.int64)
    wanted[used] = sizes[-1]
    values, starts = _first_values(measured, rows, wanted), np.cumsum(sizes[-1]) - sizes[-1]
    centres = values[starts]  # taken out, so that a large mean costs the running sums no digits
    sums = np.vstack([np.zeros(values.shape[1]), np.cumsum(values - np.repeat(centres, sizes[-1], axis=0), axis=0)])
    means = (centres + (sums[starts + sizes] - sums[starts]) / sizes[..., None]).sum(axis=1)
    spreads = tally.moments[0, used, :_TRACED, 1] / np.maximum(counts - 1, 1)[:, None]
    variances = (spreads / sizes[..., None]).sum(axis=1)
    for shots, step in zip(*np.unique(sizes.sum(axis=1), return_index=True), strict=True):
        if _FEWEST_SHOTS <= shots < tally.shots:
            yield int(shots), means[step], variances[step]


def _drawn(measured: Round, rows: Ints, most: int, rng: np.random.Generator) -> Iterator[_Point]:
    """Shots were taken setting by setting. In a random order, any first few are a smaller run of the same strategy."""
    plan = measured.plan
    kept = np.bincount(rows, minlength=len(plan.counts))
    ends = np.cumsum(plan.counts * (kept > 0))  # of too many settings, the excerpt holds a fair sample
    drawn = np.searchsorted(ends, rng.choice(ends[-1], min(most, ends[-1]), replace=False), side="right")
    if (beyond := _ranks(drawn) >= kept[drawn]).any():
        drawn = drawn[: beyond.argmax()]
    if len(drawn) < _FEWEST_SHOTS:
        return
    grouped = _first_values(measured, rows, np.bincount(drawn, minlength=len(plan.counts)))
    values = np.empty_like(grouped)
    values[np.argsort(drawn, kind="stable")] = grouped
    sums = np.cumsum(values - values[0], axis=0)
    per_shot = statistics([measured]).variance[0, :_TRACED] * measured.tally.shots
    for shots in np.unique(np.ceil(_STEPS * len(drawn)).astype(np.int64)).tolist():
        if shots >= _FEWEST_SHOTS:
            yield shots, values[0] + sums[shots - 1] / shots, per_shot / shots


def _first_values(measured: Round, rows: Ints, wanted: Ints) -> Floats:
    """What the first `wanted[s]` shots of each setting are worth, by setting: (shots, traced observables)."""
    plan, excerpt = measured.plan, measured.tally.excerpt
    order = np.argsort(rows, kind="stable")
    chosen = order[(_ranks(rows) < wanted[rows])[order]]
    if not plan.listed:
        runs = Runs(rows[chosen], excerpt.settings.take(chosen), np.ones(len(chosen), np.int64))
    else:
        used = np.flatnonzero(wanted)
        runs = Runs(used, plan.settings.take(used), wanted[used])
    return shot_values(plan, measured.detector, runs, excerpt.outcomes[chosen])[:_TRACED].T


def _ranks(rows: Ints) -> Ints:
    """How many earlier entries equal each one."""
    counts, ranks = np.bincount(rows), np.empty(len(rows), np.int64)
    ranks[np.argsort(rows, kind="stable")] = np.arange(len(rows)) - np.repeat(np.cumsum(counts) - counts, counts)
    return ranks
