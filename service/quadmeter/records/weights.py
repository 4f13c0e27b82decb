"""What the pipeline asks of a way to weigh real shots."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from quadmeter.errors import Notice
from quadmeter.estimation.detector import Detector
from quadmeter.estimation.rounds import Round
from quadmeter.estimation.usage import Usage
from quadmeter.records.correlation import Residuals


@dataclass(frozen=True, eq=False)
class WeighedRound:
    """A round of real shots, tallied."""

    round: Round
    residuals: Residuals
    """Each shot's part of the round's error, for each observable."""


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
