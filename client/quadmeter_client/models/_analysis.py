"""The body of a request to analyse shots that were taken without a plan."""

import math
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Discriminator, Field, Strict, Tag, model_validator
from pydantic_core import PydanticCustomError

from quadmeter_client.models._base import AsReal, Expected, Finite, FirstError, Positive, RequestModel, Text, real
from quadmeter_client.models._detector import Cutoff, Noise


def _missing_as_null(value: Any) -> Any:
    """JSON has no NaN, so a missing reading travels as null."""
    value = real(value)
    if not isinstance(value, list):
        return value
    return [None if isinstance(item, float) and not math.isfinite(item) else item for item in value]


def _form(value: Any) -> str:
    return "<rows>" if isinstance(value, list) and value and isinstance(value[0], list | tuple) else "<flat>"


def _as_list(value: Any) -> Any:
    value = real(value)
    return [value] if isinstance(value, int | float) else value


_Readings = Annotated[
    list[Annotated[float, Strict()] | None], FirstError, Field(min_length=1), BeforeValidator(_missing_as_null)
]
Table = Annotated[
    Annotated[_Readings, Tag("<flat>")] | Annotated[list[_Readings], FirstError, Tag("<rows>")],
    Discriminator(_form),
    AsReal,
]
"""Shots × modes, or a flat list for one mode."""


class Record(RequestModel):
    """Consecutive shots, in the order in which they were taken. Give either `angles` or `phases`."""

    samples: Table
    """Shots × modes; a flat list is one mode. A row with null is left out."""
    angles: Annotated[Annotated[list[Finite], FirstError, Field(min_length=1)] | None, BeforeValidator(_as_list)] = None
    """One angle for each mode, in radians."""
    phases: Table | None = None
    """The angles of every shot, in the shape of `samples`."""

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if (self.angles is None) == (self.phases is None):
            raise PydanticCustomError("record_angles", "Give exactly one of 'angles' and 'phases'")
        return self


class AnalysisOptions(RequestModel):
    """What to estimate, and what is known of the detector: all of an analysis but its data."""

    observables: Annotated[
        Text
        | Annotated[list[Text], FirstError, Field(min_length=1)]
        | Annotated[dict[Text, Text], Field(min_length=1)],
        Expected("Unicode text: one, a list or {name: text}, with at least one observable"),
    ]
    """One text, a list of texts (named "0", "1", ...) or `{name: text}`."""
    hbar: Annotated[Positive, AsReal] = 2.0
    """The vacuum's variance is ħ/2: in the samples or, with a `vacuum` record, once they are scaled."""
    noise: Noise | None = None
    """In the units of x, also where the samples are in volts."""
    cutoff: Cutoff | None = None
    """In the units of x. By default no outcome is dropped."""
    confidence: Annotated[Finite, Field(gt=0, lt=1), AsReal] = 0.95
    """The share of intervals that hold the true value."""


class Analysis(AnalysisOptions):
    """Shots that already exist, and what to estimate from them."""

    records: Annotated[list[Record], FirstError, Field(min_length=1)]
    vacuum: Table | None = Field(default=None, repr=False)
    """Readings with the signal blocked, shots × modes. They give the offset and the scale of the samples."""
    dark: Table | None = Field(default=None, repr=False)
    """Readings with the local oscillator blocked too. They give the electronic noise, in place of `noise.sigma`."""
