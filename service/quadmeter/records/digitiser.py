"""The digitiser's step Δ, found from the readings, and the variance that rounding to it adds.

By Sheppard's correction, rounding acts on the moments as independent noise of the variance Δ²/12. For normal readings
of the width sΔ, what that leaves is at most (4s² + 1/π²) Δ² exp(−2π²s²) in the variance and (Δ/π) exp(−2π²s²) in the
mean: nothing at s = 1, and 3% of the variance at s = ½.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from quadmeter.arrays import Floats
from quadmeter.records.stretches import Stretch

_SORTED_SHOTS = 4096
_FEWEST_TIES = 16
_OFF_LATTICE = 0.17
"""The root mean square miss, in steps, up to which levels are evenly spaced. Text whose last digit is half a step
misses by 0.14, and levels that have nothing to do with the step by 0.29 or more."""
_FEWEST_UNEVEN_LEVELS = 5
"""Fewer levels would often fit some step by chance, so they must be evenly spaced."""
_NARROWEST = 0.35
"""The least variance, in Δ², at which the correction is trusted. Readings of any width, however small, show up to ¼ if
they straddle a threshold."""
_NEGLIGIBLE = 1e-4
"""Of the standard error of a variance. The margin is for a combination of modes or phases that is 30 dB quieter."""
_MOST_PAIRED_MODES = 32


@dataclass(frozen=True, eq=False)
class Rounding:
    """What a digitiser did to some stretches of readings. Each array is (stretches, modes), in the readings' units."""

    stretches: Sequence[Stretch]
    steps: Floats
    """Δ, or 0 where none was found or it is too fine to matter."""
    variances: Floats
    """What rounding added to the variance, where Sheppard's correction holds, and otherwise 0."""
    variance_doubts: Floats
    mean_doubts: Floats
    """How far the variance may be off after that correction, and the mean."""

    @classmethod
    def of(cls, stretches: Sequence[Stretch], shots: int, modes: int) -> "Rounding":
        """Find the step of each mode in each stretch, for records that hold so many shots in all."""
        stretches = [each for each in stretches if each.spacing == 1]
        steps, added, doubts, mean_doubts = np.zeros((4, len(stretches), modes))
        for row, stretch in enumerate(stretches):
            ordered = np.sort(stretch.outcomes[:, :: -(-len(stretch) // _SORTED_SHOTS)], axis=1)
            for mode in np.flatnonzero((ordered[:, 1:] == ordered[:, :-1]).sum(axis=1) >= _FEWEST_TIES):
                step, variance, doubt = _step(ordered[mode])
                if variance + doubt > _NEGLIGIBLE * np.sqrt(2 / shots) * ordered[mode].var():
                    steps[row, mode], added[row, mode], doubts[row, mode] = step, variance, doubt
        for row, stretch in enumerate(stretches):
            # Readings that never leave one level show no step of their own.
            flat = np.ptp(stretch.outcomes, axis=1) == 0 if steps.any() else False
            if not (step := np.where(flat, steps.max(axis=0), steps[row])).any():
                continue
            steps[row], observed = step, _least_variances(stretch, step)
            holds, widths = observed >= _NARROWEST, np.clip(observed - 1 / 12, 0.0, 10.0)
            left = np.exp(-2 * np.pi**2 * widths)
            added[row] *= stretch.variances.mean(axis=1) >= _NARROWEST * step**2
            doubts[row] += step**2 * np.where(holds, (4 * widths + np.pi**-2) * left, 1 / 4)
            mean_doubts[row] = step * np.where(holds, left / np.pi, 1 / 2)
        return cls(stretches, steps, added, doubts, mean_doubts)

    @property
    def common_variance(self) -> Floats:
        """One added variance for each mode. Where the steps differ, it is nearest to that of the quietest readings."""
        if not self.variances.any():
            return np.zeros(self.steps.shape[1])
        spreads = np.array([each.variances.mean(axis=1) for each in self.stretches]) + self.steps**2 / 12
        relative = np.divide(spreads.min(axis=0), spreads, out=np.ones(spreads.shape), where=spreads > 0)
        return np.average(self.variances, 0, relative**2 * [[len(each)] for each in self.stretches])

    def of_normal(self, mean: Floats, variance: Floats, shots: int) -> tuple[Floats, Floats]:
        """For a vacuum or dark record with these moments: what rounding added to each variance, and the doubt in that.

        Such readings are normal, so their width can be found even where they hold only a part of Δ²/12, or more.
        """
        if not self.steps.any():
            return np.zeros(len(mean)), np.zeros(len(mean))
        added, doubts, steps = self.variances.mean(axis=0), self.variance_doubts.mean(axis=0), self.steps.max(axis=0)
        for mode in np.flatnonzero((variance > 0) & (variance < 2 * _NARROWEST * steps**2)):
            step, readings = steps[mode], self.stretches[0].outcomes[mode]
            level = readings[np.abs(readings - mean[mode]).argmin()]
            low, high = _normal_variances((mean[mode] - level) / step, variance[mode] / step**2, shots)
            added[mode], doubts[mode] = variance[mode] - step**2 * (low + high) / 2, step**2 * (high - low) / 2
        return np.minimum(added, variance), doubts


def _step(ordered: Floats) -> tuple[float, float, float]:
    """The step between the levels of sorted readings, the variance that it adds, and the doubt in that.

    Text with few digits moves each level a little, by e in the root mean square. That adds e² to the variance, and by
    chance 2e √Σ p²(level − mean)² more or less, for levels with the shares p. Levels that are not evenly spaced give
    only a doubt. The outermost ones are left out, since they are far apart or are the rails.
    """
    levels, counts = np.unique(ordered, return_counts=True)
    leverage = 2 * float(np.linalg.norm(counts / len(ordered) * (levels - ordered.mean())))
    bulk = levels[(levels >= ordered[len(ordered) // 20]) & (levels <= ordered[-1 - len(ordered) // 20])]
    if len(levels := bulk[1:-1] if len(bulk) > 5 else bulk if len(bulk) > 1 else levels) < 2:
        return 0.0, 0.0, 0.0
    gaps = np.diff(levels)
    if len(counts) < _FEWEST_UNEVEN_LEVELS and np.ptp(gaps) > 0.01 * gaps.mean():
        return gaps.mean(), 0.0, gaps.mean() ** 2 / 12
    for guess in (gaps.mean(), np.median(gaps), gaps[gaps < 1.6 * gaps.min()].mean()):
        places = np.append(0.0, np.cumsum(np.maximum(np.rint(gaps / guess), 1)))
        places -= places.mean()
        step = places @ (levels - levels.mean()) / (places @ places)
        if (miss := np.std(levels - step * places)) < _OFF_LATTICE * step:
            miss *= np.sqrt(len(levels) / max(len(levels) - 2, 1))
            return step, step**2 / 12 + miss**2, miss * leverage
    return np.median(gaps), 0.0, np.median(gaps) ** 2 / 12


def _least_variances(stretch: Stretch, steps: Floats) -> Floats:
    """Each mode's variance in Δ² at its quietest phase, or that of its sum with another mode or their difference.

    Two modes that agree to within a step are rounded alike. The second one's own 1/12 is taken off.
    """
    least, used = np.full(len(steps), np.inf), np.flatnonzero(steps)
    least[used] = stretch.variances[used].min(axis=1) / steps[used] ** 2
    if 1 < len(used) <= _MOST_PAIRED_MODES:
        covariance = np.cov(stretch.residuals[used] / steps[used, None])
        pairs = covariance.diagonal() + covariance.diagonal()[:, None] - 2 * np.abs(covariance) - 1 / 12
        np.fill_diagonal(pairs, np.inf)
        least[used] = np.minimum(least[used], pairs.min(axis=1))
    return least


def _normal_variances(mean: float, variance: float, shots: int) -> tuple[float, float]:
    """The least and the greatest variance of a normal number that has these moments once it is rounded to a whole one.

    They differ where two levels hold all the readings, so that the variance says no more than the mean does.
    """
    widths, centres, levels = np.linspace(0.005, 0.9, 90), np.linspace(-1, 1, 81), np.arange(-5, 6)
    chances = np.diff(ndtr((np.arange(-5.5, 6) - centres[:, None]) / widths[:, None, None]))
    # The part of the variance from beyond the two nearest levels, which rises with the width at a given mean.
    below = np.floor(mean)
    beyond = (levels - below) * (levels - below - 1)
    expected = np.array([np.interp(mean, each @ levels, each @ beyond) for each in chances])
    found = variance * (1 - 1 / shots) + (mean - below) * (mean - below - 1)
    if found * shots > 20:  # ten readings or more lie there
        return (float(np.interp(found, np.maximum.accumulate(expected), widths**2)),) * 2
    return 0.0, float(np.interp(max(found, 0.0) + 10 / shots, np.maximum.accumulate(expected), widths**2))
