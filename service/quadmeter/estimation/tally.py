"""Tallies: all that is kept of the shots. They add, so blocks may be measured anywhere and merged."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from quadmeter.arrays import Floats, Ints, kernel
from quadmeter.estimation.comoments import CoMoments, CoMomentSums
from quadmeter.estimation.detector import Detector
from quadmeter.estimation.outcomes import check_outcomes
from quadmeter.estimation.values import beyond_cutoff, shot_values
from quadmeter.planning.plan import Plan, Runs
from quadmeter.settings import Settings

_EXCERPT_SHOTS = 2**15
"""The state that guards an error bar is fitted to these. They give a variance to 0.8%."""
_EXCERPT_OUTCOMES = 2**19


@dataclass(frozen=True, eq=False)
class Excerpt:
    """A bounded number of raw shots, spread over the settings. `outcomes` is (shots, modes)."""

    settings: Settings
    outcomes: Floats
    rows: Ints | None = None
    """The row of the plan that each counts toward. None in a sweep."""

    @classmethod
    def join(cls, parts: Iterable["Excerpt"], modes: int) -> "Excerpt":
        """The shots of any number of excerpts of so many modes, in order."""
        every = [
            cls(Settings.none(modes), np.empty((0, modes)), np.empty(0, np.int64)),
            *(p for p in parts if len(p.outcomes)),
        ]
        rows = [part.rows for part in every if part.rows is not None]
        settings, outcomes = Settings.join(part.settings for part in every), np.vstack([p.outcomes for p in every])
        return cls(settings, outcomes, np.concatenate(rows) if len(rows) == len(every) else None)


@dataclass(frozen=True, eq=False)
class Tally:
    """The sums that an estimate needs of some shots of one plan. Tallies of the same plan add."""

    counts: Ints
    """Shots at each of the plan's settings."""
    moments: Floats
    """(readouts, settings, observables, 3): the mean of f_s, and its summed squares and cubes about the mean."""
    largest: float
    """The largest |outcome| of a continuous mode."""
    outside: int
    """Shots with an outcome beyond the cutoff."""
    excerpt: Excerpt
    joint: CoMoments | None = None
    """None if there is one observable, or there are too many."""

    @property
    def shots(self) -> int:
        return int(self.counts.sum())

    def __add__(self, other: "Tally") -> "Tally":
        counts, moments = self.counts.copy(), self.moments.copy()
        _merge(counts, moments, np.arange(len(counts)), other.counts, other.moments)
        excerpt = self.excerpt
        if len(other.excerpt.outcomes):
            excerpt = Excerpt.join([excerpt, other.excerpt], excerpt.outcomes.shape[1])
        joint = None
        if self.joint is not None and other.joint is not None:
            joint = self.joint.merged(
                other.joint, self.counts, other.counts, other.moments[..., 0] - self.moments[..., 0]
            )
        return Tally(counts, moments, max(self.largest, other.largest), self.outside + other.outside, excerpt, joint)

    def combined(self, slopes: Floats) -> "Tally":
        """The tally that the observables slopes · (these) would have had. `slopes` is (new, old)."""
        moments = np.zeros((*self.moments.shape[:2], len(slopes), 3))
        for into, row in zip(np.moveaxis(moments, 2, 0), slopes, strict=True):
            if len(used := np.flatnonzero(row)) == 1:
                into[:] = self.moments[:, :, used[0]] * row[used] ** [1, 2, 3]
            elif len(used):
                assert self.joint is not None  # `with_joint_moments` saw to that
                into[..., 0] = self.moments[:, :, used, 0] @ row[used]
                into[..., 1], into[..., 2] = self.joint.of_combination(row)
        return replace(self, moments=moments, joint=None)


