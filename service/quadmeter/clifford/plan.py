"""The plan of global Clifford shadows: every shot turns all the qudits by a random Clifford, and reads their levels."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from quadmeter.arrays import Bools, Floats
from quadmeter.clifford.snapshots import Snapshots
from quadmeter.clifford.variance import variance_bound
from quadmeter.operators.strings import Strings, Terms
from quadmeter.planning.plan import Plan
from quadmeter.settings import Settings
from quadmeter.states.protocol import Moments


@dataclass(frozen=True, eq=False)
class CliffordPlan(Plan):
    """A plan of one row, with no strings and no listed setting. The arrays have an entry for each observable."""

    variances: Floats
    """The variance of one shot on the state that was planned for."""
    bounds: Floats
    """A bound on the variance of one shot, for every state."""
    bounded: Bools
    """Where the bound stands in for a variance that is too much work to find."""

    @property
    def least_variances(self) -> Floats:
        """The exact ones: a few huge values carry the variance, and a sample may well lack them all."""
        return self.variances

    def variance(self, moments: Moments) -> Floats:
        return self.variances / self.shots

    def variance_bound(self, sizes: Floats) -> Floats:
        return self.bounds / self.shots


@dataclass(frozen=True, eq=False)
class CliffordDesign:
    """The `Design` of Clifford shadows. There is nothing to choose, so it only looks up the variances."""

    state: Snapshots
    fewest_shots = 1

    def plan(self, shots: int, rng: np.random.Generator) -> CliffordPlan:
        targets, variances = self.state.targets, self.state.variances
        d, n = targets[0].d, targets[0].n
        terms = Terms(Strings.of([]), np.zeros(0), np.zeros(0, np.int64), np.zeros(len(targets)), n, (d,) * n)
        bounds, unknown = np.array([variance_bound(target) for target in targets]), np.isnan(variances)
        row = Settings.none(n), np.array([shots]), csr_array((1, 0))
        return CliffordPlan(terms, *row, np.where(unknown, bounds, variances), bounds, unknown)
