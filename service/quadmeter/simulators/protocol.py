"""What the pipeline asks of a source of shots."""

from typing import Protocol

import numpy as np

from quadmeter.arrays import Floats, Ints


class Sampler(Protocol):
    """A prepared state, ready to be measured any number of times from any thread."""

    def sample(self, settings: Floats, counts: Ints, rng: np.random.Generator) -> Floats:
        """Outcomes of `counts[r]` shots at each row `settings[r]`, in that order.

        `settings` is (runs, modes) and the result is (shots, modes). Every count may be 1, when the
        setting changes from shot to shot. Column-major results save the pipeline a copy.
        """
        ...
