"""Which settings the shots were spent on."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from quadmeter.arrays import Ints
from quadmeter.estimation.rounds import Round
from quadmeter.planning.plan import Plan
from quadmeter.planning.shadow import ShadowPlan
from quadmeter.settings import Settings


@dataclass(frozen=True, eq=False)
class Usage:
    """Distinct settings with their shots, most used first."""

    settings: Settings
    shots: Ints
    count: int
    """How many distinct settings there were, which may be more than are listed."""

    @classmethod
    def of(cls, settings: Settings, shots: Ints) -> "Usage":
        """Pool the shots of equal rows, and leave out the rows that have none."""
        distinct, index = settings.take(shots > 0).distinct()
        totals = np.bincount(index, shots[shots > 0]).astype(np.int64)
        order = np.argsort(-totals, kind="stable")
        return cls(distinct.take(order), totals[order], len(order))

    @classmethod
    def planned(cls, plan: Plan) -> "Usage":
        """What a plan asks for. It is empty if the plan lists no settings."""
        return cls.of(plan.settings, plan.counts[: len(plan.settings)])


def usage_of(rounds: Sequence[Round]) -> Usage:
    """What measured rounds used. Where a plan lists no settings, the shots that were kept stand in for them."""
    settings, shots, possible = [], [], 0.0
    for measured in rounds:
        plan, tally = measured.plan, measured.tally
        settings.append(plan.settings if plan.listed else tally.excerpt.settings)
        shots.append(tally.counts if plan.listed else np.ones(len(tally.excerpt.settings), np.int64))
        if isinstance(plan, ShadowPlan) and not plan.listed:
            possible = np.exp(min(np.log(plan.choice_counts).sum(), 100.0))
    known = Usage.of(Settings.join(settings), np.concatenate(shots))
    if not possible:
        return known
    expected = -possible * np.expm1(-sum(measured.tally.shots for measured in rounds) / possible)
    return Usage(known.settings, known.shots, max(round(expected), known.count))
