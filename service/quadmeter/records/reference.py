"""A vacuum or dark record, reduced to what a calibration and its error need of it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from quadmeter.arrays import Floats
from quadmeter.errors import InputError
from quadmeter.estimation.budget import Contribution
from quadmeter.records.alarms import Finding
from quadmeter.records.cleaning import CleanRecords, check_size
from quadmeter.records.correlation import Autocorrelation, Residuals, block_length
from quadmeter.records.digitiser import Rounding
from quadmeter.records.hum import lines_in
from quadmeter.records.mode_statistics import TimeSeries
from quadmeter.records.record import in_chunks
from quadmeter.records.stretches import stretches_of
from quadmeter.records.summary import Summary

FEWEST_SHOTS = 30
"""With fewer, the gain is uncertain by over 13%, and its error is no longer of first order."""
_MOST_BLOCKS = 2**12
"""A device stores these with every block of shots. They give the autocorrelation time to about 2%."""
_SHORT = 1000
"""In a shorter record the sample kurtosis is uncertain by over 5%, and is apt to be too low."""
_CHUNK_VALUES = 2**16
_MOST_COVARIANCES = 256


@dataclass(frozen=True, eq=False)
class Reference:
    """The mean μ and variance V of each mode's readings r, and the residuals that make up their errors.

    The error of μ is Σ (r − μ)/N and that of V is Σ ((r − μ)² − V)/N, over the N shots. These are 2 × modes series
    of residuals, all the means first. Their block sums and products give the variance of any combination, with the
    correlation between the modes and in time.
    """

    shots: float
    mean: Floats
    variance: Floats
    block_sums: Floats
    """(series, blocks)."""
    products: Floats
    """Σ over the shots of the product of each two series' residuals, (series, series)."""
    findings: tuple[Finding, ...] = ()
    """What the checks found in the readings."""
    rounding: Floats | float = 0.0
    """The part of V that the digitiser's step added."""
    rounding_doubt: Floats | float = 0.0
    """How far that may be off, where the readings span few levels."""
    hum: Floats | float = 0.0
    """The part of V that periodic lines added. It is not removed."""
    hum_frequency: float = 0.0
    """That of the strongest line, in cycles per shot."""

    @classmethod
    def of(cls, records: CleanRecords, name: str) -> "Reference":
        """Reduce and check the readings of the record that is named `vacuum` or `dark`."""
        if (shots := records.shots) < FEWEST_SHOTS:
            raise InputError(f"the {name} record has {shots} usable shots; give at least {FEWEST_SHOTS}", name)
        check_size(records.largest, 0, name)
        first = next(iter(records)).outcomes[0]
        modes, size = len(first), max(_CHUNK_VALUES // len(first), 512)
        # Counted from the first reading, so that readings that never vary have a variance of exactly 0.
        mean = first + sum((chunk.outcomes - first).sum(axis=0) for chunk in in_chunks(records, size)) / shots
        squares = sum(((chunk.outcomes - mean) ** 2).sum(axis=0) for chunk in in_chunks(records, size))
        variance = np.asarray(squares) / (shots - 1)
        residuals, products = Residuals(2 * modes, shots, block_length(shots, _MOST_BLOCKS)), np.zeros((2 * modes,) * 2)
        for chunk in in_chunks(records, size):
            offsets = (chunk.outcomes - mean).T
            residuals.add(series := np.vstack([offsets, offsets**2 - variance[:, None]]) / shots)
            products += series @ series.T
        findings = Summary.of(records, shots, modes).findings(at_angles=False)
        stretches = stretches_of(records, shots)
        rounding, lines = Rounding.of(stretches, shots, modes).of_normal(mean, variance, shots), lines_in(stretches)
        hum = sum((line.variances for line in lines), np.zeros(modes))
        frequency = max(lines, key=lambda line: line.variances.sum()).frequency if lines else 0.0
        return cls(shots, mean, variance, residuals.sums, products, tuple(findings), *rounding, hum, frequency)

    @classmethod
    def of_normal(cls, shots: float, variance: Floats) -> "Reference":
        """That of so many independent, normal readings with these variances and the mean 0."""
        products = np.diag(np.concatenate([variance, 2 * variance**2])) / shots
        return cls(shots, 0 * variance, variance, np.zeros((len(products), 0)), products)

    @property
    def analog_variance(self) -> Floats:
        """The variance of the readings before the digitiser rounded them."""
        return self.variance - self.rounding

    def series(self, mode: int, gain: float) -> TimeSeries:
        """One mode's readings in time, once they are divided by this gain."""
        length = block_length(int(self.shots), _MOST_BLOCKS)
        counts = np.diff(np.minimum(np.arange(self.block_sums.shape[1] + 1.0) * length, self.shots))
        residuals = self.block_sums[[mode, len(self.mean) + mode]] * self.shots / [[gain], [gain**2]]
        return TimeSeries(None, counts, residuals, counts.cumsum() - counts / 2, self.variance[mode] / gain**2)

    def contribution(self, slopes: Floats) -> Contribution:
        """The variance of Σ slopes × (μ, V) for each observable. `slopes` is (observables, 2 × modes)."""
        squares = np.maximum((slopes @ self.products * slopes).sum(axis=1), 0.0)
        found = self._contribution(slopes @ self.block_sums, squares, slopes**2 @ self._normal_variances)
        if len(slopes) > _MOST_COVARIANCES:
            return found
        scaled = (
            slopes * np.sqrt(np.divide(found.variance, squares, out=np.zeros(len(slopes)), where=squares > 0))[:, None]
        )
        return replace(found, covariance=scaled @ self.products @ scaled.T)

    @cached_property
    def errors(self) -> Floats:
        """The standard errors of μ and of V, (2, modes)."""
        found = self._contribution(self.block_sums, self.products.diagonal(), self._normal_variances)
        return np.sqrt(found.variance).reshape(2, -1)

    @property
    def _normal_variances(self) -> Floats:
        return np.concatenate([self.variance, 2 * self.variance**2]) / self.shots

    def _contribution(self, sums: Floats, squares: Floats, normal: Floats) -> Contribution:
        """The readings are close to normal, so a short record has at least the variance of normal ones."""
        found = list(map(Autocorrelation.of, sums, squares))
        times, freedom = np.array([(each.time, each.freedom) for each in found]).T
        # The variance of a sample variance rests on fourth moments, which N normal shots give with N/7 to N degrees
        # of freedom. N/4 is a judgement, which the coverage in `benchmarks.analysis` bears out.
        freedom = np.minimum(freedom, self.shots / 4)
        return Contribution(times * np.maximum(squares, normal * (self.shots < _SHORT)), freedom)
