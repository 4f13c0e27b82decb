"""Dealing the shots of a sweep into folds, so that what is learnt from one fold can be applied to the other."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from quadmeter.arrays import Floats, Ints
from quadmeter.records.record import Record
from quadmeter.settings import Settings

_STRETCHES = 300
"""Of a record. At 15 dB the squeezed phases are a fiftieth of a sweep, so each fold gets several stretches of them."""
_SHORTEST_STRETCH = 4
_LONG_STRETCH = 4096
"""From this length on it is quicker to go through the stretches one by one than to gather a fold's shots."""
_SAMPLE_OUTCOMES = 2**14
"""Of each fold. They give the least variance of a 15 dB sweep to about 6%, and the weights then cost under 1%."""


@dataclass(frozen=True, eq=False)
class PhasedShots:
    """Some shots, with cos θ and sin θ of each as (modes, shots)."""

    record: Record
    cos: Floats
    sin: Floats

    def __len__(self) -> int:
        return len(self.record)

    def take(self, shots: Ints | slice) -> "PhasedShots":
        record = Record(Settings(self.record.phases[shots]), None, self.record.outcomes[shots])
        return PhasedShots(record, self.cos[:, shots], self.sin[:, shots])


class Folds:
    """One or two folds of some records, to be gone through `chunk` shots at a time.

    Of each two stretches of consecutive shots, one goes to each fold at random. That falls in with no period of the
    sweep, and never depends on the outcomes.
    """

    def __init__(self, records: Sequence[Record], count: int, chunk: int) -> None:
        self._whole, self._count, self._chunk = [PhasedShots(r, *r.directions) for r in records], count, chunk
        self.shots, rng = sum(map(len, records)), np.random.default_rng(0)
        self._lengths = [min(max(len(record) // _STRETCHES, _SHORTEST_STRETCH), chunk) for record in records]
        pairs = (
            rng.integers(2, size=len(r) // length // 2 + 1) for r, length in zip(records, self._lengths, strict=True)
        )
        self._folds = [np.column_stack([first, 1 - first]).ravel() * (count - 1) for first in pairs]

    @cached_property
    def shares(self) -> Floats:
        """Each fold's share of the shots."""
        shots = np.zeros(self._count)
        for whole, length, folds in zip(self._whole, self._lengths, self._folds, strict=True):
            shots += np.bincount(folds, np.clip(len(whole) - length * np.arange(len(folds)), 0, length), self._count)
        return shots / shots.sum()

    @cached_property
    def samples(self) -> list[PhasedShots]:
        """A bounded number of each fold's shots, drawn at random."""
        rng, total, modes = np.random.default_rng(0), self.shots, len(self._whole[0].cos)
        wanted, parts = (
            self._count * _SAMPLE_OUTCOMES // min(modes, 4),
            [list[PhasedShots]() for _ in range(self._count)],
        )
        for whole, length, folds in zip(self._whole, self._lengths, self._folds, strict=True):
            size = -(-wanted * len(whole) // total)
            shots = np.arange(len(whole)) if total <= wanted else np.sort(rng.choice(len(whole), size, replace=False))
            for fold, own in enumerate(parts):
                own.append(whole.take(shots[folds[shots // length] == fold]))
        return [
            PhasedShots(
                Record(
                    Settings.join(p.record.settings for p in own), None, np.vstack([p.record.outcomes for p in own])
                ),
                np.hstack([p.cos for p in own]),
                np.hstack([p.sin for p in own]),
            )
            for own in parts
        ]

    def chunks(self, only: int | None = None) -> Iterator[list[tuple[int, Ints | slice, PhasedShots]]]:
        """The shots in the order of time. A chunk lists its part of each fold, or of that `only`, with its places."""
        for whole, length, folds in zip(self._whole, self._lengths, self._folds, strict=True):
            size = length if self._count > 1 and length >= _LONG_STRETCH else self._chunk
            for start in range(0, len(whole), size):
                if self._count == 1 or length == size:
                    if only in (None, fold := int(folds[start // length])):
                        yield [(fold, slice(None), whole.take(slice(start, start + size)))]
                    continue
                piece = whole.take(slice(start, start + size))
                own = folds[np.arange(start, start + len(piece)) // length]
                places = {fold: np.flatnonzero(own == fold) for fold in range(self._count) if only in (None, fold)}
                yield [(fold, shots, piece.take(shots)) for fold, shots in places.items() if len(shots)]

    def pieces(self, fold: int = 0) -> Iterator[PhasedShots]:
        """One fold's shots, a chunk at a time."""
        return (piece for chunk in self.chunks(fold) for *_, piece in chunk)
