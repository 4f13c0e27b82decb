"""What the routes and commands call."""

import uuid
from dataclasses import replace

from quadmeter.backends.strawberry import load_strawberryfields
from quadmeter.contract.requests import BACKEND, Setup, set_up
from quadmeter.contract.results import wire_plan, wire_result
from quadmeter.errors import LimitError
from quadmeter.forecast import forecast
from quadmeter.limits import Limits
from quadmeter.measure import measure
from quadmeter.planning.shadow import ShadowPlan
from quadmeter_client import models

_MAX_LISTED_ANGLES = 20_000_000


def estimate(request: models.Request, limits: Limits) -> models.Result:
    setup = set_up(request, limits, limits.blocking_shots, measuring=True)
    setup = _within_work(setup, limits.blocking_work)
    assert setup.sampler is not None  # measuring
    return wire_result(setup, measure(setup.experiment, setup.sampler))


def plan(request: models.Request, limits: Limits) -> models.Plan:
    setup = set_up(request, limits, limits.job_shots, measuring=False)
    predicted = forecast(setup.experiment)
    planned = predicted.stage.plan
    unlisted = isinstance(planned, ShadowPlan) and not planned.listed
    if unlisted or int((planned.counts > 0).sum()) * setup.mode_count > _MAX_LISTED_ANGLES:
        raise LimitError(f"{planned.shots:,} shots draw too many settings to list: plan fewer at a time", "shots")
    return wire_plan(setup, predicted, uuid.uuid4().hex)


def backends(limits: Limits) -> list[models.Backend]:
    description = "Gaussian states, prepared by Strawberry Fields"
    return [models.Backend(name=BACKEND, description=description, simulated=True, modes=limits.modes)]


def warm_up() -> None:
    """Import the simulator and compile every kernel, so that no request waits for either."""
    load_strawberryfields()
    limits = Limits()
    state = models.CircuitState(modes=2, gates=[models.Gate(op="S2gate", params=[0.5], modes=[0, 1])])
    small = models.Request(observables="n0 n1 + x0", state=state, shots=200, seed=0)
    estimate(small, limits)
    estimate(small.model_copy(update={"strategy": "shadow", "noise": models.Noise(phase_jitter=0.1)}), limits)
    many = " + ".join(f"x{i} p{j}" for i in range(46) for j in range(46) if i != j)
    plan(models.Request(observables=many, shots=1000, seed=0), limits)


def _within_work(setup: Setup, most: float) -> Setup:
    """Refuse a run that would take too long. A precision with no budget gets the budget that fits."""
    experiment, goal = setup.experiment, setup.experiment.goal
    per_shot = max(len(goal.modes) ** 2 + sum(len(o.terms) * o.locality for o in goal.observables), 1)
    affordable = int(most / per_shot)
    if experiment.shots <= affordable:
        return setup
    if setup.request.shots is None and experiment.precision is not None and affordable:
        return replace(setup, experiment=replace(experiment, shots=affordable))
    message = f"{experiment.shots:,} shots of this many modes and terms are past the limit on work"
    raise LimitError(f"{message}, which allows {affordable:,}", "shots")
