"""Simulated global Clifford shadows."""

from dataclasses import dataclass

import numpy as np

from quadmeter import clifford
from quadmeter.arrays import Floats, Ints
from quadmeter.clifford.snapshots import Snapshots
from quadmeter.settings import Settings

_BLOCK_WORK = 2e8
_LEAST_BLOCK = 16


@dataclass(frozen=True)
class SnapshotSampler:
    """A `Simulator` whose shots draw their own settings, and come as values: (shots, observables)."""

    state: Snapshots

    def sample(self, settings: Settings, counts: Ints, rng: np.random.Generator) -> Floats:
        return clifford.shadow_values(self._held, self.state.targets, int(counts.sum()), rng).T

    @property
    def shot_work(self) -> float:
        return clifford.shadow_work(self._held, self.state.targets, 1)

    @property
    def block_shots(self) -> int:
        """As many shots as take a fraction of a second."""
        return max(int(_BLOCK_WORK / self.shot_work), _LEAST_BLOCK)

    @property
    def _held(self) -> clifford.State:
        assert self.state.held is not None  # a simulator is given its state
        return self.state.held
