"""The goal of a measurement: its observables, and the strategy that is to measure them."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from quadmeter.arrays import Floats, Ints
from quadmeter.errors import Notice
from quadmeter.operators.observable import Observable
from quadmeter.operators.rotation import dims_of
from quadmeter.operators.strings import continuous_modes
from quadmeter.planning import strategies
from quadmeter.planning.plan import Design, Plan
from quadmeter.planning.strategies import Prior
from quadmeter.states.expectations import expectations
from quadmeter.states.protocol import State


@dataclass(frozen=True)
class Goal:
    """What is to be measured, and how it may be.

    This class serves the strategies that give every mode a setting of its own. A strategy of another kind overrides
    its methods, as `clifford.goal.CliffordGoal` does, and the pipeline needs to know nothing else about it.
    """

    observables: tuple[Observable, ...]
    strategy: str
    free_angles: bool = False
    """Whether `optimal` may use angles other than those that the terms name."""
    worst: bool = False
    """Whether to plan for the largest variance among the observables, rather than for each alike."""

    has_outcomes: ClassVar[bool] = True
    """Whether a shot is an outcome on each mode at a known setting. If not, it is a value for each observable."""

    @property
    def names(self) -> list[str]:
        return [observable.name for observable in self.observables]

    @cached_property
    def modes(self) -> Ints:
        """The modes to measure. Plans, priors and shots number them from 0 in this order."""
        return np.array(sorted(frozenset().union(*(o.modes for o in self.observables))), np.int64)

    @cached_property
    def dims(self) -> tuple[int, ...]:
        """The levels of those modes, with 0 for a continuous one. Empty if none is a qudit."""
        return dims_of(self.observables, self.modes)

    @cached_property
    def light(self) -> Ints:
        """The places of the continuous modes among `modes`."""
        return np.flatnonzero(continuous_modes(self.dims, len(self.modes)))

    @property
    def degree(self) -> int:
        """The highest degree in x and p of any observable."""
        return max(observable.degree for observable in self.observables)

    @property
    def uses_prior(self) -> bool:
        """Whether the plan depends on the prior, so that a pilot round is worth taking."""
        return self.strategy == "optimal"

    def states(self, prior: State, simulated: State | None, field: str) -> tuple[State, State | None]:
        """The state to plan for and the one to simulate, in the form that this strategy needs.

        `field` is where the request holds the prior, for a refusal.
        """
        return prior, simulated

    def design(self, prior: Prior) -> Design:
        """The settings and weights that the strategy chooses for this prior."""
        if self.uses_prior:
            return strategies.optimal(self.observables, tuple(self.modes), prior, self.free_angles, self.worst)
        return strategies.prior_free(self.observables, tuple(self.modes), self.strategy)

    def exact(self, state: State) -> Floats:
        """Each observable's noiseless expectation in a simulated state."""
        return expectations(self.observables, self.modes, state)

    def notices(self, plan: Plan, shots: int) -> Iterable[Notice]:
        """The strategy's own warnings about so many shots of this plan."""
        return ()
