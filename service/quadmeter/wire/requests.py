"""From a request on the wire to an experiment, refusing all that cannot be served before any work starts."""

import secrets
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from quadmeter.arrays import Floats
from quadmeter.errors import InputError, LimitError, Notice
from quadmeter.estimation.detector import Cutoff, Detector, StatedError
from quadmeter.limits import Limits
from quadmeter.operators.observable import Source
from quadmeter.operators.outputs import Function
from quadmeter.pipeline.experiment import Experiment
from quadmeter.pipeline.magnitudes import check_magnitudes
from quadmeter.planning.goal import Goal
from quadmeter.planning.jitter import with_unjittered
from quadmeter.simulators.choice import backend_name, check_backend, sampler_for
from quadmeter.simulators.noise import NoisySampler
from quadmeter.simulators.protocol import Sampler
from quadmeter.states.blank import default_prior
from quadmeter.states.protocol import State
from quadmeter.wire.goals import goal_of
from quadmeter.wire.states import build_state
from quadmeter_client import models

BACKEND = "gaussian"
_DEFAULT_SHOTS = 10_000
_LARGEST_ERROR = 0.25
"""Of η, relative to it. Values go as 1/η, whose slope is twice as large two such errors further down."""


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
    dims: tuple[int, ...] = ()
    """The levels of each of those modes, with 0 for a continuous one. Empty without the request's `dims`."""
    shot_work: float = 0.0
    """The multiplications that simulating one shot takes, beyond the modes² of a Gaussian state."""


def set_up(
    request: models.Request,
    limits: Limits,
    most_shots: int,
    *,
    measuring: bool,
    observables: Mapping[str, Source | Function] | None = None,
    prepared: tuple[State, list[Notice]] | None = None,
) -> Setup:
    """Check a request against the limits, prepare its states, and make its experiment.

    `most_shots` is the limit that applies. `measuring` is false where nothing is simulated, and no state is needed.
    `observables` take the place of the request's own, and `prepared` that of what `build_state` makes of its `state`.
    """
    check_backend(request.backend)
    if request.state is None and (measuring or request.prior == "state"):
        raise InputError("a simulator needs a state" if measuring else "the prior 'state' needs a state", "state")
    shots = request.shots or (most_shots if request.precision else min(_DEFAULT_SHOTS, most_shots))
    if shots > most_shots:
        raise LimitError(f"{shots:,} shots are past the limit of {most_shots:,}", "shots")
    dims = _dims(request, limits)
    goal = goal_of(request, dims, limits, observables)
    if request.keep_samples and not goal.has_outcomes:
        message = (
            f"`{goal.strategy}` keeps no raw shots: an outcome means nothing without the random unitary of its shot"
        )
        raise InputError(message, "keep_samples")

    given = {"state": request.state, "prior": None if isinstance(request.prior, str) else request.prior}
    states: dict[str, State] = {}
    notices: list[Notice] = []
    mode_count = needed = int(goal.modes.max(initial=-1)) + 1
    backend = request.backend or ("qudit" if any(dims) else BACKEND)
    for field, wire_state in reversed(given.items()):
        if wire_state is not None:
            simulator = request.backend if field == "state" else None
            ready = prepared if field == "state" else None
            state, found = ready or build_state(wire_state, request.hbar, limits, field, request.dims, simulator)
            if field == "state":
                backend = simulator or backend_name(state)
            if state.modes < needed:
                message = f"an observable uses mode {needed - 1}, but the {field} has {state.modes} modes, from 0"
                raise InputError(message, "observables" if field == "state" else field)
            states[field], mode_count = state.reduced(goal.modes), state.modes
            notices += found
    if dims:
        mode_count = len(dims)
    elif not states:
        lists = per_mode_values(request)
        mode_count = max([needed, *map(len, lists.values())])
        if mode_count > limits.modes:
            field = "cutoff.bound" if len(lists.get("cutoff.bound", ())) == mode_count else "noise"
            raise LimitError(f"{field} has values for {mode_count:,} modes; the limit is {limits.modes:,}", field)

    detector = _detector(request, goal, mode_count, dims)
    check_magnitudes(goal, detector, states)
    correct_jitter = request.noise is not None and request.noise.correct_jitter
    if detector.jitter and (correct_jitter or not measuring):  # a simulator knows the shift from its state
        goal = with_unjittered(goal, detector.jitter, correct_jitter, request.angles == "xp", limits)
    pilot = request.prior == "pilot" or not states
    blank = default_prior([d or None for d in goal.dims or [0] * len(goal.modes)], request.hbar)
    prior = blank if pilot else states.get("prior") or states["state"]
    prior, simulated = goal.states(
        prior, states["state"] if measuring else None, "prior" if "prior" in states else "state"
    )
    ideal = None if simulated is None else sampler_for(simulated)
    experiment = Experiment(
        goal=goal,
        detector=detector,
        prior=prior,
        shots=shots,
        seed=secrets.randbelow(2**53) if request.seed is None else request.seed,
        pilot=pilot and goal.uses_prior,
        precision=request.precision,
        confidence=request.confidence,
        block_shots=None if ideal is None else ideal.block_shots,
        simulated=simulated,
    )
    if ideal is None:
        return Setup(request, experiment, mode_count, backend, None, tuple(notices), dims)
    sampler = NoisySampler(ideal, detector.response, detector.jitter, goal.dims)
    return Setup(request, experiment, mode_count, backend, sampler, tuple(notices), dims, ideal.shot_work)


