"""Showing the shots to a listener on their way from a sampler to the tally."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from quadmeter.arrays import Floats, Ints
from quadmeter.settings import Settings
from quadmeter.simulators.protocol import Sampler


@dataclass(frozen=True)
class ObservedSampler:
    """A `Sampler` that shows `listener` the settings, counts and outcomes of each call."""

    source: Sampler
    listener: Callable[[tuple[Settings, Ints, Floats]], object]

    def sample(self, settings: Settings, counts: Ints, rng: np.random.Generator) -> Floats:
        outcomes = self.source.sample(settings, counts, rng)
        self.listener((settings, counts, outcomes))
        return outcomes
