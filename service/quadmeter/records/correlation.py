"""The one estimator of correlation between consecutive shots.

The error of an estimate is the sum of its shots' residuals. Their sums B_j over blocks of doubling length stop being
correlated once a block outlasts the correlation, and then Σ B_j² + 2 Σ B_j B_(j+1) is the variance of the whole sum.
Over the sum of the residuals' own squares, that is the integrated autocorrelation time τ.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from quadmeter.arrays import Floats, Ints, kernel
from quadmeter.errors import Notice
from quadmeter.estimation.rounds import Round, round_weights
from quadmeter.records.alarms import SHARE

_MOST_BLOCKS = 2**14
"""With this many blocks τ is known to √(2/2¹⁴), about 1%."""
_FEWEST_BLOCKS = 16
# The thresholds below are standard scores. They are judgements, which the coverage and the false alarms that
# `benchmarks.analysis` measures bear out. Independent shots pass 2.0 in 2.3% of runs, which only widens an error bar,
# and pass 3.2 at one of ten block lengths in under 1%.
_NEIGHBOURS = 2.0
"""To allow for correlation between neighbouring shots."""
_FAR = 3.2
"""To allow for correlation between longer blocks."""
_ONWARD = 1.0
"""To go on to the next block length, once correlation has been found."""
_SHORT, _NEIGHBOURS_IF_SHORT = 1000, 1.28
"""In a shorter series, a correlation that is too weak to be sure of is still strong enough to matter."""
_WORTH_TELLING = 1.05
"""A smaller τ widens the error bar by under 2.5%."""


@dataclass(frozen=True)
class Autocorrelation:
    """How one series of residuals is correlated in time."""

    time: float = 1.0
    """τ: the variance of the series' sum over that of independent shots. It is at least 1."""
    freedom: float = np.inf
    """The degrees of freedom in τ."""
    chance: float = 1.0
    """How often independent shots would look as correlated."""
    resolved: bool = True
    """False if the correlation reaches as far as the longest blocks, so that τ may be too small."""

    @classmethod
    def of(cls, sums: Floats, squares: float, fitted: int = 1) -> "Autocorrelation":
        """From residuals summed over consecutive blocks, their sum of squares, and how many means were fitted."""
        if len(sums) < _FEWEST_BLOCKS or not squares > 0:
            return cls()
        levels = [sums / np.sqrt(squares)]
        while len(last := levels[-1]) >= 2 * _FEWEST_BLOCKS:
            levels.append(np.add.reduceat(last, np.arange(0, len(last), 2)))
        scores = [_score(blocks[1:] * blocks[:-1]) for blocks in levels]
        within = _score(levels[0] ** 2 - 1 / len(sums))  # 0 where a block is a single shot
        near = max(within, scores[0]) > (_NEIGHBOURS if np.count_nonzero(sums) >= _SHORT else _NEIGHBOURS_IF_SHORT)
        chance = float(min(ndtr(-max(within, *scores)) * (len(scores) + 1), 1.0))
        found = [level for level, score in enumerate(scores) if score > _FAR] or [0] * near
        if not found:
            return cls(chance=chance)
        level = found[-1]
        while level + 1 < len(levels) and scores[level] > _ONWARD:
            level += 1
        blocks = levels[level]
        # Residuals about a fitted mean sum to 0, which takes 1/blocks from each of the three sums of products.
        shrinkage = max(1 - 3 * fitted / len(blocks), 0.5)
        time = (blocks @ blocks + 2 * max(blocks[1:] @ blocks[:-1], 0.0)) / shrinkage
        freedom = max((blocks @ blocks) ** 2 / (blocks**4).sum(), 2.0)
        return cls(max(float(time), 1.0), float(freedom), chance, scores[level] < _NEIGHBOURS)


def block_length(shots: int, most_blocks: int = _MOST_BLOCKS) -> int:
    """The shots in each of the shortest blocks, for a series of this many."""
    return max(-(-shots // most_blocks), 1)


class Residuals:
    """Several series of residuals, summed over blocks of `length` shots as they are added in the order of time."""

    def __init__(self, series: int, shots: int, length: int, fitted: int = 1) -> None:
        """`fitted` is the number of means that the residuals are taken about."""
        self.sums = np.zeros((series, -(-shots // length)))
        """The sums over each block, (series, blocks)."""
        self._length, self._seen, self.fitted = length, 0, fitted

    def add(self, residuals: Floats) -> None:
        """Add the next shots' residuals, (series, shots)."""
        self.add_runs(residuals, np.array([residuals.shape[1]]), np.zeros((1, len(residuals))), np.ones(1))

    def add_runs(self, values: Floats, counts: Ints, centres: Floats, weights: Floats) -> None:
        """Add weights[r] × (value − centres[r]) for the `counts[r]` shots of run r. `values` is (series, shots)."""
        values, centres = np.ascontiguousarray(values), np.ascontiguousarray(centres)
        _add_blocks(values, counts, centres, weights, self._seen, self._length, self.sums)
        self._seen += values.shape[1]


def autocorrelations(
    residuals: Sequence[Residuals], rounds: Sequence[Round], slopes: Floats | None
) -> list[Autocorrelation]:
    """For each observable of consecutive rounds.

    With `slopes`, the rounds are those of the combinations slopes · (the series of `residuals`).
    """
    weights, fitted = round_weights(rounds), sum(part.fitted for part in residuals)
    sums = np.hstack([weight * part.sums for part, weight in zip(residuals, weights, strict=True)])
    squares = weights**2 @ [
        (r.plan.shares / np.maximum(r.tally.counts, 1)) ** 2 @ r.tally.moments[0, :, :, 1] for r in rounds
    ]
    return [
        Autocorrelation.of(*series, fitted)
        for series in zip(sums if slopes is None else slopes @ sums, squares, strict=True)
    ]


def correlation_notices(found: Sequence[Autocorrelation], names: Sequence[str]) -> list[Notice]:
    """The warning, if the shots of any of the named observables are clearly correlated."""
    told = [i for i, each in enumerate(found) if each.chance < SHARE / len(found) and each.time > _WORTH_TELLING]
    if not told:
        return []
    worst = max(told, key=lambda i: found[i].time)
    message = (
        f"Consecutive shots are correlated: for {names[worst]!r}, {found[worst].time:.3g} of them count as one, and "
        f"the error bar of the shots is {np.sqrt(found[worst].time):.3g} times as wide for it. "
    )
    if all(found[i].resolved for i in told):
        message += (
            "Sampling faster than the detector's bandwidth adds no precision: sample more slowly, and for longer."
        )
    else:
        message += "It lasts for much of the record, so that may be too narrow. Look for drift, or wrong phases."
    return [Notice("correlated_shots", message)]


def _score(terms: Floats) -> float:
    """A sum over the root of its own squares, whose tails stay light however heavy those of the terms are."""
    squares = terms @ terms
    return float(terms.sum() / np.sqrt(squares)) if squares > 0 else 0.0


@kernel
def _add_blocks(
    values: Floats,
    counts: Ints,
    centres: Floats,
    weights: Floats,
    seen: int,
    length: int,
    sums: Floats,
) -> None:
    for series in range(len(values)):
        start = 0
        for run in range(len(counts)):
            stop, centre, weight = start + counts[run], centres[run, series], weights[run]
            while start < stop:
                block = (seen + start) // length
                end = min((block + 1) * length - seen, stop)
                total = 0.0
                for value in values[series, start:end]:
                    total += value - centre
                sums[series, block] += weight * total
                start = end
