"""Slow drift: a trend within one series of shots, and one that all the records of a mode share.

A drifting gain changes every variance by the same factor per shot, and a drifting offset every mean by the same
amount. So the trends at all angles and in the vacuum record are pooled, which shows a drift that none shows alone.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr

from quadmeter.arrays import Floats
from quadmeter.records.alarms import SHARE
from quadmeter.records.mode_statistics import TimeSeries

_SEGMENTS = 32
FEWEST_BLOCKS = 16
_SHARES = (0.2, 0.8)
"""Of the false alarms, for the offset and for the gain, which is far harder to see. A judgement."""


@dataclass(frozen=True)
class Trend:
    """A slope in time, with its variance and the degrees of freedom in that."""

    slope: float
    variance: float
    freedom: float

    @classmethod
    def of(cls, counts: Floats, sums: Floats, times: Floats) -> "Trend":
        """From consecutive blocks: the shots in each, the sum of their residuals, and their mean time.

        It is fitted to a few long segments and judged by their own scatter, which short correlation does not fool.
        """
        starts = np.unique(np.arange(_SEGMENTS) * len(counts) // _SEGMENTS)
        counts, sums, times = (np.add.reduceat(each, starts) for each in (counts, sums, counts * times))
        times = times / counts - times.sum() / counts.sum()
        leverage = counts * times**2 / (counts @ times**2) + counts / counts.sum()
        weights = times / (counts @ times**2)
        slope = weights @ sums
        misses = sums - counts * (sums.sum() / counts.sum() + slope * times)
        # The scatter follows the phase of a sweep, so it is taken both as even and as it comes.
        even = (misses**2 / counts).sum() / (len(counts) - 2) * (weights**2 @ counts)
        return cls(float(slope), max(even, weights**2 @ (misses / (1 - leverage)) ** 2), len(counts) - 2)

    @property
    def chance(self) -> float:
        """How often steady shots give such a slope."""
        if not self.variance > 0:
            return 1.0
        return 2 * float(stdtr(self.freedom, -abs(self.slope) / np.sqrt(self.variance)))


@dataclass(frozen=True)
class Drift:
    """A drift of one mode's offset or gain, which its records show together."""

    mode: int
    """The mode's place among the continuous ones."""
    of_gain: bool
    rate: float
    """Per shot: of the logarithm of the gain, or of the offset in the units of x."""
    error: float
    """The standard error of the rate."""


def drifts(series: Sequence[Sequence[TimeSeries]]) -> Iterator[Drift]:
    """The drifts that are too clear for chance, from each mode's series in the units of x."""
    for mode, own in enumerate(series):
        if not (own := [each for each in own if len(each.counts) >= FEWEST_BLOCKS and each.variance > 0]):
            continue
        variances = np.array([each.variance for each in own])
        spans = np.array([each.counts @ (each.times - np.average(each.times, 0, each.counts)) ** 2 for each in own])
        # The weights are those of normal shots. Ones from each trend's own scatter would favour the lucky.
        for order, (weights, units) in enumerate([(spans / variances, 1.0), (spans, 2 * variances)]):
            trends = [Trend.of(each.counts, each.residuals[order], each.times) for each in own]
            weights = weights / weights.sum() / units
            parts = weights**2 * [each.variance for each in trends]
            if not (variance := parts.sum()) > 0:
                continue
            freedom = 1 / ((parts / variance) ** 2 @ [1 / each.freedom for each in trends])
            pooled = Trend(weights @ [each.slope for each in trends], variance, freedom)
            if pooled.chance < _SHARES[order] * SHARE / len(series):
                yield Drift(mode, bool(order), pooled.slope, float(np.sqrt(variance)))
