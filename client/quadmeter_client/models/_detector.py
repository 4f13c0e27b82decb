"""The detector: its noise and its range."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator
from pydantic_core import PydanticCustomError

from quadmeter_client.models._base import AsReal, Expected, Finite, FirstError, Flag, Positive, RequestModel

_NonNegative = Annotated[Finite, Field(ge=0)]
_Share = Annotated[Finite, Field(gt=0, le=1)]
_Deviation = Annotated[
    _NonNegative | Annotated[list[_NonNegative], FirstError, Field(min_length=1)],
    Expected("a finite number of at least 0, or one for each mode"),
    AsReal,
]


class Noise(RequestModel):
    """A simulator adds this noise; for measured data it describes the detector."""

    sigma: _Deviation = 0.0
    """Standard deviation of the electronic noise, in the units of x. One value, or one for each mode."""
    efficiency: Annotated[
        _Share | Annotated[list[_Share], FirstError, Field(min_length=1)],
        Expected("a number above 0 and at most 1, or one for each mode"),
        AsReal,
    ] = 1.0
    """Detection efficiency η. One value, or one for each mode."""
    phase_jitter: Annotated[_NonNegative, AsReal] = 0.0
    """Standard deviation of the local oscillator's phase, in radians."""
    correct: Flag = True
    """Remove the effect of loss and electronic noise from the estimates."""
    efficiency_error: _Deviation = 0.0
    """One standard deviation of `efficiency`. A number is common to all modes; a list is independent for each."""
    sigma_error: _Deviation = 0.0
    """One standard deviation of `sigma`. A number is common to all modes; a list is independent for each."""
    correct_jitter: Flag = False
    """Remove the effect of `phase_jitter` too. That takes more angles, and costs variance."""


class Cutoff(RequestModel):
    """The range [−B, B] of the detector. Give either `bound` or `sigmas`."""

    bound: Annotated[
        Positive | Annotated[list[Positive], FirstError, Field(min_length=1)] | None,
        Expected("a finite number above 0, or one for each mode"),
        AsReal,
    ] = None
    """B in the units of x. One value, or one for each mode."""
    sigmas: Annotated[Positive | None, AsReal] = None
    """B as a number of standard deviations of the outcomes."""
    policy: Literal["discard", "clip"] = "discard"
    """What becomes of an outcome beyond B."""

    @model_validator(mode="after")
    def _one_range(self) -> Self:
        if (self.bound is None) == (self.sigmas is None):
            raise PydanticCustomError("cutoff_range", "Give exactly one of 'bound' and 'sigmas'")
        return self
