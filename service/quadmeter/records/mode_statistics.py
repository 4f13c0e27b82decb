"""One mode's mean and variance against the angle and against time, with their errors."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from quadmeter.arrays import Floats
from quadmeter.records.correlation import Autocorrelation
from quadmeter.records.sums import COUNT, E2, E4, HARMONICS, E, Sums

_FEWEST_SHOTS = 30
"""At an angle, for its mean and variance to be near enough to normal."""


@dataclass(frozen=True, eq=False)
class HarmonicFit:
    """A mean or a variance at each angle, and the harmonics (1, cos, sin) that fit it best."""

    harmonics: Floats
    found: Floats
    errors: Floats

    @cached_property
    def _solver(self) -> Floats:
        return np.linalg.pinv(self.harmonics / self.errors[:, None], 1e-9) / self.errors

    @cached_property
    def coefficients(self) -> Floats:
        """The weighted least-squares coefficients of (1, cos, sin)."""
        return self._solver @ self.found

    @cached_property
    def freedom(self) -> int:
        """The number of angles, less that of the coefficients that they determine."""
        return len(self.found) - round(float(np.trace(self._solver @ self.harmonics)))

    @cached_property
    def misses(self) -> Floats:
        """How far each angle's moment is from the fit, in its standard errors."""
        return (self.found - self.harmonics @ self.coefficients) / self.errors

    def weights(self, combinations: Floats) -> Floats:
        """Weights on the angles for those rows of combinations of the coefficients that are determined, else NaN."""
        weights = combinations @ self._solver
        exact = np.abs(weights @ self.harmonics - combinations).max(axis=1) < 1e-6 * np.abs(combinations).max(axis=1)
        return np.where(exact[:, None], weights, np.nan)


@dataclass(frozen=True, eq=False)
class TimeSeries:
    """Consecutive blocks of the shots at one angle, or of a sweep if `angle` is None."""

    angle: float | None
    counts: Floats
    """The shots in each block."""
    residuals: Floats
    """Summed over each block, about the mean and about the variance, (2, blocks)."""
    times: Floats
    """The middle of each block, counted in the shots at all angles."""
    variance: float
    """The mean square of the outcomes about their mean."""

    @property
    def progress(self) -> Floats:
        """The middle of each block, from 0 at this series' first shot to 1 at its last."""
        return (self.counts.cumsum() - self.counts / 2) / self.counts.sum()


@dataclass(frozen=True, eq=False)
class ModeStatistics:
    """One mode's first two moments. `means` and `variances` cover the angles that have enough shots, if any has."""

    series: list[TimeSeries]
    means: HarmonicFit | None
    variances: HarmonicFit | None

    @classmethod
    def of(cls, sums: Sums) -> "ModeStatistics":
        """Find the moments from a mode's sums. Their errors allow for correlation in time."""
        cells, blocks = sums.cells, sums.blocks
        if sums.angles is None or sums.owners is None or sums.times is None:
            residuals, fitted = np.stack([_about_fit(cells, blocks, power) for power in (0, 1)]), 3
            counts, variance = blocks[:, COUNT], cells[:, E2].sum() / cells[:, COUNT].sum()
            series = [TimeSeries(None, counts, residuals, counts.cumsum() - counts / 2, variance)]
        else:
            expected = (cells[:, [E, E2]] / cells[:, [COUNT]])[sums.owners]
            residuals, fitted = (blocks[:, [E, E2]] - blocks[:, [COUNT]] * expected).T, len(cells)
            ends = np.flatnonzero(np.diff(sums.owners)) + 1
            parts = np.split(blocks[:, COUNT], ends), np.split(residuals, ends, axis=1), np.split(sums.times, ends)
            series = list(map(TimeSeries, sums.angles.tolist(), *parts, cells[:, E2] / cells[:, COUNT]))
        usable = (cells[:, COUNT] >= _FEWEST_SHOTS) & (cells[:, E4] > 0)
        if not usable.any():
            return cls(series, None, None)
        squares = (cells[:, [E2, E4]] - cells[:, [E, E2]] ** 2 / cells[:, [COUNT]]).sum(axis=0)
        found = [Autocorrelation.of(*pair, fitted) for pair in zip(residuals, squares, strict=True)]
        # τ is itself an estimate, and one that is too short would raise alarms: take two of its standard errors more.
        times = [each.time * (1 + 3 / np.sqrt(each.freedom)) for each in found]
        return cls(series, *_fitted(cells[usable], sums.centres[usable], times))


def _fitted(cells: Floats, centres: Floats, times: Sequence[float]) -> tuple[HarmonicFit, HarmonicFit]:
    """Each error is the larger of what the angle's own shots and what all of them suggest.

    Shots that happen to lack the tails look too certain, and would otherwise contradict the rest.
    """
    counts, averages = cells[:, COUNT], cells / cells[:, [COUNT]]
    first, second = (averages[:, columns] for columns in HARMONICS)
    variances = averages[:, E2] * counts / (counts - 1)
    kurtoses = averages[:, E4] / averages[:, E2] ** 2
    kurtoses = np.maximum(kurtoses, max(3.0, float(np.average(kurtoses, weights=counts))))
    relative = np.sqrt((kurtoses - 1) * times[1] / counts)
    spreads = variances
    for _ in range(2):
        spreads = np.maximum(variances, second @ HarmonicFit(second, variances, spreads * relative).coefficients)
    means = HarmonicFit(first, centres + averages[:, E], np.sqrt(spreads * times[0] / counts))
    return means, HarmonicFit(second, variances, spreads * relative)


def _about_fit(cells: Floats, blocks: Floats, power: int) -> Floats:
    """Block sums of e or of e², less the harmonics that fit them."""
    harmonics, sums, root = HARMONICS[power], E + power, np.sqrt(cells[:, COUNT])
    fit = np.linalg.lstsq(cells[:, harmonics] / root[:, None], cells[:, sums] / root, 1e-9)[0]
    return blocks[:, sums] - blocks[:, harmonics] @ fit
