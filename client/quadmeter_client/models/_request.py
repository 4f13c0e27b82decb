"""The body of a request for an estimate or a plan."""

from typing import Annotated, Any, Literal

from pydantic import Discriminator, Field, Strict, Tag

from quadmeter_client.models._base import (
    AsReal,
    AsWhole,
    Expected,
    Finite,
    FirstError,
    Positive,
    RequestModel,
    Text,
)
from quadmeter_client.models._detector import Cutoff, Noise
from quadmeter_client.models._state import State

Strategy = Literal["ogm", "shadow", "importance", "optimal"]
Angles = Literal["xp", "any"]


def _prior_form(value: Any) -> str:
    return "<name>" if isinstance(value, str) else "<state>"


Prior = Annotated[
    Annotated[Literal["state", "pilot"], Tag("<name>")] | Annotated[State, Tag("<state>")],
    Discriminator(_prior_form),
]


class Request(RequestModel):
    """What to measure, on what, and how."""

    observables: Annotated[
        Text
        | Annotated[list[Text], FirstError, Field(min_length=1)]
        | Annotated[dict[Text, Text], Field(min_length=1)],
        Expected("Unicode text: one, a list or {name: text}, with at least one observable"),
    ]
    """One text, a list of texts (named "0", "1", ...) or `{name: text}`. All share the same shots."""
    state: State | None = None
    """Required on a simulator."""
    backend: Text | None = None
    """A name from `/v1/backends`. By default the fastest simulator that holds the state."""
    shots: Annotated[Annotated[int, Strict(), Field(ge=1, lt=2**63)] | None, AsWhole] = None
    """Total shots, 10,000 by default. With `precision`, the most to spend: by default the server's limit."""
    precision: Annotated[Positive | None, AsReal] = None
    """Stop once every standard error is at most this."""
    strategy: Strategy = "optimal"
    """How settings are chosen."""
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

    @property
    def named_observables(self) -> dict[str, str]:
        """The observables' texts, under the names that their estimates will have."""
        if isinstance(self.observables, dict):
            return dict(self.observables)
        texts = [self.observables] if isinstance(self.observables, str) else self.observables
        return {str(index): text for index, text in enumerate(texts)}
