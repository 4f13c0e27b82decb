"""What the pipeline asks of a simulator."""

from typing import Protocol

import numpy as np

from quadmeter.arrays import Floats, Ints
from quadmeter.settings import Settings


class Sampler(Protocol):
    """A prepared state, ready to be measured any number of times from any thread."""

    def sample(self, settings: Settings, counts: Ints, rng: np.random.Generator) -> Floats:
        """Outcomes, (shots, modes), of `counts[r]` shots at each `settings[r]`, in that order.

        Every count may be 1, when the setting changes from shot to shot. Column-major results save the pipeline a copy.
        """
        ...


class Simulator(Sampler, Protocol):
    """A `Sampler` that says what its shots cost."""

    @property
    def shot_work(self) -> float:
        """The multiplications that drawing one shot takes, beyond the modes² of a Gaussian state."""
        ...

    @property
    def block_shots(self) -> int | None:
        """The shots in a block, if the usual number would take too long."""
        ...
