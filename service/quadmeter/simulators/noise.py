"""A simulated detector in front of a simulated state."""

from dataclasses import dataclass, replace

import numpy as np

from quadmeter.arrays import Floats, Ints
from quadmeter.settings import Settings
from quadmeter.simulators.protocol import Sampler
from quadmeter.states.protocol import DetectorResponse


@dataclass(frozen=True)
class NoisySampler:
    """A `Sampler` that adds phase jitter, loss and electronic noise to the outcomes of an ideal one."""

    ideal: Sampler
    response: DetectorResponse
    jitter: float
    dims: tuple[int, ...] = ()
    """The levels of each mode, if some are qudits. Those are read as they are."""

    def sample(self, settings: Settings, counts: Ints, rng: np.random.Generator) -> Floats:
        if self.jitter:
            jitter = self.jitter * np.equal(self.dims, 0) if self.dims else self.jitter
            each = settings.repeat(counts)
            settings = replace(each, angles=rng.normal(each.angles, jitter))
            counts = np.ones(len(settings), np.int64)
        outcomes = self.ideal.sample(settings, counts, rng)
        if not self.response.variance.any():
            return outcomes
        noise = rng.standard_normal(outcomes.T.shape).T
        return self.response.gain * outcomes + np.sqrt(self.response.variance) * noise
