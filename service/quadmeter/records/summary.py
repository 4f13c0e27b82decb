"""One pass over a record's shots that gathers what the checks need, and the faults that any record may have."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr

from quadmeter.arrays import Floats
from quadmeter.records.alarms import SHARE, Finding
from quadmeter.records.angles import angle_text
from quadmeter.records.extremes import Extremes
from quadmeter.records.mode_statistics import ModeStatistics
from quadmeter.records.record import Record, joined
from quadmeter.records.sums import AngleSums, phase_sums

_SEGMENTS = 32
_FEWEST_BLOCKS = 16
_JOINED_OUTCOMES = 2**16


@dataclass(frozen=True, eq=False)
class Summary:
    """The statistics and the extreme outcomes of each mode."""

    shots: int
    statistics: list[ModeStatistics]
    extremes: Extremes

    @classmethod
    def of(cls, records: Iterable[Record], shots: int, modes: int, *, swept: bool = False) -> "Summary":
        """From clean records in the order of time. They hold so many shots, and are `swept` if any one is a sweep."""
        extremes = Extremes(modes)
        if swept:
            for record in (held := list(records)):
                extremes.add(record)
            return cls(shots, [ModeStatistics.of(phase_sums(held, mode)) for mode in range(modes)], extremes)
        sums = AngleSums(modes, shots)
        for record in joined(records, _JOINED_OUTCOMES // modes):
            extremes.add(record)
            sums.add(record)
        return cls(shots, list(map(ModeStatistics.of, sums.finished())), extremes)

    def findings(self, *, at_angles: bool) -> list[Finding]:
        """Outliers, saturation and drift. A vacuum or dark record has no angles for the words to name."""
        every = (
            finding
            for mode in range(len(self.statistics))
            for finding in (*self._outliers(mode), *self._saturation(mode), *self._drift(mode, at_angles))
        )
        return [finding for finding in every if finding.chance < SHARE]

    def _outliers(self, mode: int) -> Iterator[Finding]:
        if not np.isnan(outlier := self.extremes.outliers[mode]):
            yield Finding("outliers", mode, f"one is {outlier:.4g}", 0.0)

    def _saturation(self, mode: int) -> Iterator[Finding]:
        if piles := [pile for pile in self.extremes.pile_ups(mode) if pile[2] < SHARE]:
            where = " and ".join(f"{count:,} at {level:.4g}" for level, count, _ in piles)
            text = f"of {self.shots:,} shots there are {where}, with none beyond"
            yield Finding("saturation", mode, text, min(chance for *_, chance in piles))

    def _drift(self, mode: int, at_angles: bool) -> Iterator[Finding]:
        """A trend through a few long segments, judged by their own scatter, which short correlation does not fool."""
        series = [each for each in self.statistics[mode].series if len(each.counts) >= _FEWEST_BLOCKS]
        for order, moment in enumerate(("mean", "variance") if series else ()):
            trends = [(*_trend(each.counts, each.residuals[order]), each.angle) for each in series]
            chance, change, angle = min(trends, key=lambda trend: trend[0])
            where = f" at the angle {angle_text(angle)}" if at_angles and angle is not None else ""
            text = f"the {moment}{where} moves by {change:+.3g} from the first shot to the last"
            yield Finding("drift", mode, text, 2 * len(series) * chance)


def _trend(counts: Floats, sums: Floats) -> tuple[float, float]:
    """How often chance gives such a slope, and the change that it makes over the whole."""
    starts = np.unique(np.arange(_SEGMENTS) * len(counts) // _SEGMENTS)
    counts, sums = np.add.reduceat(counts, starts), np.add.reduceat(sums, starts)
    times = (np.cumsum(counts) - counts / 2) / counts.sum() - 0.5
    leverage = counts * times**2 / (counts @ times**2) + counts / counts.sum()
    weights = times / (counts @ times**2)
    slope = weights @ sums
    misses = sums - counts * (sums.sum() / counts.sum() + slope * times)
    # The scatter follows the phase of a sweep, so it is taken both as even and as it comes.
    even = (misses**2 / counts).sum() / (len(counts) - 2) * (weights**2 @ counts)
    variance = max(even, weights**2 @ (misses / (1 - leverage)) ** 2)
    if not variance > 0:
        return 1.0, 0.0
    return 2 * float(stdtr(len(counts) - 2, -abs(slope) / np.sqrt(variance))), float(slope)
