"""Correlation between consecutive shots, and the wider error bar that it calls for.

The error of an estimate is the sum of its shots' residuals. Their sums over blocks of growing length stop being
correlated once a block outlasts the memory, and then Σ B_j² + 2 Σ B_j B_(j+1) is the variance of the whole sum.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, stdtrit

from quadmeter.arrays import Floats, kernel
from quadmeter.errors import Notice
from quadmeter.estimation.detector import Detector
from quadmeter.estimation.values import shot_values
from quadmeter.pipeline.report import Report
from quadmeter.planning.plan import Plan, Runs
from quadmeter.records.alarms import SHARE

_MOST_BLOCKS = 2**14
_FEWEST_BLOCKS = 16
_CHUNK_VALUES = 2**16
# Standard scores: to widen for neighbours, to widen for a longer scale, and to go on to the next scale.
_NEIGHBOURS, _FAR, _ONWARD = 2.0, 3.2, 1.0
# In a short series, a correlation that is too weak to be sure of is still strong enough to matter.
_SHORT, _NEIGHBOURS_IF_SHORT = 1000, 1.28
_WORTH_TELLING = 1.05
_MOST_SKEW = 0.8  # of the interval's shorter arm


@dataclass(frozen=True)
class Memory:
    """Of one series of residuals."""

    factor: float = 1.0
    """The variance of its sum over that of independent shots: the integrated autocorrelation time, at least 1."""
    freedom: float = np.inf
    """Degrees of freedom in the factor."""
    chance: float = 1.0
    """How often independent shots would look as correlated."""
    resolved: bool = True
    """False if the correlation reaches as far as the longest blocks, so that the factor may be too small."""


def block_length(shots: int) -> int:
    return -(-shots // _MOST_BLOCKS)


def memory(sums: Floats, squares: float, fitted: int = 1) -> Memory:
    """From residuals summed over consecutive blocks, their sum of squares, and the number of means fitted to them."""
    if len(sums) < _FEWEST_BLOCKS or not squares > 0:
        return Memory()
    levels = [sums / np.sqrt(squares)]
    while len(last := levels[-1]) >= 2 * _FEWEST_BLOCKS:
        levels.append(np.add.reduceat(last, np.arange(0, len(last), 2)))
    scores = [_score(blocks[1:] * blocks[:-1]) for blocks in levels]
    within = _score(levels[0] ** 2 - 1 / len(sums))  # 0 where a block is a single shot
    near = max(within, scores[0]) > (_NEIGHBOURS if np.count_nonzero(sums) >= _SHORT else _NEIGHBOURS_IF_SHORT)
    chance = float(min(ndtr(-max(within, *scores)) * (len(scores) + 1), 1.0))
    found = [level for level, score in enumerate(scores) if score > _FAR] or [0] * near
    if not found:
        return Memory(chance=chance)
    level = found[-1]
    while level + 1 < len(levels) and scores[level] > _ONWARD:
        level += 1
    blocks = levels[level]
    shrinkage = max(1 - 3 * fitted / len(blocks), 0.5)  # residuals about fitted means sum to 0
    factor = (blocks @ blocks + 2 * max(blocks[1:] @ blocks[:-1], 0.0)) / shrinkage
    freedom = max((blocks @ blocks) ** 2 / (blocks**4).sum(), 2.0)
    return Memory(max(float(factor), 1.0), float(freedom), chance, scores[level] < _NEIGHBOURS)


class Residuals:
    """Collects several series of residuals, a stretch of shots at a time, in the order of time."""

    def __init__(self, series: int, shots: int) -> None:
        self._length, self._seen = block_length(shots), 0
        self._sums, self._squares = np.zeros((series, -(-shots // self._length))), np.zeros(series)

    def add(self, values: Floats, centres: Floats | None = None, weight: float = 1.0) -> None:
        """The residuals are weight × (values − centres), for values (series, shots)."""
        centres = np.zeros(len(values)) if centres is None else np.ascontiguousarray(centres)
        _add_blocks(values, centres, weight, self._seen, self._length, self._sums, self._squares)
        self._seen += values.shape[1]

    @property
    def squares(self) -> Floats:
        return self._squares

    def memories(self, fitted: int = 1) -> list[Memory]:
        return [memory(sums, squares, fitted) for sums, squares in zip(self._sums, self._squares, strict=True)]


def plan_memories(plan: Plan, detector: Detector, pieces: Sequence[tuple[int, Floats]], means: Floats) -> list[Memory]:
    """For each observable, from (setting's index, outcomes) in the order of time.

    `means` is each setting's mean value, (settings, observables), as in `tally.moments[0, :, :, 0]`.
    """
    counts = np.bincount([row for row, _ in pieces], [len(outcomes) for _, outcomes in pieces], len(plan.counts))
    residuals, shares = Residuals(means.shape[1], int(counts.sum())), plan.shares
    for runs, outcomes in in_chunks(plan, pieces):
        [row] = runs.rows
        residuals.add(shot_values(plan, detector, runs, outcomes), means[row], shares[row] / counts[row])
    return residuals.memories(int(np.count_nonzero(counts)))


def in_chunks(plan: Plan, pieces: Iterable[tuple[int, Floats]]) -> Iterable[tuple[Runs, Floats]]:
    """(setting's index, outcomes) as `tally_shots` takes them."""
    size = max(_CHUNK_VALUES // max(plan.terms.mode_count, len(plan.terms.constants)), 512)
    for row, outcomes in pieces:
        for start in range(0, len(outcomes), size):
            part = np.require(outcomes[start : start + size], requirements="W")  # or the kernels compile again
            yield Runs(np.array([row]), plan.settings[row : row + 1], np.array([len(part)])), part


def with_correlation(report: Report, memories: Sequence[Memory], names: Sequence[str], confidence: float) -> Report:
    factors, freedom = np.array([(m.factor, m.freedom) for m in memories]).T
    tail = (1 - confidence) / 2
    stretch = np.sqrt(factors) * stdtrit(freedom, tail) / stdtrit(np.inf, tail)
    report = widened(_more_skewed(report, factors), factors, stretch)
    told = [i for i, m in enumerate(memories) if m.chance < SHARE / len(memories) and m.factor > _WORTH_TELLING]
    if not told:
        return report
    worst = max(told, key=lambda i: factors[i])
    message = (
        f"Consecutive shots are correlated: for {names[worst]!r}, {factors[worst]:.3g} of them count as one, and the "
        f"error bar is {np.sqrt(factors[worst]):.3g} times as wide for it. "
    )
    if all(memories[i].resolved for i in told):
        message += "Sampling faster than the detector's bandwidth adds no precision: record for longer instead."
    else:
        message += "It lasts for much of the record, so that may be too narrow. Look for drift, or wrong phases."
    return replace(report, notices=(*report.notices, Notice("correlated_shots", message)))


def widened(
    report: Report,
    factors: Floats | float,
    stretch: Floats | float,
    more: Floats | float = 0.0,
    reach: Floats | float = 0.0,
) -> Report:
    """Variances become factors × variance + more, and each arm of the interval hypot(stretch × arm, reach)."""
    centre = _centre(report)
    return replace(
        report,
        std_errors=np.sqrt(factors * report.std_errors**2 + more),
        low=np.minimum(report.low, centre - np.hypot(stretch * (centre - report.low), reach)),
        high=np.maximum(report.high, centre + np.hypot(stretch * (report.high - centre), reach)),
        variance_bounds=factors * report.variance_bounds + more,
        published_apply=report.published_apply & (np.asarray(factors) == 1) & (np.asarray(more) == 0),
    )


def _more_skewed(report: Report, factors: Floats) -> Report:
    """Fewer independent shots leave more skew in a mean: (3τ² − 1)/2τ^1.5 times as much, for an exponential memory."""
    centre = _centre(report)
    below, above = centre - report.low, report.high - centre
    growth = (3 * factors**2 - 1) / (2 * factors**1.5) - 1
    more = np.minimum(np.abs(above - below) * growth, _MOST_SKEW * np.minimum(above, below))
    return replace(report, low=report.low - more * (below > above), high=report.high + more * (above > below))


def _centre(report: Report) -> Floats:
    """The unbiased value, around which the interval lies."""
    return np.clip(report.values - report.biases, report.low, report.high)


def _score(terms: Floats) -> float:
    """A sum over the root of its own squares, whose tails stay light however heavy those of the terms are."""
    squares = terms @ terms
    return float(terms.sum() / np.sqrt(squares)) if squares > 0 else 0.0


@kernel
def _add_blocks(
    values: Floats, centres: Floats, weight: float, seen: int, length: int, sums: Floats, squares: Floats
) -> None:
    for series in range(len(values)):
        start, centre = 0, centres[series]
        while start < values.shape[1]:
            block = (seen + start) // length
            end = min((block + 1) * length - seen, values.shape[1])
            total = square = 0.0
            for value in values[series, start:end]:
                total += value - centre
                square += (value - centre) * (value - centre)
            sums[series, block] += weight * total
            squares[series] += weight * weight * square
            start = end
