"""What a plan returns."""

from pydantic import Field

from quadmeter_client.models._base import ResponseModel
from quadmeter_client.models._result import ResultWarning, Setting


class Prediction(ResponseModel):
    """The error that a plan will give for one observable, if the state is the plan's prior."""

    name: str
    std_error: float
    variance_bound: float
    """A proven bound on the variance of the value."""


class Plan(ResponseModel):
    """Which settings to measure, and how often."""

    id: str
    shots: int
    setting_count: int
    settings: list[Setting] = Field(repr=False)
    """Every setting. Its place in this list is its index."""
    predictions: list[Prediction]
    bound: float | list[float]
    """The B that the variance bounds assume: the cutoff, or else the largest outcome to expect."""
    strategy: str
    hbar: float
    seed: int
    warnings: list[ResultWarning] = Field(default_factory=list)


class RoundPlan(ResponseModel):
    """What one round of a job set out to measure."""

    shots: int
    weight: float
    """Its part in the estimate, relative to the other rounds."""
    settings: list[Setting] = Field(repr=False)
    """Empty where a shadow draws too many to list."""