def tally_shots(
    plan: Plan,
    detector: Detector,
    chunks: Iterable[tuple[Runs, Floats]],
    keep: Ints | None = None,
    *,
    joint: bool = True,
) -> Tally:
    """Tally chunks of outcomes (shots, modes). The first `keep[s]` shots of setting s go in the excerpt.

    `joint` is false where the joint moments of the observables are not needed.
    """
    counts = np.zeros(len(plan.counts), np.int64)
    moments = np.zeros((len(detector.readouts), len(counts), len(plan.terms.constants), 3))
    largest, outside, kept = 0.0, 0, []
    sums = CoMomentSums.for_plan(plan, len(moments)) if joint else None
    for runs, outcomes in chunks:
        check_outcomes(outcomes, plan.terms.dims)
        if keep is not None and (rows := _first_shots(runs.rows, runs.counts, keep - counts)).size:
            run = np.searchsorted(np.cumsum(runs.counts), rows, side="right")
            kept.append(Excerpt(runs.settings.take(run), outcomes[rows], runs.rows[run]))
        found = np.empty((len(moments), len(runs.rows), *moments.shape[2:]))
        for index, readout in enumerate(detector.readouts):
            _run_moments(values := shot_values(plan, readout, runs, outcomes), runs.counts, found[index])
            if sums is not None:
                sums.add(index, values, runs.rows, runs.counts)
        _merge(counts, moments, runs.rows, runs.counts, found)
        read = outcomes[:, np.equal(dims, 0)] if (dims := plan.terms.dims) else outcomes
        largest = max(largest, float(read.max(initial=0.0)), -float(read.min(initial=0.0)))
        if (cut := beyond_cutoff(detector, runs, outcomes, dims)) is not None:
            outside += int(cut[1].any(axis=0).sum())
    return Tally(
        counts, moments, largest, outside, Excerpt.join(kept, plan.terms.mode_count), sums.finished() if sums else None
    )


def tally_values(plan: Plan, values: Floats) -> Tally:
    """Tally shots that come as their values, (shots, observables)."""
    counts, moments = np.array([len(values)]), np.empty((1, 1, values.shape[1], 3))
    _run_moments(values := np.ascontiguousarray(values.T), counts, moments[0])
    if (sums := CoMomentSums.for_plan(plan, 1)) is not None:
        sums.add(0, values, np.zeros(1, np.int64), counts)
    return Tally(counts, moments, 0.0, 0, Excerpt.join([], plan.terms.mode_count), sums.finished() if sums else None)


def excerpt_quota(counts: Ints, modes: int) -> Ints:
    """How many shots of each setting to keep: as evenly as the counts allow, within the excerpt's size."""
    room = min(_EXCERPT_SHOTS, _EXCERPT_OUTCOMES // max(modes, 1))
    if counts.sum() <= room:
        return counts
    used = np.flatnonzero(counts)
    if len(used) > room:
        return np.bincount(np.random.default_rng(0).choice(used, room, replace=False), minlength=len(counts))
    ordered = np.sort(counts)
    return np.minimum(counts, ((room - np.cumsum(ordered) + ordered) // np.arange(len(counts), 0, -1)).max())


@kernel
def _first_shots(rows: Ints, counts: Ints, wanted: Ints) -> Ints:
    """The positions of the first `wanted[row]` shots of each row."""
    found, size, start = np.empty(counts.sum(), np.int64), 0, 0
    for run in range(len(rows)):
        for shot in range(start, start + min(counts[run], wanted[rows[run]])):
            found[size] = shot
            size += 1
        wanted[rows[run]] -= counts[run]
        start += counts[run]
    return found[:size]


@kernel
def _run_moments(values: Floats, counts: Ints, moments: Floats) -> None:
    end = 0
    for run in range(len(counts)):
        start, end = end, end + counts[run]
        for observable in range(len(values)):
            shots = values[observable, start:end]
            mean = squares = cubes = 0.0
            for value in shots:
                mean += value - shots[0]
            mean = shots[0] + mean / len(shots) if len(shots) else 0.0
            for value in shots:
                squares += (value - mean) * (value - mean)
                cubes += (value - mean) * (value - mean) * (value - mean)
            into = moments[run, observable]
            into[0], into[1], into[2] = mean, squares, cubes


@kernel
def _merge(counts: Ints, moments: Floats, rows: Ints, more_counts: Ints, more: Floats) -> None:
    """Pool central moments in place, which unlike raw sums lose nothing to a large mean."""
    for run in range(len(rows)):
        row, n, m = rows[run], float(counts[rows[run]]), float(more_counts[run])
        if m == 0:
            continue
        counts[row] += more_counts[run]
        for readout in range(moments.shape[0]):
            for observable in range(moments.shape[2]):
                old, new = moments[readout, row, observable], more[readout, run, observable]
                step = (new[0] - old[0]) / (n + m)
                old[2] += new[2] + step**3 * n * m * (n - m) * (n + m) + 3 * step * (n * new[1] - m * old[1])
                old[1] += new[1] + step**2 * n * m * (n + m)
                old[0] = old[0] + step * m if n else new[0]
