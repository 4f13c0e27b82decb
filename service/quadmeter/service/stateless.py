"""Simulated estimates and forecasts. They need no database, and nothing of the configuration but its limits."""

from collections.abc import Callable

from quadmeter.limits import Limits
from quadmeter.pipeline.measure import measure
from quadmeter.simulators.observed import ObservedSampler
from quadmeter.wire import plans as lab
from quadmeter.wire.jobs import within_work
from quadmeter.wire.requests import set_up
from quadmeter.wire.results import wire_result
from quadmeter_client import models


def estimate(
    request: models.Request, limits: Limits, on_shots: Callable[[int, int], object] | None = None
) -> models.Result:
    """Measure a request on a simulator: set it up, plan and sample its rounds, and report.

    `on_shots` is told, from any thread, how many more shots were taken and the most there will be.
    """
    setup = within_work(set_up(request, limits, limits.blocking_shots, measuring=True), limits.blocking_work)
    sampler = setup.sampler
    assert sampler is not None  # measuring
    if on_shots is not None:
        sampler = ObservedSampler(sampler, lambda taken: on_shots(len(taken[2]), setup.experiment.shots))
    return wire_result(setup, measure(setup.experiment, sampler))


def plan(request: models.Request, limits: Limits) -> models.Plan:
    """The settings and predicted errors for a request, as a plan that is not stored."""
    return lab.first_round(lab.plan_setup(request, limits), adaptive=False)[0]
