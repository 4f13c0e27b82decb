"""From shots at a setting to shots of a plan's rows.

Several rows may have one setting, as when `importance` draws x0² and x0 x1. A bench sees only the setting, so its
shots are dealt out among those rows, by their position and by chance, and never by their outcomes.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from quadmeter.arrays import Floats, Ints, unique_rows
from quadmeter.planning.plan import Plan, Runs
from quadmeter.planning.shadow import ShadowPlan
from quadmeter.records.record import Record

_CHUNK_VALUES = 2**17


class Dealer:
    def __init__(self, plan: Plan) -> None:
        self._plan, self._listed = plan, not isinstance(plan, ShadowPlan) or plan.listed
        planned = np.flatnonzero(plan.counts)
        distinct, which = unique_rows(plan.settings[planned])
        groups = np.split(planned[np.argsort(which, kind="stable")], np.cumsum(np.bincount(which))[:-1])
        self._rows = {_key(setting): rows for setting, rows in zip(distinct, groups, strict=True)}

    def rows(self, setting: Floats) -> Ints:
        """Each of them needs a shot."""
        return self._rows[_key(setting)] if self._listed else np.zeros(1, np.int64)

    def deal(self, records: Iterable[Record], rng: np.random.Generator) -> Iterator[tuple[Runs, Floats, Ints]]:
        """Chunks for `tally_shots`, in the records' order, with each shot's position among those of its setting."""
        plan = self._plan
        size = max(_CHUNK_VALUES // max(plan.terms.mode_count, len(plan.terms.constants)), 512)
        seen = np.zeros(len(plan.counts), np.int64)
        held: list[tuple[Ints, Floats, Ints, Floats, Ints]] = []
        shots = 0
        for record in records:
            rows = self.rows(record.angles)
            for part in record.chunks(size):
                outcomes, start = record.outcomes[part], int(seen[rows[0]])
                seen[rows[0]] = stop = start + len(outcomes)
                taken, counts = rows, np.array([len(outcomes)])
                if len(rows) > 1:
                    due = shares(plan.counts[rows], stop) - shares(plan.counts[rows], start)
                    taken, counts = rng.permutation(np.repeat(rows, due)), np.ones(len(outcomes), np.int64)
                held.append((taken, np.tile(record.angles, (len(taken), 1)), counts, outcomes, np.arange(start, stop)))
                if (shots := shots + len(outcomes)) >= size:
                    yield _joined(held)
                    held, shots = [], 0
        if held:
            yield _joined(held)


def shares(planned: Ints, shots: int) -> Ints:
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


def _joined(held: list[tuple[Ints, Floats, Ints, Floats, Ints]]) -> tuple[Runs, Floats, Ints]:
    rows, settings, counts, outcomes, positions = (np.concatenate(parts) for parts in zip(*held, strict=True))
    return Runs(rows, settings, counts), outcomes, positions


def _key(setting: Floats) -> bytes:
    return (setting + 0.0).tobytes()  # −0 is 0
