"""From a request on the wire to an experiment, refusing all that cannot be served before any work starts."""

import secrets
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from quadmeter.arrays import Floats
from quadmeter.backends.gaussian import GaussianSampler
from quadmeter.backends.protocol import Sampler
from quadmeter.backends.simulated import Detected
from quadmeter.contract.magnitudes import check_magnitudes
from quadmeter.contract.states import build_state
from quadmeter.errors import InputError, LimitError, Notice
from quadmeter.estimation.detector import Cutoff, Detector
from quadmeter.experiment import Experiment
from quadmeter.limits import Limits
from quadmeter.operators.observable import format_terms, read_observables
from quadmeter.planning.strategies import Goal
from quadmeter.states.gaussian import GaussianState
from quadmeter_client import models

BACKEND = "gaussian"
_DEFAULT_SHOTS = 10_000


@dataclass(frozen=True, eq=False)
class Setup:
    """An experiment, with what it takes to run it and to answer in the request's own terms."""

    request: models.Request
    experiment: Experiment
    mode_count: int
    """The modes of the whole state, measured or not."""
    backend: str
    sampler: Sampler | None
    notices: tuple[Notice, ...]


def set_up(request: models.Request, limits: Limits, most_shots: int, *, measuring: bool) -> Setup:
    """`measuring` is false for a plan, which needs no state."""
    if request.backend not in (None, BACKEND):
        raise InputError(f"there is no backend {request.backend[:80]!r}; there is {BACKEND!r}", "backend")
    if request.state is None and (measuring or request.prior == "state"):
        raise InputError("a simulator needs a state" if measuring else "the prior 'state' needs a state", "state")
    shots = request.shots or (most_shots if request.precision else min(_DEFAULT_SHOTS, most_shots))
    if shots > most_shots:
        raise LimitError(f"{shots:,} shots are past the limit of {most_shots:,}", "shots")
    goal = _goal(
        tuple(request.named_observables.items()),
        request.hbar,
        limits,
        request.strategy,
        request.angles,
        request.precision is not None,
    )

    given = {"state": request.state, "prior": None if isinstance(request.prior, str) else request.prior}
    states: dict[str, GaussianState] = {}
    notices: list[Notice] = []
    mode_count = needed = int(goal.modes.max(initial=-1)) + 1
    for field, wire_state in reversed(given.items()):
        if wire_state is not None:
            state, found = build_state(wire_state, request.hbar, limits, field)
            if state.modes < needed:
                message = f"an observable uses mode {needed - 1}, but the {field} has {state.modes} modes, from 0"
                raise InputError(message, "observables" if field == "state" else field)
            states[field], mode_count = state.reduced(goal.modes), state.modes
            notices += found
    if not states:
        mode_count = max([needed, *(len(values) for values in _per_mode_values(request) if isinstance(values, list))])

    detector = _detector(request, goal, mode_count)
    check_magnitudes(goal, detector, states)
    pilot = request.prior == "pilot" or not states
    vacuum = GaussianState.vacuum(len(goal.modes), request.hbar)
    experiment = Experiment(
        goal=goal,
        detector=detector,
        prior=vacuum if pilot else states.get("prior") or states["state"],
        shots=shots,
        seed=secrets.randbelow(2**53) if request.seed is None else request.seed,
        pilot=pilot and goal.uses_prior,
        precision=request.precision,
        confidence=request.confidence,
        simulated=states["state"] if measuring else None,
    )
    sampler = Detected(GaussianSampler(states["state"]), detector.blur, detector.jitter) if measuring else None
    return Setup(request, experiment, mode_count, BACKEND, sampler, tuple(notices))


@lru_cache(maxsize=8)
def _goal(
    texts: tuple[tuple[str, str], ...],
    hbar: float,
    limits: Limits,
    strategy: str,
    angles: str | None,
    worst: bool,
) -> Goal:
    """Kept, so that a repeated request is not parsed again and finds its design."""
    observables = read_observables(dict(texts), hbar, limits)
    mixed = next((observable.mixed_term for observable in observables if observable.mixed_term), None)
    if mixed and angles == "xp":
        term = format_terms({mixed: 1.0})
        raise InputError(f"x and p settings cannot measure the term {term}; set angles to 'any'", "angles")
    return Goal(observables, strategy, bool(mixed) or angles == "any", worst and len(observables) > 1)


def _per_mode_values(
    request: models.Request,
) -> tuple[float | list[float], float | list[float], float | list[float] | None]:
    noise = request.noise or models.Noise()
    return noise.sigma, noise.efficiency, request.cutoff.bound if request.cutoff else None


def _detector(request: models.Request, goal: Goal, mode_count: int) -> Detector:
    def measured(values: float | list[float], field: str) -> Floats:
        if isinstance(values, list) and len(values) != mode_count:
            raise InputError(f"got {len(values)} values for {mode_count} modes: give one each, or one for all", field)
        return np.broadcast_to(np.asarray(values, np.float64), mode_count)[goal.modes]

    noise, cutoff = request.noise or models.Noise(), None
    if (wire := request.cutoff) is not None:
        bound = None if wire.bound is None else measured(wire.bound, "cutoff.bound")
        cutoff = Cutoff(bound, wire.sigmas, wire.policy == "clip")
    sigma, efficiency = measured(noise.sigma, "noise.sigma"), measured(noise.efficiency, "noise.efficiency")
    return Detector(sigma, efficiency, request.hbar, noise.phase_jitter, noise.correct, cutoff)
