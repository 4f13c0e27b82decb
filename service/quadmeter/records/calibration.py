"""The one calibration: from readings, such as volts, to quadratures, with the error that it brings.

The vacuum record has the mean μ and the variance V = g² (ħ/2 + σ²), and the dark record the variance D = g² σ². An
outcome is y = (reading − μ)/g. Loss leaves the vacuum as it is, so neither record shows the efficiency.
V and D are each taken without what the digitiser's step added to that record.
"""

from dataclasses import dataclass, replace

import numpy as np

from quadmeter.arrays import Bools, Floats, Ints
from quadmeter.errors import InputError
from quadmeter.estimation.budget import Contribution
from quadmeter.estimation.detector import Detector
from quadmeter.estimation.sensitivity import Sensitivity
from quadmeter.records.record import Record
from quadmeter.records.reference import Reference

_CLEARANCE = 4.0
"""The standard errors by which V must exceed D. Then V − D is known to a quarter, and its error is of first order."""


@dataclass(frozen=True, eq=False)
class CalibrationErrors:
    """The standard errors of what a calibration found, for each mode, in the units of y. They are 0 if it is stated."""

    offset: Floats
    vacuum: Floats
    """Of the vacuum's variance."""
    dark: Floats
    """Of σ²."""


@dataclass(frozen=True, eq=False)
class Calibration:
    """The offset μ and gain g of each continuous mode, and the records that gave them, if they were measured."""

    offset: Floats
    gain: Floats
    vacuum: Reference | None = None
    dark: Reference | None = None
    stated_dark: Floats | None = None
    """D, where it is stated as exact in place of a dark record."""
    half_turns: Bools | None = None
    """The modes on which a device took some shots half a turn from their angle, and then changed their sign."""

    @classmethod
    def measured(
        cls,
        detector: Detector,
        modes: Ints,
        vacuum: Reference | None,
        dark: Reference | None = None,
        stated_dark: Floats | None = None,
    ) -> "Calibration":
        """The calibration that these records give, for a detector of continuous modes with the numbers `modes`.

        Without a vacuum record the readings are quadratures already. Where D is not known, σ is the detector's own.
        """
        if dark is not None and detector.sigma.any():
            raise InputError("the dark record gives the electronic noise: leave out noise.sigma, or it", "noise.sigma")
        if dark is not None and detector.sigma_error is not None:
            raise InputError(
                "the dark record gives the electronic noise and its error: leave this out", "noise.sigma_error"
            )
        if vacuum is None:
            return cls(np.zeros(len(modes)), np.ones(len(modes)), None, dark)
        if (flat := np.flatnonzero(vacuum.variance == 0)).size:
            raise InputError(f"the vacuum record of mode {modes[flat[0]]} does not vary, so gives no scale", "vacuum")
        if dark is not None:
            error = np.hypot(vacuum.errors[1], dark.errors[1])
            margin = vacuum.analog_variance - dark.analog_variance - _CLEARANCE * error
            if margin[worst := int(margin.argmin())] <= 0:
                raise InputError(
                    f"on mode {modes[worst]} the vacuum's variance, {vacuum.variance[worst]:.3g}, is not clearly "
                    f"above the dark record's, {dark.variance[worst]:.3g}: they are swapped, or too short",
                    "dark",
                )
        unscaled = cls(vacuum.mean, np.ones(len(modes)), vacuum, dark, stated_dark)
        electronic = unscaled._dark_variance
        in_y = detector.hbar / 2 + np.where(electronic > 0, 0.0, detector.sigma**2)
        return replace(unscaled, gain=np.sqrt((vacuum.analog_variance - electronic) / in_y))

    @property
    def references(self) -> dict[str, Reference]:
        """The records that it has, by name."""
        return {name: found for name, found in (("vacuum", self.vacuum), ("dark", self.dark)) if found is not None}

    def applied(self, record: Record, light: Ints | None = None) -> Record:
        """The record in the units of x. `light` has the places of the continuous modes, if some modes are qudits."""
        if not self.offset.any() and (self.gain == 1).all():
            return record
        offset, gain = np.zeros(record.modes), np.ones(record.modes)
        offset[places := slice(None) if light is None else light], gain[places] = self.offset, self.gain
        outcomes = record.outcomes - offset
        return replace(record, outcomes=np.divide(outcomes, gain, out=outcomes))

    def detector(self, described: Detector, light: Ints) -> Detector:
        """The detector as the request describes it, with the σ of the dark record on the places `light`."""
        if self.dark is None:
            return described
        sigma = described.sigma.copy()
        sigma[light] = np.sqrt(self._dark_variance) / self.gain
        return replace(described, sigma=sigma)

    @property
    def errors(self) -> CalibrationErrors:
        """The standard errors that the checks allow for."""
        vacuum, dark = (np.zeros((2, len(self.gain))) if r is None else r.errors for r in (self.vacuum, self.dark))
        return CalibrationErrors(vacuum[0] / self.gain, vacuum[1] / self.gain**2, dark[1] / self.gain**2)

    def contributions(self, slopes: Sensitivity) -> dict[str, Contribution]:
        """The variance that each record's sampling error gives the estimates, to first order."""
        found, by_variance = {}, self.variance_slopes(slopes)
        if self.vacuum is not None:
            by_offset = np.where(
                False if self.half_turns is None else self.half_turns, slopes.worst_offset, slopes.offset
            )
            found["vacuum"] = self.vacuum.contribution(np.hstack([by_offset / self.gain, by_variance["vacuum"]]))
        if self.dark is not None:
            found["dark"] = self.dark.contribution(np.hstack([0 * slopes.noise, by_variance["dark"]]))
        return found

    def variance_slopes(self, slopes: Sensitivity) -> dict[str, Floats]:
        """The slopes of the estimates in the variance of each record that it has, (estimates, modes).

        With g² ∝ V − D and σ² = D/g², the chain rule has d ln g = (dV − dD)/2(V − D) and dσ² = dD/g² − 2σ² d ln g.
        """
        found = {}
        if self.vacuum is not None:
            by_noise = 0.0 if self.dark is None else 2 * self._dark_variance / self.gain**2 * slopes.noise
            found["vacuum"] = (slopes.gain - by_noise) / (2 * (self.vacuum.analog_variance - self._dark_variance))
        if self.dark is not None:
            found["dark"] = slopes.noise / self.gain**2 - found.get("vacuum", 0.0)
        return found

    def gain_per_noise(self, detector: Detector) -> Floats:
        """d ln g/dσ². It is 0 unless the gain came from the vacuum's variance with the detector's σ taken as known."""
        uses_sigma = (self.vacuum is not None and self.dark is None) & (self._dark_variance == 0)
        return uses_sigma / (-detector.hbar - 2 * detector.sigma**2)

    @property
    def _dark_variance(self) -> Floats:
        if self.dark is not None:
            return self.dark.analog_variance
        return np.zeros(len(self.gain)) if self.stated_dark is None else self.stated_dark
