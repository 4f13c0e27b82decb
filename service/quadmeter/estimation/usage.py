"""Which settings the shots were spent on."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from quadmeter.arrays import Floats, Ints, unique_rows
from quadmeter.estimation.rounds import Round
from quadmeter.planning.shadow import ShadowPlan


@dataclass(frozen=True, eq=False)
class Usage:
    """Distinct settings with their shots, most used first, and how many there were in all."""

    settings: Floats
    shots: Ints
    count: int

    @classmethod
    def of(cls, settings: Floats, shots: Ints) -> "Usage":
        """A row of NaN stands for shots that draw their own settings, and is left out."""
        listed = (shots > 0) & ~np.isnan(settings).all(axis=1)
        distinct, index = unique_rows(settings[listed])
        totals = np.bincount(index, shots[listed]).astype(np.int64)
        order = np.argsort(-totals, kind="stable")
        return cls(distinct[order], totals[order], len(order))


def usage(rounds: Sequence[Round]) -> Usage:
    """Where a shadow drew too many settings to remember, its first shots and the expected count stand in."""
    settings, shots, possible = [], [], 0.0
    for measured in rounds:
        plan, tally = measured.plan, measured.tally
        if isinstance(plan, ShadowPlan) and not plan.listed:
            settings.append(tally.excerpt.settings)
            shots.append(np.ones(len(tally.excerpt.settings), np.int64))
            possible = np.exp(min(np.log(plan.choice_counts).sum(), 100.0))
        else:
            settings.append(plan.settings)
            shots.append(tally.counts)
    known = Usage.of(np.vstack(settings), np.concatenate(shots))
    if not possible:
        return known
    expected = -possible * np.expm1(-sum(measured.tally.shots for measured in rounds) / possible)
    return Usage(known.settings, known.shots, max(round(expected), known.count))
