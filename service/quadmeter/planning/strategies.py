"""From what is to be measured to a design, by the name of a strategy. Designs are kept for reuse."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial

import numpy as np

from quadmeter import clifford
from quadmeter.arrays import Ints
from quadmeter.clifford.plan import CliffordDesign
from quadmeter.clifford.snapshots import Snapshots
from quadmeter.operators.observable import Observable
from quadmeter.operators.rotation import dims_of, measurable_terms
from quadmeter.operators.strings import Strings, Terms
from quadmeter.planning import importance, ogm, shadow
from quadmeter.planning.optimal.angles import optimise_angles
from quadmeter.planning.optimal.design import Optimal
from quadmeter.planning.plan import Design
from quadmeter.states.protocol import DetectorResponse, Moments, State

_PRIOR_FREE: dict[str, Callable[[Terms], Design]] = {
    "ogm": ogm.design,
    "shadow": shadow.design,
    "importance": importance.design,
}


@dataclass(frozen=True)
class Goal:
    """What is to be measured, and how it may be."""

    observables: tuple[Observable, ...]
    strategy: str
    free_angles: bool = False
    worst: bool = False
    """Whether to plan for the largest variance among the observables, rather than for each alike."""
    targets: tuple[clifford.Observable, ...] = ()
    """Under `clifford`, the observables as its shadows read them. Every qudit is then measured."""

    @cached_property
    def modes(self) -> Ints:
        """The modes to measure. Plans, priors and shots number them from 0 in this order."""
        if self.targets:
            return np.arange(self.targets[0].n)
        return np.array(sorted(frozenset().union(*(o.modes for o in self.observables))), np.int64)

    @cached_property
    def dims(self) -> tuple[int, ...]:
        """The levels of those modes, with 0 for a continuous one. Empty if none is a qudit."""
        if self.targets:
            return (self.targets[0].d,) * self.targets[0].n
        return dims_of(self.observables, self.modes)

    @property
    def uses_prior(self) -> bool:
        return self.strategy == "optimal"


@dataclass(frozen=True, eq=False)
class Prior:
    """A state as the detector will see it."""

    state: State
    response: DetectorResponse

    def moments(self, strings: Strings) -> Moments:
        return self.state.moments(strings, self.response)

    def _key(self) -> tuple[object, ...]:
        return (
            self.state.fingerprint,
            self.response.gain.tobytes(),
            self.response.variance.tobytes(),
            self.response.corrected,
        )

    def __hash__(self) -> int:
        return hash(self._key())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Prior) and self._key() == other._key()


def design(goal: Goal, prior: Prior) -> Design:
    if isinstance(prior.state, Snapshots):
        return CliffordDesign(prior.state)
    return _optimal(goal, prior) if goal.uses_prior else _prior_free(goal)


@lru_cache(maxsize=8)
def _prior_free(goal: Goal) -> Design:
    return _PRIOR_FREE[goal.strategy](measurable_terms(goal.observables, goal.modes, shared=False))


@lru_cache(maxsize=8)
def _optimal(goal: Goal, prior: Prior) -> Design:
    search = partial(optimise_angles, goal.observables, goal.modes, prior.moments, goal.worst)
    free = search if goal.free_angles and not goal.dims else None
    return Optimal(measurable_terms(goal.observables, goal.modes), prior.moments, goal.worst, free)
