"""The ways to describe a state."""

from typing import Annotated, Literal

from pydantic import Field, Strict

from quadmeter_client.models._base import (
    AsPlain,
    AsReal,
    AsWhole,
    Expected,
    Finite,
    FirstError,
    Flag,
    Index,
    RequestModel,
    Text,
    Vector,
)

_Pair = Annotated[list[Finite], FirstError]
_Row = Annotated[list[Finite | _Pair], FirstError]
_Complex = Annotated[
    Finite | Annotated[list[Finite], Field(min_length=2, max_length=2)], Expected("a finite number or [re, im]")
]
_Amplitudes = Annotated[list[_Complex], FirstError, Field(min_length=1), AsPlain]
_BasisState = Annotated[list[Annotated[Index, AsWhole]], FirstError, Field(min_length=1), AsReal]
_Levels = Annotated[int, Strict(), Field(ge=1, lt=2**31), AsWhole]

Parameter = Annotated[
    Finite | Annotated[list[Finite | _Row], FirstError] | Flag | Text,
    Expected("a finite number, [re, im], a vector or matrix of those, or an option's boolean or text"),
    AsPlain,
]
"""The gate decides what it takes: whether a list of two is a complex number or a vector, and whether an
argument is an option such as `edges` or `mesh`. It refuses a boolean or a text where a number belongs."""


class Gate(RequestModel):
    """A preparation, gate or channel, as Strawberry Fields defines it at the request's ħ."""

    op: Text
    """The name in Strawberry Fields, such as `S2gate`."""
    params: Annotated[list[Parameter], FirstError] = Field(default_factory=list)
    """The arguments, in order. A complex number is `[re, im]`."""
    modes: Annotated[list[Annotated[Index, AsWhole]], FirstError, Field(min_length=1), AsReal]
    """The modes acted on, counted from 0."""
    dagger: Flag = False
    """Apply the inverse of the gate."""


class CircuitState(RequestModel):
    """Gates applied in order to the vacuum."""

    kind: Literal["circuit"] = "circuit"
    modes: Annotated[int, Strict(), Field(ge=1, lt=2**31), AsWhole]
    """The number of modes."""
    gates: Annotated[list[Gate], FirstError] = Field(default_factory=list)
    levels: _Levels | None = None
    """The Fock truncation of each mode on the `fock` backend. If left out, enough to keep the norm."""


class BlackbirdState(RequestModel):
    """A circuit as Blackbird text."""

    kind: Literal["blackbird"] = "blackbird"
    source: Text
    levels: _Levels | None = None
    """The Fock truncation of each mode on the `fock` backend. If left out, enough to keep the norm."""


class GaussianState(RequestModel):
    """A Gaussian state by its moments at the request's ħ, where the vacuum's variance is ħ/2."""

    kind: Literal["gaussian"] = "gaussian"
    mean: Vector | None = None
    """2n means; zero if left out."""
    cov: Annotated[list[Vector], FirstError, Field(min_length=1), AsReal]
    """The 2n × 2n covariance matrix."""
    order: Literal["xxpp", "xpxp"] = "xxpp"
    """The order of the quadratures in `mean` and `cov`."""


class KetState(RequestModel):
    """A pure state of qudits, light or both, by all its amplitudes. The request's `dims` says which."""

    kind: Literal["ket"] = "ket"
    amplitudes: _Amplitudes
    """Each a number or `[re, im]`. Mode 0 is the most significant digit of the index."""
    levels: _Levels | None = None
    """The Fock levels of each continuous mode. If left out, as many as the amplitudes imply."""


class SparseKetState(RequestModel):
    """A pure state by the basis states that it holds, for when all its amplitudes would be too many."""

    kind: Literal["sparse_ket"] = "sparse_ket"
    basis: Annotated[list[_BasisState], FirstError, Field(min_length=1), AsReal]
    """The basis states, each as the level or photon number of every mode."""
    amplitudes: _Amplitudes
    """One for each basis state: a number or `[re, im]`."""


class DensityState(RequestModel):
    """A mixed state of qudits, light or both. Rows and columns are ordered as a ket's amplitudes are."""

    kind: Literal["density"] = "density"
    matrix: Annotated[list[_Amplitudes], FirstError, Field(min_length=1), AsPlain]
    """A list of rows, each entry a number or `[re, im]`."""
    levels: _Levels | None = None
    """The Fock levels of each continuous mode. If left out, as many as the matrix implies."""


State = Annotated[
    CircuitState | BlackbirdState | GaussianState | KetState | SparseKetState | DensityState,
    Field(discriminator="kind"),
]
