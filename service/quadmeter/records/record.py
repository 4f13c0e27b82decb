"""Records of shots, and leaving out the rows that hold no measurement."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from quadmeter.arrays import Bools, Floats, Ints
from quadmeter.errors import Notice
from quadmeter.estimation.tally import Excerpt, excerpt_quota
from quadmeter.records.passes import read_only
from quadmeter.records.trigonometry import cos_sin

ABSURD_PHASE = 1e8
_OVERLOAD = 9.8e37  # SCPI instruments write 9.9e37 for infinity and 9.91e37 for NaN
_PLACEHOLDER = 999  # whole numbers from here on are no part of the bulk, however many they are
_TURNS_APART = 10
_SPREADS_APART = 20


@dataclass(frozen=True, eq=False)
class Record:
    """Consecutive `outcomes`, (shots, modes), at `angles`: (modes,) if fixed, or (shots, modes) if swept."""

    angles: Floats
    outcomes: Floats

    def __len__(self) -> int:
        return len(self.outcomes)

    @property
    def swept(self) -> bool:
        return self.angles.ndim == 2

    @property
    def phases(self) -> Floats:
        """The angles of every shot."""
        return np.broadcast_to(self.angles, self.outcomes.shape)

    @cached_property
    def directions(self) -> tuple[Floats, Floats]:
        """cos θ and sin θ of every shot, each (modes, shots)."""
        return cos_sin(self.phases.T)

    @cached_property
    def columns(self) -> Floats:
        """The outcomes, (modes, shots)."""
        return read_only(self.outcomes.T)

    @cached_property
    def largest(self) -> float:
        """The largest |outcome|, or NaN if there is one."""
        return float(np.maximum(self.outcomes.max(initial=0.0), -self.outcomes.min(initial=0.0)))

    def take(self, rows: Ints) -> "Record":
        return Record(self.angles[rows] if self.swept else self.angles, self.outcomes[rows])

    def chunks(self, size: int) -> Iterator[slice]:
        return (slice(start, start + size) for start in range(0, len(self), size))


def cleaned(records: Sequence[Record], label: str = "") -> tuple[list[Record], list[Notice]]:
    """The records, in the same places, without rows that hold NaN, an overload or an absurd phase.

    Give only the modes in use, so that a fault in another costs no shots. A record may come back empty.
    """
    kept, blank, absurd, first = [], 0, 0, ""
    for index, record in enumerate(records):
        if len(record):
            no_outcome = np.False_ if record.largest <= _OVERLOAD else _outside(record.outcomes, -_OVERLOAD, _OVERLOAD)
            no_phase = _outside(record.angles, *_phase_range(record.angles)) if record.swept else np.False_
            if (bad := no_outcome | no_phase).any():
                blank, absurd = blank + int(no_outcome.sum()), absurd + int((no_phase & ~no_outcome).sum())
                first = first or f"row {bad.argmax()}" + (f" of record {index}" if len(records) > 1 else "")
                record = record.take(np.flatnonzero(~bad))
        kept.append(record)
    if not first:
        return kept, []
    causes = [(blank, "an outcome that is NaN, infinite or an overload"), (absurd, "a missing or absurd phase")]
    message = (
        f"{blank + absurd:,} of {sum(map(len, records)):,} {label}rows were left out: "
        f"{' and '.join(f'{count:,} with {cause}' for count, cause in causes if count)}. The first is {first}, "
        "counting from 0. Find out why: if rows fail because their outcome is large, the value is biased."
    )
    return kept, [Notice("dropped_rows", message)]


def thinned(records: Sequence[Record]) -> list[Record]:
    """A bounded number of shots from all over each record. The choice does not look at the outcomes."""
    counts = np.array([len(record) for record in records])
    quota, rng = excerpt_quota(counts, records[0].outcomes.shape[1]), np.random.default_rng(0)
    return [
        record if kept == len(record) else record.take(np.sort(rng.choice(len(record), max(kept, 1), replace=False)))
        for record, kept in zip(records, quota, strict=True)
    ]


def excerpt(records: Sequence[Record]) -> Excerpt:
    return Excerpt.join((Excerpt(r.phases, r.outcomes) for r in thinned(records)), records[0].outcomes.shape[1])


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