def _dims(request: models.Request, limits: Limits) -> tuple[int, ...]:
    dims = tuple(d or 0 for d in request.dims or ())
    if len(dims) > limits.modes:
        raise LimitError(f"dims has {len(dims):,} modes; the limit is {limits.modes:,}", "dims")
    if (most := max(dims, default=0)) > limits.qudit_levels:
        raise LimitError(f"a qudit has {most:,} levels; the limit is {limits.qudit_levels:,}", "dims")
    return dims


def per_mode_values(request: models.Request) -> dict[str, list[float]]:
    """The fields that are given as one value for each mode, by their names."""
    given = {f"noise.{name}": value for name, value in request.noise or ()}
    given["cutoff.bound"] = request.cutoff and request.cutoff.bound
    return {field: values for field, values in given.items() if isinstance(values, list)}


def _detector(request: models.Request, goal: Goal, mode_count: int, dims: tuple[int, ...] = ()) -> Detector:
    def measured(values: float | list[float], field: str, ideal: float | None = None) -> Floats:
        """One value is for the continuous modes. A list must give a qudit the `ideal` value, if there is one."""
        if isinstance(values, list) and len(values) != mode_count:
            raise InputError(f"got {len(values)} values for {mode_count} modes: give one each, or one for all", field)
        each = np.broadcast_to(np.asarray(values, np.float64), mode_count)
        if any(dims) and ideal is not None:
            qudits = np.greater(dims, 0)
            if isinstance(values, list) and (wrong := np.flatnonzero(qudits & (each != ideal))).size:
                raise InputError(f"mode {wrong[0]} is a qudit, which has no homodyne noise: give it {ideal:g}", field)
            each = np.where(qudits, ideal, each)
        return each[goal.modes]

    noise, cutoff = request.noise or models.Noise(), None
    if dims and all(dims):
        noisy = np.any(noise.sigma) or np.any(np.not_equal(noise.efficiency, 1)) or noise.phase_jitter
        noisy = noisy or np.any(noise.efficiency_error) or np.any(noise.sigma_error)
        if field := "noise" if noisy else "cutoff" if request.cutoff else None:
            raise InputError(f"{field} describes homodyne detection, and every mode is a qudit: leave it out", field)
    if (wire := request.cutoff) is not None:
        bound = None if wire.bound is None else measured(wire.bound, "cutoff.bound")
        cutoff = Cutoff(bound, wire.sigmas, wire.policy == "clip")
    sigma, efficiency = measured(noise.sigma, "noise.sigma", 0.0), measured(noise.efficiency, "noise.efficiency", 1.0)
    by_efficiency, by_sigma = (
        StatedError(measured(sizes, f"noise.{name}", 0.0), not isinstance(sizes, list)) if np.any(sizes) else None
        for name, sizes in (("efficiency_error", noise.efficiency_error), ("sigma_error", noise.sigma_error))
    )
    if by_efficiency is not None and (by_efficiency.sizes > _LARGEST_ERROR * efficiency).any():
        message = f"an error of over {_LARGEST_ERROR:.0%} of the efficiency is too large to propagate"
        raise InputError(f"{message}: it is absolute, so 0.85 ± 0.02 has 0.02", "noise.efficiency_error")
    return Detector(sigma, efficiency, request.hbar, noise.phase_jitter, noise.correct, cutoff, by_efficiency, by_sigma)
