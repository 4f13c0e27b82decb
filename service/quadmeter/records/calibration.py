"""From volts to quadratures, and the error that the calibration itself brings.

The vacuum record has the mean μ and the variance g² (ħ/2 + σ²), and the dark record the variance g² σ². An outcome
is y = (reading − μ)/g. Loss leaves the vacuum as it is, so neither record shows the efficiency.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import stdtrit

from quadmeter.arrays import Floats, Ints
from quadmeter.errors import InputError
from quadmeter.estimation.detector import Detector
from quadmeter.pipeline.report import Report
from quadmeter.records.correlation import Residuals, widened
from quadmeter.records.record import Record

FEWEST_SHOTS = 30
_CLEARANCE = 4.0  # standard errors by which the vacuum must be noisier than the dark
_STEP = 0.01  # of a standard error
_CHUNK = 2**15


@dataclass(frozen=True, eq=False)
class Doubt:
    """Standard errors, for each mode, of what a calibration found."""

    offset: Floats
    """In the units of y."""
    vacuum: Floats
    """Of the variance that the vacuum has in y."""
    dark: Floats
    """Of σ²."""


@dataclass(frozen=True, eq=False)
class Reference:
    """A vacuum or dark record, (shots, modes)."""

    readings: Floats

    @cached_property
    def moments(self) -> Floats:
        """The mean and the variance, (2, modes)."""
        return np.stack([self.readings.mean(axis=0), self.readings.var(axis=0, ddof=1)])

    def variances(self, slopes: Floats) -> tuple[Floats, Floats]:
        """The variance of each Σ slopes × moments, for slopes (series, 2, modes), and its degrees of freedom.

        It is summed shot by shot, so correlation between the modes and in time both count.
        """
        shots, (mean, variance) = len(self.readings), self.moments
        residuals = Residuals(len(slopes), shots)
        for start in range(0, shots, _CHUNK):
            offsets = (self.readings[start : start + _CHUNK] - mean).T
            residuals.add(slopes[:, 0] @ offsets + slopes[:, 1] @ (offsets**2 - variance[:, None]), weight=1 / shots)
        factors, freedom = np.array([(m.factor, m.freedom) for m in residuals.memories()]).T
        # The readings are close to normal, and a short record is apt to show too little of the tails.
        normal = (slopes[:, 0] ** 2 @ variance + 2 * slopes[:, 1] ** 2 @ variance**2) / shots
        return factors * np.maximum(residuals.squares, normal * (shots < 1000)), np.minimum(freedom, shots / 4)

    @cached_property
    def errors(self) -> Floats:
        """Of the moments."""
        units = np.eye(2)[:, :, None]
        return np.sqrt([Reference(column[:, None]).variances(units)[0] for column in self.readings.T]).T


@dataclass(frozen=True, eq=False)
class Calibration:
    described: Detector
    """As the request gives it. A dark record takes the place of its σ."""
    vacuum: Reference | None
    dark: Reference | None

    @classmethod
    def of(cls, detector: Detector, vacuum: Floats | None, dark: Floats | None, modes: Ints) -> "Calibration":
        light, blind = (None if readings is None else Reference(readings) for readings in (vacuum, dark))
        for reference, name in ((light, "vacuum"), (blind, "dark")):
            if reference is not None and (shots := len(reference.readings)) < FEWEST_SHOTS:
                raise InputError(f"the {name} record has {shots} usable shots; give at least {FEWEST_SHOTS}", name)
        if blind is not None and detector.sigma.any():
            raise InputError("the dark record gives the electronic noise: leave out noise.sigma, or it", "noise.sigma")
        if light is not None and (flat := np.flatnonzero(np.ptp(light.readings, axis=0) == 0)).size:
            raise InputError(f"the vacuum record of mode {modes[flat[0]]} does not vary, so gives no scale", "vacuum")
        if light is not None and blind is not None:
            margin = light.moments[1] - blind.moments[1] - _CLEARANCE * np.hypot(light.errors[1], blind.errors[1])
            if margin[worst := int(margin.argmin())] <= 0:
                raise InputError(
                    f"on mode {modes[worst]} the vacuum's variance, {light.moments[1, worst]:.3g}, is not clearly "
                    f"above the dark record's, {blind.moments[1, worst]:.3g}: they are swapped, or too short",
                    "dark",
                )
        return cls(detector, light, blind)

    @cached_property
    def _moments(self) -> Floats:
        """Of the vacuum and of the dark record, (2, 2, modes)."""
        blank = np.zeros((2, len(self.described.sigma)))
        return np.stack([blank if found is None else found.moments for found in (self.vacuum, self.dark)])

    def applied(self, records: Sequence[Record], moments: Floats | None = None) -> tuple[list[Record], Detector]:
        """The records in the units of x, and the detector that read them."""
        moments = self._moments if moments is None else moments
        gain, detector = self._gain(moments), self.described
        if self.dark is not None:
            detector = replace(detector, sigma=np.sqrt(moments[1, 1]) / gain)
        if self.vacuum is None:
            return list(records), detector
        scaled = [Record(record.angles, record.outcomes - moments[0, 0]) for record in records]
        for record in scaled:
            np.divide(record.outcomes, gain, out=record.outcomes)
        return scaled, detector

    def moved(self, readings: Sequence[Record], origin: Floats) -> list[Record]:
        """The readings, had the state been displaced by −origin. An error in the gain then scales only the rest."""
        x, p = origin * self._gain(self._moments) * self.described.response.gain
        return [Record(r.angles, r.outcomes - (x * np.cos(r.angles) + p * np.sin(r.angles))) for r in readings]

    @cached_property
    def doubt(self) -> Doubt:
        gain = self._gain(self._moments)
        vacuum, dark = (np.zeros((2, len(gain))) if r is None else r.errors for r in (self.vacuum, self.dark))
        return Doubt(vacuum[0] / gain, vacuum[1] / gain**2, dark[1] / gain**2)

    def widened(
        self,
        report: Report,
        readings: Sequence[Record],
        values: Callable[[Sequence[Record], Detector], Floats],
        confidence: float,
    ) -> Report:
        """Add the sampling error of both records. `values` estimates from some `readings`, once they are scaled."""
        start = values(*self.applied(readings))
        variance, reach = np.zeros((2, len(start)))
        for which, reference in enumerate((self.vacuum, self.dark)):
            if reference is None:
                continue
            slopes = np.zeros((len(start), *reference.moments.shape))
            steps = _STEP * reference.errors * [[reference is self.vacuum], [1]]
            for moment, mode in zip(*np.nonzero(steps), strict=True):
                moved = self._moments.copy()
                moved[which, moment, mode] += steps[moment, mode]
                slopes[:, moment, mode] = (values(*self.applied(readings, moved)) - start) / steps[moment, mode]
            more, freedom = reference.variances(slopes)
            variance, reach = variance + more, np.hypot(reach, stdtrit(freedom, (1 - confidence) / 2) * np.sqrt(more))
        return widened(report, 1.0, 1.0, variance, reach)

    def _gain(self, moments: Floats) -> Floats:
        if self.vacuum is None:
            return np.ones(moments.shape[2])
        return np.sqrt((moments[0, 1] - moments[1, 1]) / (self.described.hbar / 2 + self.described.sigma**2))
