"""How a device's readings are scaled: reading = offset + gain × q, where q has a variance of 1 in the vacuum."""

from dataclasses import dataclass
from math import ceil, sqrt

import numpy as np

from quadmeter.arrays import Bools, Floats, Ints
from quadmeter.drivers import DeviceError
from quadmeter.estimation.detector import Detector
from quadmeter.records.calibration import Calibration
from quadmeter.records.cleaning import CleanRecords
from quadmeter.records.record import Record
from quadmeter.records.reference import Reference

_USABLE = 0.98  # of the nominal range, since no digitiser's rails lie exactly there
_FEWEST_VACUUM_SHOTS = 2**14
_MOST_SATURATED = 1e-4
"""Clipping this share of a normal record, at 3.9 standard deviations, lowers its variance by 0.02%."""


def saturated(readings: Floats, input_range: float) -> Bools:
    """Which readings are at the end of the input range."""
    return np.abs(readings) >= _USABLE * input_range


def reach(calibration: Calibration, input_range: float) -> Floats:
    """The largest |outcome| of each mode that is safe from saturation, whatever its sign."""
    return (_USABLE * input_range - np.abs(calibration.offset)) / np.abs(calibration.gain)


@dataclass(frozen=True, eq=False)
class StatedGain:
    """A gain and an offset for each of the device's modes, from the device file. They count as exact."""

    gain: Floats
    offset: Floats

    def calibration(self, modes: Ints, hbar: float) -> Calibration:
        """The calibration of these modes that gives the vacuum the variance ħ/2."""
        return Calibration(self.offset[modes], self.gain[modes] / sqrt(hbar / 2))


@dataclass(frozen=True, eq=False)
class MeasuredGain:
    """A gain and an offset that are measured again before each block of shots, with the shutter closed."""

    dark_noise: Floats
    """The standard deviation of each mode's readings with the local oscillator off. It counts as exact."""
    ratio: float
    """Vacuum shots for each shot of the signal."""

    def shots_for(self, signal_shots: int) -> int:
        """The length of the vacuum record for a block of so many shots."""
        return max(ceil(self.ratio * signal_shots), _FEWEST_VACUUM_SHOTS)

    def calibration(self, vacuum: Record, modes: Ints, detector: Detector, input_range: float) -> Calibration:
        """From a vacuum record of these modes. Raises `DeviceError` if it cannot serve."""
        if (clipped := saturated(vacuum.outcomes, input_range).mean(axis=0) > _MOST_SATURATED).any():
            raise DeviceError(f"the vacuum reference of mode {modes[clipped.argmax()]} saturates the input")
        reference, dark = Reference.of(CleanRecords([vacuum]), "vacuum"), self.dark_noise[modes]
        if (dim := reference.variance <= dark**2).any():
            place = dim.argmax()
            raise DeviceError(
                f"the vacuum reference of mode {modes[place]} has a standard deviation of "
                f"{sqrt(reference.variance[place]):.3g}, no more than the dark noise of {dark[place]:.3g}: is the "
                "local oscillator on?"
            )
        return Calibration.measured(detector, modes, reference, stated_dark=dark**2)
