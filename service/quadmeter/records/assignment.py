"""From shots at a setting to shots of a plan's rows.

Several rows may have one setting, as when `importance` draws x0² and x0 x1. A bench sees only the setting, so its
shots are assigned to those rows by their position and by chance, and never by their outcomes.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from quadmeter.arrays import Floats, Ints
from quadmeter.planning.plan import Plan, Runs
from quadmeter.records.record import Record, in_chunks
from quadmeter.settings import Setting, Settings

_CHUNK_VALUES = 2**16


class ShotAssignment:
    """Which rows of a plan each of its distinct settings serves."""

    def __init__(self, plan: Plan) -> None:
        self._plan, planned = plan, np.flatnonzero(plan.counts)
        distinct, places = plan.settings.take(planned[: len(plan.settings)]).distinct()
        self._places = {key: place for place, key in enumerate(_keys(distinct))}
        self._rows = planned[np.argsort(places, kind="stable")]
        self._starts = np.append(0, np.cumsum(np.bincount(places)))

    def fewest_shots(self, setting: Setting) -> int:
        """The shots that a setting of the plan needs at least: one for each of its rows."""
        return len(self._rows_at(self._places[_keys(setting.as_table())[0]]))

    def assigned(self, records: Iterable[Record], rng: np.random.Generator) -> Iterator[tuple[Runs, Floats]]:
        """The records' shots as the chunks that `tally_shots` takes, in the same order."""
        terms, seen = self._plan.terms, np.zeros(len(self._places), np.int64)
        for chunk in in_chunks(records, max(_CHUNK_VALUES // max(terms.mode_count, len(terms.constants)), 512)):
            outcomes = np.require(chunk.outcomes, requirements="W")  # or the kernels compile again
            yield self._runs(chunk, seen, rng), outcomes

    def _runs(self, chunk: Record, seen: Ints, rng: np.random.Generator) -> Runs:
        if not self._plan.listed:
            return Runs(np.zeros(len(chunk.settings), np.int64), chunk.settings, chunk.runs)
        places = np.array([self._places[key] for key in _keys(chunk.settings)])
        if len(self._rows) == len(self._places):
            return Runs(self._rows[places], chunk.settings, chunk.runs)
        places = np.repeat(places, chunk.runs)
        rows, order = np.empty(len(chunk), np.int64), np.argsort(places, kind="stable")
        for shots in np.split(order, np.flatnonzero(np.diff(places[order])) + 1):
            own, start = self._rows_at(place := places[shots[0]]), int(seen[places[shots[0]]])
            seen[place], planned = start + len(shots), self._plan.counts[own]
            rows[shots] = rng.permutation(
                np.repeat(own, row_counts(planned, start + len(shots)) - row_counts(planned, start))
            )
        return Runs(rows, chunk.shot_settings, np.ones(len(chunk), np.int64))

    def _rows_at(self, place: int) -> Ints:
        return self._rows[self._starts[place] : self._starts[place + 1]]


def row_counts(planned: Ints, shots: int) -> Ints:
    """How many of the first `shots` each row gets: one each, then up to the plan, then in the plan's proportions."""
    total = int(planned.sum())
    if shots <= len(planned):
        return (np.arange(len(planned)) < shots).astype(np.int64)
    if shots < total:
        return 1 + _apportioned(planned - 1, shots - len(planned))
    return planned + _apportioned(planned, shots - total)


def _apportioned(weights: Ints, shots: int) -> Ints:
    """In proportion, and such that one more shot never takes any away from a row."""
    parts, left = [], int(weights.sum())
    for weight in weights.tolist():
        parts.append(shots * weight // left if weight else 0)
        shots, left = shots - parts[-1], left - weight
    return np.array(parts, np.int64)


def _keys(settings: Settings) -> list[bytes]:
    return [row.tobytes() for row in settings.keys + 0.0]  # −0 is 0
