"""The requests of the applications, and their result."""

from typing import Annotated, ClassVar, Self

from pydantic import Field, Strict, model_validator
from pydantic_core import PydanticCustomError

from quadmeter_client._rounding import concise, formatted
from quadmeter_client.models._analysis import Record, Table
from quadmeter_client.models._base import (
    AsPlain,
    AsReal,
    AsWhole,
    Finite,
    FirstError,
    Index,
    Positive,
    RequestModel,
    ResponseModel,
    Text,
)
from quadmeter_client.models._detector import Noise
from quadmeter_client.models._estimate import ResultWarning
from quadmeter_client.models._request import Strategy
from quadmeter_client.models._state import Gate, State

_Entry = Finite | Annotated[list[Finite], Field(min_length=2, max_length=2)]
_Levels = Annotated[int, Strict(), Field(ge=2, lt=2**31), AsWhole]
_Modes = Annotated[Annotated[list[Index], FirstError, Field(min_length=1)] | None, AsPlain]
_Texts = Annotated[list[Text], FirstError, Field(min_length=1, max_length=1000)]


class Application(RequestModel):
    """Where the shots come from: a `state` on a simulator, a device as `backend`, or `records`."""

    route: ClassVar[str]

    state: State | None = None
    """The state that a simulator measures."""
    backend: Text | None = None
    """A simulator or a device, from `/v1/backends`."""
    shots: Annotated[Annotated[int, Strict(), Field(ge=1, lt=2**63)] | None, AsWhole] = None
    """The shots of all steps together, including those that only find the mean or the axes."""
    strategy: Strategy | None = None
    """How settings are chosen: by default `optimal`."""
    seed: Annotated[Annotated[int, Strict(), Field(ge=0, lt=2**64)] | None, AsWhole] = None
    records: Annotated[list[Record], FirstError, Field(min_length=1)] | None = Field(default=None, repr=False)
    """Shots that already exist, as for an analysis."""
    vacuum: Table | None = Field(default=None, repr=False)
    dark: Table | None = Field(default=None, repr=False)
    noise: Noise | None = None
    hbar: Annotated[Positive, AsReal] = 2.0
    """The vacuum's variance is ħ/2."""
    confidence: Annotated[Finite, Field(gt=0, lt=1), AsReal] = 0.95
    """The share of intervals that hold the true value."""


class LinearApplication(Application):
    """One whose observables are known before any shot, so that a lab can measure them from a plan."""

    dims: Annotated[Annotated[list[_Levels], FirstError, Field(min_length=1)] | None, AsPlain] = None
    """The levels of each qudit. Left out for light."""
    precision: Annotated[Positive | None, AsReal] = None
    """Stop once the standard error of the overlap, the bound or every rate is at most this."""
    plan: Text | None = None
    """Take the shots that were uploaded to this plan, which was made for the same application."""


class Fidelity(LinearApplication):
    """For qudits the overlap with a target, and a purity estimate. For light a bound on the fidelity."""

    route = "fidelity"

    target: State
    """Any state of qudits, or a pure Gaussian state of light."""


class ErrorChannel(RequestModel):
    """What an error does to the probe. Give one of `gates`, `operator`, `matrix` and `state`."""

    gates: Annotated[list[Gate], FirstError, Field(min_length=1)] | None = None
    """Gates or channels that follow the probe's circuit."""
    operator: Text | None = None
    """An operator on qudits, such as `X0 Z1` or `a0`. It need not be Hermitian."""
    matrix: Annotated[
        Annotated[list[Annotated[list[_Entry], FirstError]], FirstError, Field(min_length=2)] | None, AsPlain
    ] = None
    """The same, as rows of numbers or `[re, im]` pairs."""
    modes: _Modes = None
    """The qudits that `matrix` acts on. By default all of them."""
    state: State | None = None
    """The state that the error leaves."""

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if sum(given is not None for given in (self.gates, self.operator, self.matrix, self.state)) != 1:
            raise PydanticCustomError("error_kind", "Give exactly one of 'gates', 'operator', 'matrix' and 'state'")
        if self.modes and self.matrix is None:
            raise PydanticCustomError("error_kind", "'modes' belongs with 'matrix'")
        return self


class ErrorRates(LinearApplication):
    """The probability of each of some known errors."""

    route = "error-rates"

    probe: State
    """The state without an error."""
    errors: Annotated[dict[Text, ErrorChannel], Field(min_length=1, max_length=255)]
    """By name. `none` is kept for no error."""
    observables: _Texts | None = None
    """What shows the errors. By default the states themselves, or for light the first two moments of x and of p."""


class Displacement(Application):
    """The moments of an unknown random displacement of a known probe."""

    route = "displacement"

    probe: State | None = None
    """The state before the displacement: by default the vacuum."""
    quadratures: _Texts | None = None
    """The directions, such as `p0` or `x0 - x1`. By default x and p of each mode."""
    order: Annotated[int, Strict(), Field(ge=1, le=8), AsWhole] = 2
    """The highest moment."""


class Covariance(Application):
    """The mean and covariance matrix, squeezing, Gaussian purity and, for two modes, Duan's test."""

    route = "covariance"

    subsystem: _Modes = None
    """The modes to describe, in this order. By default all."""


class Duan(Application):
    """Duan's test of entanglement, from x on both modes and p on both."""

    route = "duan"

    subsystem: Annotated[list[Index], Field(min_length=2, max_length=2), AsPlain] = Field(default=[0, 1])
    """The two modes."""


APPLICATIONS = (Fidelity, ErrorRates, Displacement, Covariance, Duan)


class Quantity(ResponseModel):
    """One number that an application found."""

    name: str
    value: float
    std_error: float
    interval: tuple[float, float]
    """Holds the true value with the request's confidence."""
    bias: float
    """The estimated shift from uncorrected noise, phase jitter or unmeasured terms."""
    exact: float | None = None
    """The noiseless value; null unless simulated."""
    budget: dict[str, float] = Field(default_factory=dict)
    """The standard deviation that each source of error brings, such as `shots` or `vacuum`.

    Their squares add up to that of `std_error`. Empty in a result that version 0.1 stored.
    """

    def __str__(self) -> str:
        return concise(self.value, self.std_error)

    def __format__(self, spec: str) -> str:
        return formatted(self.value, self.std_error, spec)


class ApplicationResult(ResponseModel):
    """What an application found. `result[name]` is a quantity."""

    application: str
    quantities: list[Quantity]
    mean: list[float] | None = None
    """Of `covariance`, in xxpp order. The quantities hold the same numbers with their errors."""
    cov: list[list[float]] | None = None
    """Null for records at fewer than three angles, as is `mean` for one angle."""
    squeezed_axis: list[float] | None = None
    """Of `covariance`: the unit vector, in xxpp order, along which the least variance was measured."""
    entangled: bool | None = None
    """Whether Duan's test shows entanglement at the request's confidence. False does not show that there is none."""
    shots: int
    backend: str
    hbar: float
    seed: int | None = None
    """Null for recorded shots."""
    warnings: list[ResultWarning] = Field(default_factory=list)

    def __getitem__(self, name: str) -> Quantity:
        for quantity in self.quantities:
            if quantity.name == name:
                return quantity
        raise KeyError(f"No quantity is named {name!r}; the names are {[q.name for q in self.quantities]}")

    def __contains__(self, name: object) -> bool:
        return any(quantity.name == name for quantity in self.quantities)
