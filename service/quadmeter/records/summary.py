"""One pass over a record's shots that gathers what the checks need, and the faults that any record may have."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from quadmeter.records.alarms import SHARE, Finding
from quadmeter.records.angles import angle_text
from quadmeter.records.drift import FEWEST_BLOCKS, Trend
from quadmeter.records.extremes import Extremes
from quadmeter.records.mode_statistics import ModeStatistics
from quadmeter.records.record import Record, joined
from quadmeter.records.sums import AngleSums, phase_sums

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
        """The clearest trend of any one series, in the mean and in the variance."""
        series = [each for each in self.statistics[mode].series if len(each.counts) >= FEWEST_BLOCKS]
        for order, moment in enumerate(("mean", "variance") if series else ()):
            trends = [(Trend.of(each.counts, each.residuals[order], each.progress), each.angle) for each in series]
            trend, angle = min(trends, key=lambda pair: pair[0].chance)
            where = f" at the angle {angle_text(angle)}" if at_angles and angle is not None else ""
            text = f"the {moment}{where} moves by {trend.slope:+.3g} from the first shot to the last"
            yield Finding("drift", mode, text, 2 * len(series) * trend.chance)
