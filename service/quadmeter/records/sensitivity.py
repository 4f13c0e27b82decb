"""How the estimates move with the calibration, found by reading a subsample of the shots again."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from quadmeter.arrays import Floats, Ints
from quadmeter.estimation.detector import Detector
from quadmeter.records.weights import Subsample

_STEP = 1e-4
"""Of the finite differences, relative to the vacuum. A slope is then off by about as much, from curvature."""


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """The slopes of the estimates, each (observables, continuous modes)."""

    offset: Floats
    """In δ, where an outcome y becomes y − δ."""
    worst_offset: Floats
    """The same if δ may have either sign at each setting."""
    gain: Floats
    """In ln g, where y becomes y/g."""
    noise: Floats
    """In σ²."""

    @classmethod
    def of(
        cls, subsamples: Sequence[Subsample], weights: Floats, detector: Detector, light: Ints, *, noise: bool
    ) -> "Sensitivity":
        """From each round's subsample and weight. `light` has the places of the continuous modes.

        The slopes in σ² are left at 0 unless `noise` asks for them. A cutoff is set aside, since it makes steps.
        """
        detector, vacuum = replace(detector, cutoff=None), detector.hbar / 2

        def parts(scale: Floats | float = 1.0, shift: Floats | float = 0.0, reader: Detector = detector) -> Floats:
            pairs = zip(subsamples, weights, strict=True)
            return np.vstack([w * each.evaluate(each.excerpt.outcomes * scale - shift, reader) for each, w in pairs])

        start = parts()
        offset, worst, gain, by_noise = np.zeros((4, start.shape[1], len(light)))
        for index, place in enumerate(light):
            step = _STEP * (np.arange(len(detector.sigma)) == place)
            moves = (parts(shift=step * np.sqrt(vacuum)) - start) / (_STEP * np.sqrt(vacuum))
            offset[:, index], worst[:, index] = moves.sum(axis=0), np.abs(moves).sum(axis=0)
            gain[:, index] = (parts(scale=np.exp(-step)) - start).sum(axis=0) / _STEP
            if noise:
                noisier = replace(detector, sigma=np.sqrt(detector.sigma**2 + step * vacuum))
                by_noise[:, index] = (parts(reader=noisier) - start).sum(axis=0) / (_STEP * vacuum)
        return cls(offset, worst, gain, by_noise)
