"""Real shots weighed by a plan: one that a lab or a device measured, or one that `fixed` made from their angles."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from quadmeter.arrays import Floats, Ints, kernel
from quadmeter.errors import Notice
from quadmeter.estimation.detector import Detector
from quadmeter.estimation.rounds import PlannedRound
from quadmeter.estimation.tally import Excerpt, excerpt_quota, tally_shots
from quadmeter.estimation.usage import Usage
from quadmeter.estimation.values import shot_values
from quadmeter.planning.plan import Plan, RandomPlan, Runs
from quadmeter.records.assignment import ShotAssignment
from quadmeter.records.correlation import Residuals
from quadmeter.records.record import Record
from quadmeter.records.weights import WeighedRound

_FEWEST_FOR_A_MEAN = 20
"""A shot is part of the mean that it is measured against, which hides 1/20 of its variance at most."""


@dataclass(frozen=True, eq=False)
class PlannedWeights:
    """The `Weights` of a planned round, for clean and calibrated records that can be gone through again."""

    planned_round: PlannedRound
    records: Iterable[Record]
    seed: np.random.SeedSequence
    """For assigning shots to the rows that share a setting."""
    notices: Sequence[Notice] = ()
    usage: Usage | None = None

    def weigh(self, detector: Detector, block_length: int) -> WeighedRound | None:
        """One pass finds each row's mean. A second takes the residuals about those, and an excerpt from all over."""
        plan = self.planned_round.plan
        assignment = ShotAssignment(plan)

        def chunks() -> Iterator[tuple[Runs, Floats]]:
            return assignment.assigned(self.records, np.random.default_rng(self.seed))

        tally = tally_shots(plan, detector, chunks())
        counts, means = tally.counts, tally.moments[0, :, :, 0]
        if not counts[plan.counts > 0].all():
            return None
        residuals = Residuals(means.shape[1], tally.shots, block_length, int(np.count_nonzero(counts)))
        weights = plan.shares / np.maximum(counts, 1)
        quota = np.maximum(excerpt_quota(counts, plan.terms.mode_count), counts > 0)
        seen, kept = np.zeros_like(counts), []
        for runs, outcomes in chunks():
            residuals.add_runs(
                shot_values(plan, detector, runs, outcomes), runs.counts, means[runs.rows], weights[runs.rows]
            )
            shots, run = _evenly_spaced(runs.rows, runs.counts, counts, quota, seen)
            kept.append(Excerpt(runs.settings.take(run), outcomes[shots], runs.rows[run]))
        excerpt = Excerpt.join(kept, plan.terms.mode_count)
        if plan.expected is None and (counts == 1).any():
            plan = replace(plan, expected=_string_means(plan, detector, excerpt))
        measured = replace(self.planned_round, plan=plan, detector=detector).measured(replace(tally, excerpt=excerpt))
        return WeighedRound(measured, residuals)


def _string_means(plan: Plan, detector: Detector, excerpt: Excerpt) -> Floats | None:
    """Each string's mean in the excerpt, which a setting's only shot is compared with. It is 0 if too few show it."""
    if isinstance(plan, RandomPlan) or excerpt.rows is None:
        return None
    each, covered = np.arange(len(plan.terms)), csr_array(plan.weights != 0).astype(np.float64)
    terms = replace(plan.terms, owners=each, constants=np.zeros(len(each)))
    strings, sums = Plan(terms, plan.settings, plan.counts, covered), np.zeros(len(each))
    for shots in np.array_split(np.arange(len(excerpt.rows)), 1 + len(excerpt.rows) * len(each) // 2**22):
        runs = Runs(excerpt.rows[shots], excerpt.settings.take(shots), np.ones(len(shots), np.int64))
        sums += shot_values(strings, detector, runs, excerpt.outcomes[shots]).sum(axis=1)
    counts = np.bincount(excerpt.rows, minlength=len(plan.counts)) @ covered
    return np.where(counts >= _FEWEST_FOR_A_MEAN, sums / np.maximum(counts, 1), 0.0)


@kernel
def _evenly_spaced(rows: Ints, counts: Ints, totals: Ints, quota: Ints, seen: Ints) -> tuple[Ints, Ints]:
    """The shots of these runs that are among `quota[row]` evenly spaced ones of each row's total, and their runs."""
    shots, runs, found, start = np.empty(counts.sum(), np.int64), np.empty(counts.sum(), np.int64), 0, 0
    for run in range(len(rows)):
        row = rows[run]
        first = -(-seen[row] * quota[row] // totals[row])
        last = -(-(seen[row] + counts[run]) * quota[row] // totals[row])
        for k in range(first, last):
            shots[found], runs[found] = start + k * totals[row] // quota[row] - seen[row], run
            found += 1
        seen[row] += counts[run]
        start += counts[run]
    return shots[:found], runs[:found]
