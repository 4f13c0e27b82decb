"""The design that each strategy makes for some observables. Recent designs are kept, since a search is slow."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from quadmeter.operators.arithmetic import weighted_sum
from quadmeter.operators.functions import Expression
from quadmeter.operators.observable import Observable
from quadmeter.operators.rotation import measurable_terms
from quadmeter.operators.strings import Strings, Terms
from quadmeter.planning import importance, ogm, shadow
from quadmeter.planning.function_angles import TurnedFunctionDesign, worth_turning
from quadmeter.planning.function_design import FunctionDesign
from quadmeter.planning.optimal.angles import optimise_angles
from quadmeter.planning.optimal.design import Optimal
from quadmeter.planning.optimal.hedge import LEAST_PART
from quadmeter.planning.plan import Design
from quadmeter.states.gaussian import GaussianState
from quadmeter.states.protocol import DetectorResponse, Moments, State

_PRIOR_FREE: dict[str, Callable[[Terms], Design]] = {
    "ogm": ogm.design,
    "shadow": shadow.design,
    "importance": importance.design,
}


@dataclass(frozen=True, eq=False)
class Prior:
    """A state as the detector will see it. Priors of equal states and detectors are equal."""

    state: State
    response: DetectorResponse
    hbar: float
    learnt: bool = False
    """Whether the state was fitted to earlier shots of the same run. A plan for it is then not hedged."""

    @property
    def least_part(self) -> float:
        """The part of the vacuum's shots that a hedged plan keeps for each term."""
        return 0.0 if self.learnt else LEAST_PART

    def moments(self, strings: Strings) -> Moments:
        """The means and covariances of the strings' values in one shot, with the detector's noise."""
        return self.state.moments(strings, self.response)

    def vacuum(self, strings: Strings) -> Moments:
        """The same for the vacuum in place of the state. The strings must be on continuous modes."""
        return GaussianState.vacuum(len(self.response.gain), self.hbar).moments(strings, self.response)

    def _key(self) -> tuple[object, ...]:
        response = self.response
        noise = response.gain.tobytes(), response.variance.tobytes(), response.corrected
        return self.state.fingerprint, self.hbar, self.learnt, noise

    def __hash__(self) -> int:
        return hash(self._key())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Prior) and self._key() == other._key()


@lru_cache(maxsize=8)
def prior_free(observables: tuple[Observable, ...], modes: tuple[int, ...], strategy: str) -> Design:
    """The design of `ogm`, `shadow` or `importance`. `modes` are those that the observables use, in rising order."""
    return _PRIOR_FREE[strategy](measurable_terms(observables, np.array(modes, np.int64), shared=False))


@lru_cache(maxsize=8)
def optimal(
    observables: tuple[Observable, ...], modes: tuple[int, ...], prior: Prior, free_angles: bool, worst: bool
) -> Design:
    """The design of least variance on the prior. The last two arguments are as in `Goal`."""
    measured = np.array(modes, np.int64)
    terms = measurable_terms(observables, measured)
    search = partial(optimise_angles, observables, measured, prior.moments, prior.vacuum, worst)
    return Optimal(
        terms, prior.moments, prior.vacuum, prior.least_part, worst, search if free_angles and not terms.dims else None
    )


@lru_cache(maxsize=8)
def for_functions(
    observables: tuple[Observable, ...],
    modes: tuple[int, ...],
    prior: Prior,
    expressions: tuple[Expression, ...],
    groups: tuple[tuple[int, ...], ...],
    asked: int,
    free_angles: bool,
    worst: bool,
) -> Design:
    """The design of least variance on the prior for formulas in the observables' means, as in `FunctionDesign`."""
    measured = np.array(modes, np.int64)
    terms = measurable_terms(observables, measured)
    plain = FunctionDesign(terms, expressions, groups, asked, prior.moments, prior.vacuum, prior.least_part, worst)
    if not (free_angles and worth_turning(observables)):
        return plain
    aims = (weighted_sum(np.where(np.abs(row) > 1e-90, row, 0.0).tolist(), observables) for row in plain.slopes)
    if not (tangents := tuple(aim for aim in aims if aim.terms)):
        return plain
    aimed = optimal(tangents, modes, prior, True, worst)
    return TurnedFunctionDesign(plain, aimed, observables, measured, prior.moments, prior.vacuum, worst)
