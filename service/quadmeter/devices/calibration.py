"""From readings to quadratures: reading = offset + gain × q, where q has a variance of 1 in the vacuum."""

from dataclasses import dataclass
from math import ceil, inf

import numpy as np

from quadmeter.arrays import Bools, Floats, Ints
from quadmeter.drivers import DeviceError

_USABLE = 0.98  # of the nominal range, since no digitiser's rails lie exactly there
_FEWEST_VACUUM_SHOTS = 2**14
_MOST_SATURATED = 1e-4


def saturated(readings: Floats, input_range: float) -> Bools:
    return np.abs(readings) >= _USABLE * input_range


@dataclass(frozen=True, eq=False)
class Calibration:
    gain: Floats
    offset: Floats
    vacuum_shots: float = inf
    """How many shots, free of dark noise, would measure it as well. One that is given counts as exact."""

    def reach(self, input_range: float) -> Floats:
        """The largest |q| of each mode that is safe from saturation, whatever its sign."""
        return (_USABLE * input_range - np.abs(self.offset)) / np.abs(self.gain)


@dataclass(frozen=True, eq=False)
class VacuumReference:
    """A calibration that is measured again and again, with the shutter closed."""

    dark_noise: Floats
    ratio: float

    def shots_for(self, signal_shots: int) -> int:
        return max(ceil(self.ratio * signal_shots), _FEWEST_VACUUM_SHOTS)

    def calibrate(self, readings: Floats, modes: Ints, input_range: float) -> Calibration:
        """The calibration of these modes, from their readings (shots, modes) of the vacuum."""
        spread, dark = readings.std(axis=0, ddof=1), self.dark_noise[modes]
        clipped = saturated(readings, input_range).mean(axis=0)
        for column, mode in enumerate(modes):
            if clipped[column] > _MOST_SATURATED:
                raise DeviceError(f"the vacuum reference of mode {mode} saturates the input")
            if spread[column] <= dark[column] or not np.ptp(readings[:, column]):
                raise DeviceError(
                    f"the vacuum reference of mode {mode} has a standard deviation of {spread[column]:.3g}, no more "
                    f"than the dark noise of {dark[column]:.3g}: is the local oscillator on?"
                )
        gain = np.sqrt(spread**2 - dark**2)
        return Calibration(gain, readings.mean(axis=0), len(readings) * float((gain / spread).min()) ** 4)
