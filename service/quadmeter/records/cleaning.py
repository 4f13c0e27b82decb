"""Leaving out the rows that hold no measurement, and refusing numbers that floating point cannot carry."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from quadmeter.arrays import Bools, Floats
from quadmeter.decades import DECADES
from quadmeter.errors import InputError, Notice
from quadmeter.records.record import ABSURD_PHASE, Record

_OVERLOAD = 9.8e37  # SCPI instruments write 9.9e37 for infinity and 9.91e37 for NaN
_PLACEHOLDER = 999  # whole numbers from here on are no part of the bulk of the phases, however many they are
_TURNS_APART = 10
_SPREADS_APART = 20
_HELD_OUTCOMES = 2**21
_LEAST_POWER = 4  # the checks sum fourth powers


class CleanRecords:
    """The usable shots of some records, which can be gone through any number of times.

    A row is left out if an outcome is NaN, infinite or an instrument's overload value, or if a phase is missing or
    absurd. Give only the modes in use, so that a fault in another costs no shots. `records` must give the same each
    time that it is iterated. If it is not in memory and is long, it is read again for each pass.
    """

    def __init__(self, records: Iterable[Record], transform: Callable[[Record], Record] = lambda r: r) -> None:
        """`transform` is applied to each clean record, as a calibration is."""
        self._records, self._transform = records, transform
        self.shots, self.largest = 0, 0.0
        """The usable shots, and the largest |outcome| among them after the `transform`."""
        self.dropped = DroppedRows()
        held: list[Record] | None = []
        for record in self._cleaned(self.dropped):
            self.shots, self.largest = self.shots + len(record), max(self.largest, record.largest)
            if not isinstance(records, Sequence) and self.shots * record.modes > _HELD_OUTCOMES:
                held = None
            if held is not None:
                held.append(record)
        self._held = held

    def __iter__(self) -> Iterator[Record]:
        return self._cleaned(DroppedRows()) if self._held is None else iter(self._held)

    def _cleaned(self, dropped: "DroppedRows") -> Iterator[Record]:
        return (self._transform(kept) for record in self._records if len(kept := dropped.without(record)))


@dataclass
class DroppedRows:
    """A count of the rows that were left out of some records, by cause."""

    rows: int = 0
    """All rows, left out or not."""
    blank: int = 0
    absurd: int = 0
    first: str = ""
    """Where the first one was, in words."""

    def __add__(self, other: "DroppedRows") -> "DroppedRows":
        return DroppedRows(
            self.rows + other.rows, self.blank + other.blank, self.absurd + other.absurd, self.first or other.first
        )

    def without(self, record: Record) -> Record:
        """The record without its unusable rows, which are counted. It may come back empty."""
        start, self.rows = self.rows, self.rows + len(record)
        no_outcome = np.False_ if record.largest <= _OVERLOAD else _outside(record.outcomes, -_OVERLOAD, _OVERLOAD)
        no_phase = _outside(record.phases, *_phase_range(record.phases)) if record.swept else np.False_
        if not (bad := no_outcome | no_phase).any():
            return record
        self.blank += int(no_outcome.sum())
        self.absurd += int((no_phase & ~no_outcome).sum())
        row = int(bad.argmax())
        self.first = self.first or (f"row {row} of {record.name}" if record.name else f"row {start + row}")
        return record.take(np.flatnonzero(~bad))

    def notices(self, kind: str = "") -> list[Notice]:
        """The warning, if a row was left out. `kind` is `vacuum` or `dark` for the rows of those records."""
        if not self.first:
            return []
        causes = {
            "an outcome that is NaN, infinite or an overload": self.blank,
            "a missing or absurd phase": self.absurd,
        }
        message = (
            f"{self.blank + self.absurd:,} of {self.rows:,} {kind}{' ' * bool(kind)}rows were left out: "
            f"{' and '.join(f'{count:,} with {cause}' for cause, count in causes.items() if count)}. The first is "
            f"{self.first}, counting from 0. Find out why: if rows fail because their outcome is large, the value "
            "is biased."
        )
        return [Notice("dropped_rows", message)]


def check_size(largest: float, degree: int, field: str) -> None:
    """Refuse outcomes of up to this size if their powers, to the observables' degree, overflow or underflow."""
    power = max(degree, _LEAST_POWER)
    if largest and abs(power * np.log10(largest)) > DECADES:
        message = f"outcomes of up to {largest:.3g} are beyond floating point once raised to the power {power}"
        raise InputError(f"{message}: rescale them, or put NaN or null for a placeholder", field)


def _outside(values: Floats, low: float | Floats, high: float | Floats) -> Bools | np.bool_:
    """The rows with a value that is NaN or out of range; a plain False, found more quickly, if there are none."""
    if values.min() >= np.max(low) and values.max() <= np.min(high):
        return np.False_
    return ~((values >= low) & (values <= high)).all(axis=1)


def _phase_range(phases: Floats) -> tuple[Floats, Floats]:
    """An unwrapped sweep may run far, but a placeholder such as −999 lies far from the bulk of its column."""
    low, high = np.full((2, phases.shape[1]), [[-ABSURD_PHASE], [ABSURD_PHASE]])
    for mode, column in enumerate(phases[:: len(phases) // 4096 | 1].T):
        sane = column[np.abs(column) < ABSURD_PHASE]
        if (sane := sane[(np.abs(sane) < _PLACEHOLDER) | (sane != np.rint(sane))]).size:
            lower, upper = np.quantile(sane, [0.25, 0.75])
            margin = 2 * np.pi * _TURNS_APART + _SPREADS_APART * (upper - lower)
            low[mode], high[mode] = max(low[mode], lower - margin), min(high[mode], upper + margin)
    return low, high
