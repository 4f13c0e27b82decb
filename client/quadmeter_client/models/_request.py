"""The body of a request for an estimate or a plan."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Discriminator, Field, Strict, Tag

from quadmeter_client.models._base import (
    AsPlain,
    AsReal,
    AsWhole,
    Expected,
    Finite,
    FirstError,
    Flag,
    Index,
    Positive,
    RequestModel,
    Text,
)
from quadmeter_client.models._detector import Cutoff, Noise
from quadmeter_client.models._state import KetState, SparseKetState, State

Strategy = Literal["ogm", "shadow", "importance", "optimal", "clifford"]
Angles = Literal["xp", "any"]


def _prior_form(value: Any) -> str:
    return "<name>" if isinstance(value, str) else "<state>"


Prior = Annotated[
    Annotated[Literal["state", "pilot"], Tag("<name>")] | Annotated[State, Tag("<state>")],
    Discriminator(_prior_form),
]


_Entry = Finite | Annotated[list[Finite], Field(min_length=2, max_length=2)]
_Levels = Annotated[Annotated[int, Strict(), Field(ge=2, lt=2**31)] | None, AsWhole]


class MatrixObservable(RequestModel):
    """A Hermitian matrix on qudits, which the service decomposes into Gell-Mann strings."""

    matrix: Annotated[list[Annotated[list[_Entry], FirstError]], FirstError, Field(min_length=2), AsPlain]
    """Rows of numbers or `[re, im]` pairs. The first of `modes` is the most significant digit."""
    modes: Annotated[Annotated[list[Index], FirstError, Field(min_length=1)] | None, AsPlain] = None
    """The qudits that it acts on. By default all of them, in order."""


class ProjectorObservable(RequestModel):
    """|ψ⟩⟨ψ| for a ket of qudits. Its expectation is the state's overlap, or fidelity, with that target."""

    projector: Annotated[KetState | SparseKetState, Field(discriminator="kind")]
    """The target. The first of `modes` is its mode 0."""
    modes: Annotated[Annotated[list[Index], FirstError, Field(min_length=1)] | None, AsPlain] = None
    """The qudits that it acts on. By default all of them, in order."""


def _wrap_matrices(value: Any) -> Any:
    """A matrix may be given bare, as its rows: alone or under a name, and as an array in a list too."""

    def rows(item: Any) -> bool:
        if isinstance(item, list | tuple) and item:
            return all(isinstance(row, list | tuple) or getattr(row, "ndim", 0) == 1 for row in item)
        return isinstance(item, np.ndarray) and item.ndim == 2

    if rows(value):
        return {"matrix": value}
    if isinstance(value, list | tuple):
        return [{"matrix": item} if isinstance(item, np.ndarray) else item for item in value]
    if isinstance(value, dict) and not (rows(value.get("matrix")) and set(value) <= {"matrix", "modes"}):
        return {name: {"matrix": item} if rows(item) else item for name, item in value.items()}
    return value


_Source = Text | MatrixObservable | ProjectorObservable
LABEL_PATTERN = r"^[^\x00-\x1f]*$"
Label = Annotated[str, Strict(), Field(min_length=1, max_length=200, pattern=LABEL_PATTERN)]


class Request(RequestModel):
    """What to measure, on what, and how."""

    observables: Annotated[
        _Source
        | Annotated[list[_Source], FirstError, Field(min_length=1)]
        | Annotated[dict[Text, _Source], Field(min_length=1)],
        Expected(
            "Unicode text: one, a list or {name: text}, with at least one observable; "
            'a text may be replaced by {"matrix": rows of finite numbers or [re, im], "modes": optional list} '
            'or {"projector": a ket or sparse_ket, "modes": optional list}'
        ),
        BeforeValidator(_wrap_matrices),
    ]
    """One text, matrix or projector, a list of them (named "0", "1", ...) or `{name: text}`. All share the shots."""
    dims: Annotated[Annotated[list[_Levels], FirstError, Field(min_length=1)] | None, AsPlain] = None
    """The levels of each mode, with null for a continuous one. By default all are continuous."""
    state: State | None = None
    """Required on a simulator."""
    backend: Text | None = None
    """A name from `/v1/backends`. By default the fastest simulator that holds the state."""
    shots: Annotated[Annotated[int, Strict(), Field(ge=1, lt=2**63)] | None, AsWhole] = None
    """Total shots, 10,000 by default. With `precision`, the most to spend: by default the server's limit."""
    precision: Annotated[Positive | None, AsReal] = None
    """Stop once every standard error is at most this."""
    strategy: Strategy = "optimal"
    """How settings are chosen. `clifford` is for simulated qudits of one prime dimension."""
    angles: Angles | None = None
    """By default `xp` if that can measure the observables, else `any`."""
    prior: Prior | None = None
    """What `optimal` plans for: the request's state, what a pilot run finds, or another state."""
    noise: Noise | None = None
    cutoff: Cutoff | None = None
    """By default no outcome is dropped."""
    hbar: Annotated[Positive, AsReal] = 2.0
    """The vacuum's variance is ħ/2."""
    confidence: Annotated[Finite, Field(gt=0, lt=1), AsReal] = 0.95
    """The share of intervals that hold the true value."""
    seed: Annotated[Annotated[int, Strict(), Field(ge=0, lt=2**64)] | None, AsWhole] = None
    """Reproduces a result. If left out, one below 2^53 is drawn and returned."""
    label: Label | None = None
    """For a job: one line of your own, by which to find it again."""
    keep_samples: Flag = False
    """For a job: whether it stores its raw shots. On a device it always does."""

    @property
    def named_observables(self) -> dict[str, str | MatrixObservable | ProjectorObservable]:
        """The observables, under the names that their estimates will have."""
        if isinstance(self.observables, dict):
            return dict(self.observables)
        texts = self.observables if isinstance(self.observables, list) else [self.observables]
        return {str(index): text for index, text in enumerate(texts)}
