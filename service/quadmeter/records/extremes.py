"""The ends of the range of outcomes: clipping, and single outcomes far from the rest.

A digitiser that clips piles shots up on its last level. One that only quantises has fewest there.
"""

import numpy as np
from scipy.special import bdtrc

from quadmeter.arrays import Floats, Ints, kernel
from quadmeter.records.record import Record

_LEVELS = 24
_FEWEST_LEVELS = 5
_FEWEST_SHOTS = 30
_QUARTILE_SHOTS = 256
_SPREADS_APART = 300
"""Interquartile ranges, or 400 standard deviations of a Gaussian: far past the tails of any light."""
_GOLDEN = (5**0.5 - 1) / 2


class Extremes:
    """The highest and lowest outcomes of each mode, gathered a record at a time."""

    def __init__(self, modes: int) -> None:
        self._levels, self._counts = np.full((modes, 2, _LEVELS), -np.inf), np.zeros((modes, 2, _LEVELS))
        self.outliers = np.full(modes, np.nan)
        """For each mode, an outcome that is hundreds of times further out than the bulk of its run, or NaN."""

    def add(self, record: Record) -> None:
        """Take in the outcomes of one more record."""
        runs = np.array([len(record)]) if record.swept else record.runs
        _scan(record.columns, runs, self._levels, self._counts, self.outliers)

    def pile_ups(self, mode: int) -> list[tuple[float, int, float]]:
        """For each end of the range: its level, the shots on it, and how often clean data would have as many there."""
        found = []
        for sign, levels, counts in zip((-1, 1), self._levels[mode], self._counts[mode], strict=True):
            if len(counts := counts[counts > 0]) >= _FEWEST_LEVELS:
                # If the last level is no likelier than the next, or than the next few, its share of them is binomial.
                rarest = min(bdtrc(counts[0] - 1, int(counts[:k].sum()), 1 / k) for k in (2, len(counts)))
                found.append((sign * float(levels[0]), int(counts[0]), 4 * float(rarest)))  # two tests at two ends
        return found


@kernel
def _scan(columns: Floats, runs: Ints, levels: Floats, counts: Floats, outliers: Floats) -> None:
    for mode in range(len(columns)):
        stop = 0
        for shots in runs:
            y, stop = columns[mode, stop : stop + shots], stop + shots
            low = -_count_highest(y, -1.0, levels[mode, 0], counts[mode, 0])
            high = _count_highest(y, 1.0, levels[mode, 1], counts[mode, 1])
            if shots >= _FEWEST_SHOTS:
                lower, upper = _quartiles(y)
                if max(high - upper, lower - low) > _SPREADS_APART * (upper - lower) > 0:
                    outliers[mode] = high if high - upper > lower - low else low


@kernel
def _quartiles(y: Floats) -> tuple[float, float]:
    """Of a few shots from all over the run. Steps of the golden ratio fall in with no period of a sweep."""
    some = np.empty(min(len(y), _QUARTILE_SHOTS))
    for count in range(len(some)):
        value, place = y[count if len(y) == len(some) else int(count * _GOLDEN % 1 * len(y))], count
        while place and some[place - 1] > value:
            some[place], place = some[place - 1], place - 1
        some[place] = value
    return some[len(some) // 4], some[-1 - len(some) // 4]


@kernel
def _count_highest(y: Floats, sign: float, levels: Floats, counts: Floats) -> float:
    """Keep the highest distinct values of sign × y, in falling order, and how often each came.

    Returns the highest of them among these shots.
    """
    lowest, highest = levels[-1], -np.inf
    for outcome in y:
        value = sign * outcome
        highest = max(highest, value)
        if value >= lowest:
            place = 0
            while levels[place] > value:
                place += 1
            if levels[place] < value:
                for later in range(len(levels) - 1, place, -1):
                    levels[later], counts[later] = levels[later - 1], counts[later - 1]
                levels[place], counts[place] = value, 0
            counts[place] += 1
            lowest = levels[-1]
    return highest
