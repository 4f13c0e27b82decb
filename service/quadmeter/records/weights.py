"""What the pipeline asks of a way to weigh real shots."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

from quadmeter.arrays import Floats
from quadmeter.errors import Notice
from quadmeter.estimation.detector import Detector
from quadmeter.estimation.rounds import Round
from quadmeter.estimation.tally import Excerpt
from quadmeter.estimation.usage import Usage
from quadmeter.records.correlation import Residuals


@dataclass(frozen=True, eq=False)
class Subsample:
    """A bounded number of shots from all over a round. Which ones does not depend on their outcomes."""

    excerpt: Excerpt
    evaluate: Callable[[Floats, Detector], Floats]
    """Each setting's part of the estimate, (settings, observables), from other outcomes in place of the excerpt's."""


@dataclass(frozen=True, eq=False)
class WeighedRound:
    """A round of real shots, tallied."""

    round: Round
    residuals: Residuals
    """Each shot's part of the round's error, for each observable."""
    subsample: Subsample


class Weights(Protocol):
    """The weights of one round's records: those of its plan, or ones that were found from its angles."""

    @property
    def notices(self) -> Sequence[Notice]:
        """Warnings about the angles."""
        ...

    @property
    def usage(self) -> Usage | None:
        """The settings that were used, if the round's plan does not list them."""
        ...

    def weigh(self, detector: Detector, block_length: int) -> WeighedRound | None:
        """Tally the records, and sum the residuals in blocks of this length. None if a setting has no shot yet."""
        ...
