"""The ends of the range of outcomes.

A digitiser that clips piles shots up on its last level. One that only quantises has fewest there.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import bdtrc

from quadmeter.arrays import Floats, kernel
from quadmeter.records.record import Record

_LEVELS = 24
_FEWEST_LEVELS = 5
_FEWEST_SHOTS = 30
_SPREADS_APART = 300


def pile_ups(records: Sequence[Record], mode: int, chance: float) -> list[tuple[float, int]]:
    """(level, shots on it) for each end of the range whose count clean data would reach less often than this."""
    found = []
    for sign in (-1.0, 1.0):
        levels, counts = np.full(_LEVELS, -np.inf), np.zeros(_LEVELS)
        for record in records:
            _count_highest(record.columns[mode], sign, levels, counts)
        counts = counts[counts > 0]
        if len(counts) >= _FEWEST_LEVELS:
            # If the last level is no likelier than the next, or than the next few, its share of them is binomial.
            rarest = min(bdtrc(counts[0] - 1, int(counts[:k].sum()), 1 / k) for k in (2, len(counts)))
            if rarest < chance / 4:
                found.append((sign * float(levels[0]), int(counts[0])))
    return found


def outliers(records: Sequence[Record]) -> dict[int, float]:
    """By mode, an outcome that is further from its record's quartiles than the tails of any state reach."""
    found = {}
    for record in records:
        if len(record) >= _FEWEST_SHOTS:
            some = record.outcomes[np.random.default_rng(0).integers(len(record), size=min(len(record), 1024))]
            lower, upper = np.quantile(some, [0.25, 0.75], axis=0)
            margins = _SPREADS_APART * (upper - lower)
            for mode in np.flatnonzero((margins > 0) & (record.largest > np.minimum(margins - lower, margins + upper))):
                column = record.columns[mode]
                if column.max() > upper[mode] + margins[mode] or column.min() < lower[mode] - margins[mode]:
                    found[int(mode)] = float(column[np.abs(column - upper[mode]).argmax()])
    return found


@kernel
def _count_highest(y: Floats, sign: float, levels: Floats, counts: Floats) -> None:
    """Keep the highest distinct values of sign × y, in falling order, and how often each came."""
    lowest = levels[-1]
    for outcome in y:
        value = sign * outcome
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
