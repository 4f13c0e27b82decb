"""Jobs on the wire: the query that lists them, and a request's setup within the limits on work and kept shots."""

from collections.abc import Mapping
from dataclasses import replace
from math import ceil
from typing import Any, Self

from pydantic import BaseModel, Field, ValidationError

from quadmeter.errors import LimitError
from quadmeter.limits import Limits
from quadmeter.wire.backends import device_setup
from quadmeter.wire.documents import parameter_error
from quadmeter.wire.requests import Setup, set_up
from quadmeter_client import models
from quadmeter_client.models._job import JobStatus
from quadmeter_client.models._request import LABEL_PATTERN


class JobQuery(BaseModel):
    """Which jobs to list: the query of `GET /v1/jobs`."""

    status: JobStatus | None = None
    label: str | None = Field(default=None, max_length=200, pattern=LABEL_PATTERN)
    limit: int = Field(default=100, ge=1, le=1000)
    cursor: str | None = Field(default=None, pattern=r"^[0-9]{1,9}$", description="A page's `next_cursor`.")

    @classmethod
    def read(cls, query: Mapping[str, Any]) -> Self:
        """Validate the values as the text that they would be in a URL."""
        try:
            return cls.model_validate({name: str(value) for name, value in query.items()})
        except ValidationError as error:
            raise parameter_error(error.errors()[0]) from None


def job_setup(request: models.Request, limits: Limits, device_modes: int | None = None) -> Setup:
    """Set a job's request up. `device_modes` is given if its backend is a device.

    It is called when the job is submitted, and again by every process that works on it or reports it.
    """
    if device_modes is not None:
        return device_setup(request, limits, request.backend or "", device_modes)
    return set_up(request, limits, limits.job_shots, measuring=True)


def admit_job(
    request: models.Request, limits: Limits, most_work: float, kept_outcomes: int, device_modes: int | None = None
) -> Setup:
    """Set a new job up, or refuse one that is past `most_work` multiplications or `kept_outcomes` stored numbers.

    The request in the answer says whether the samples are kept, as a device's always are.
    """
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
    """Refuse a run that would take more than `most` multiplications, or cut a precision's default budget to fit."""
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
