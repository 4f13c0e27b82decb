"""From a request to the setup of a job, within the limits on work and on kept shots."""

from dataclasses import replace
from math import ceil

from quadmeter.errors import LimitError
from quadmeter.limits import Limits
from quadmeter.wire.backends import device_setup
from quadmeter.wire.requests import Setup, set_up
from quadmeter_client import models


def job_setup(request: models.Request, limits: Limits, device_modes: int | None = None) -> Setup:
    """Called when a job is submitted, and again by every process that works on it or reports it.

    `device_modes` is given if the request's backend is a device.
    """
    if device_modes is not None:
        return device_setup(request, limits, request.backend or "", device_modes)
    return set_up(request, limits, limits.job_shots, measuring=True)


def admit_job(
    request: models.Request, limits: Limits, most_work: float, kept_outcomes: int, device_modes: int | None = None
) -> Setup:
    """Refuse what cannot run as a job. The request of the answer says whether the samples are kept."""
    setup = within_work(job_setup(request, limits, device_modes), most_work)
    if request.keep_samples or device_of(setup) is not None:
        most = kept_outcomes // max(len(setup.experiment.goal.modes), 1)
        setup = _within(setup, most, "of this many modes are past the limit on kept samples")
        return replace(setup, request=request.model_copy(update={"keep_samples": True}))
    return setup


def device_of(setup: Setup) -> str | None:
    """The name of the device that a job's shots come from, or None if they are simulated."""
    return setup.backend if setup.experiment.simulated is None else None


def within_work(setup: Setup, most: float) -> Setup:
    """Refuse a run that would take too long."""
    goal = setup.experiment.goal
    per_shot = max(len(goal.modes) ** 2 + sum(len(o.terms) * o.locality for o in goal.observables), 1)
    per_shot += ceil(setup.shot_work)
    return _within(setup, int(most / per_shot), "of this many modes and terms are past the limit on work")


def _within(setup: Setup, most_shots: int, cause: str) -> Setup:
    """A precision with no budget gets the budget that fits."""
    experiment = setup.experiment
    if experiment.shots <= most_shots:
        return setup
    if setup.request.shots is None and experiment.precision is not None and most_shots:
        return replace(setup, experiment=replace(experiment, shots=most_shots))
    raise LimitError(f"{experiment.shots:,} shots {cause}, which allows {most_shots:,}", "shots")
