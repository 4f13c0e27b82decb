"""A state of qudits as global Clifford shadows see it: one real value for each observable in every shot."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from quadmeter import clifford
from quadmeter.arrays import Floats, Ints
from quadmeter.clifford.states import mixture_state
from quadmeter.clifford.variance import mixed_variance
from quadmeter.errors import LimitError
from quadmeter.operators.strings import Strings
from quadmeter.states.dense import DenseState
from quadmeter.states.protocol import DEFAULT_WORK, DetectorResponse, Moments, State
from quadmeter.states.sparse import SparseState


@dataclass(frozen=True, eq=False)
class Snapshots:
    """A state with the observables that Clifford shadows are to evaluate on it. As a `State` it is `source`."""

    source: State
    held: clifford.State | None
    """The same state for the Clifford simulator, or None if it is maximally mixed."""
    targets: tuple[clifford.Target, ...]

    @classmethod
    def of(cls, source: State, targets: tuple[clifford.Target, ...], field: str) -> "Snapshots":
        """Convert a state for the Clifford simulator. `field` is where the request holds it, for a refusal."""
        held = None
        if isinstance(source, SparseState):
            held = clifford.ket_state(source.dims, source.amplitudes, source.basis, field)
        elif isinstance(source, DenseState):
            held = mixture_state(source.dims, source.kets.reshape(len(source.kets), -1), field)
        return cls(source, held, targets)

    @property
    def modes(self) -> int:
        return self.source.modes

    @property
    def fingerprint(self) -> bytes:
        return self.source.fingerprint

    def reduced(self, modes: Ints) -> State:
        return self.source.reduced(modes)

    def moments(
        self, strings: Strings, response: DetectorResponse | None = None, work: float = DEFAULT_WORK
    ) -> Moments:
        return self.source.moments(strings, response, work)

    @cached_property
    def variances(self) -> Floats:
        """The variance of one shot for each target, or NaN where that is too much work to find."""
        return np.array([self._variance(target) for target in self.targets])

    @property
    def fidelities(self) -> Floats:
        """The state's fidelity with each target that is a stabiliser state, and 0 for the other targets."""
        assert self.held is not None  # only a state that is simulated has exact values
        found = (isinstance(t, clifford.Tableau) and clifford.exact_moments(self.held, t)[0] for t in self.targets)
        return np.fromiter(found, np.float64)

    def _variance(self, target: clifford.Target) -> float:
        if self.held is None:
            return mixed_variance(target)
        try:
            return clifford.exact_moments(self.held, target)[1]
        except LimitError:
            return np.nan
