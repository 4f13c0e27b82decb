"""A checked request, in the terms of the mathematics."""

from dataclasses import dataclass

import numpy as np

from quadmeter.estimation.detector import Detector
from quadmeter.planning.goal import Goal
from quadmeter.states.protocol import State


@dataclass(frozen=True, eq=False)
class Experiment:
    """All that decides a measurement: what to measure, with what detector, and on how many shots at most.

    The states and the detector hold the goal's modes only.
    """

    goal: Goal
    detector: Detector
    prior: State
    """What the first round is planned for."""
    shots: int
    seed: int
    pilot: bool = False
    """Whether the user gave no prior, so that later rounds are always planned for what the earlier ones found."""
    precision: float | None = None
    confidence: float = 0.95
    block_shots: int | None = None
    simulated: State | None = None
    """The state that a simulator holds. It gives `exact` and the biases that shots cannot show, never a value."""

    def rng(self, *stream: int) -> np.random.Generator:
        """An independent generator for each (round) and (round, block), whichever thread or machine asks."""
        return np.random.default_rng(self.seeds(*stream))

    def seeds(self, *stream: int) -> np.random.SeedSequence:
        """What `rng` starts from, for work that must draw the same numbers more than once."""
        return np.random.SeedSequence(self.seed, spawn_key=stream)
