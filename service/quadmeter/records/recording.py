"""A `Recording`: all the real shots of one estimate, with what calibrates them."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from quadmeter.errors import Notice
from quadmeter.records.calibration import Calibration
from quadmeter.records.record import Record

_Item = TypeVar("_Item")


@dataclass(frozen=True)
class Rereadable(Generic[_Item]):
    """Items that are read anew, as from a database, each time that they are iterated."""

    read: Callable[[], Iterable[_Item]]

    def __iter__(self) -> Iterator[_Item]:
        return iter(self.read())


@dataclass(frozen=True, eq=False)
class BlockCalibration:
    """A calibration that a device measured for one block of shots, and applied as it took them."""

    calibration: Calibration
    round: int
    share: float
    """Of that round's shots."""


@dataclass(frozen=True, eq=False)
class Recording:
    """What a file analysis, a lab's uploads and a device's job all become.

    The records hold the modes in use, in the order of time. Each iterable gives the same whenever it is iterated.
    """

    rounds: Sequence[Iterable[Record]]
    """The records of each round. Shots that were taken without a plan are one round."""
    references: Mapping[str, Iterable[Record]] = field(default_factory=dict)
    """The `vacuum` and the `dark` record, where there is one, of the continuous modes in use."""
    block_calibrations: Iterable[BlockCalibration] = ()
    """In place of `references`, for shots that are in the units of x already."""
    notices: Sequence[Notice] = ()
    """Warnings that only the source can give, such as that a device missed an angle."""
