"""Limits on how far a plan for light leans on its prior, in its shots and in its weights.

A squeezed prior leaves its quiet quadrature almost no shots. If the real light is displaced, hot or squeezed the other
way, that quadrature has most of the variance. So a term on light keeps about `LEAST_PART` of the shots that the vacuum
would give it, as a plan without a prior does. A term's variance is in inverse proportion to its shots, so on any state
it is at most about 1/`LEAST_PART` times what it is in that plan.

Weights that cancel on a bright or squeezed prior do not cancel on other light, and often gain little. Where they would
cost the vacuum more than the same factor, they are found again for a prior with more variance on each string, as
`regularisation` does for qudits, as far as that costs a right prior little.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from quadmeter.arrays import Floats
from quadmeter.operators.strings import Strings, Terms
from quadmeter.planning.optimal.balance import affordable_steps, balance, floored
from quadmeter.planning.optimal.splits import Correlated, Proportional
from quadmeter.states.protocol import Moments, string_variances

LEAST_PART = 0.2
"""A judgement. With x and p alone, it costs a right prior nothing up to 4.8 dB, 2% at 6 dB and 9% at 10 dB."""
_MOST_LOSS = 1.1
"""The most by which safer weights may multiply the variance on the prior. It is a judgement."""
_PENALTIES = (1e-6, 1e-4, 1e-3, 1e-2, 1e-1)
"""Tried in turn: how much the variance on the vacuum counts against that on the prior, each relative to its least."""
_WORK = 2e7


@dataclass(frozen=True, eq=False)
class Hedge:
    """The limits for some terms. `spreads` (terms,) are their standard deviations on the light that is guarded for."""

    spreads: Floats
    worst: bool
    part: float = LEAST_PART
    """0 for a prior that needs no hedge."""

    def best_shares(self, split: Correlated | Proportional) -> Floats:
        """Return the shares that are best for the guarded light at the split's settings."""
        guarded = Proportional(split.terms, self.spreads, split.settings)
        return balance(guarded, np.ones(len(split.settings)), self.worst, affordable_steps(guarded, _WORK, 20)).shares

    def shares(self, split: Correlated | Proportional, shares: Floats) -> Floats:
        """Return the shares, raised at the settings of each term on light that has too few shots.

        A setting whose terms have enough shots elsewhere gets no floor, so in a large plan few settings do.
        """
        on_light = split.terms.continuous.modes[:, 0] >= 0
        if not self.part or len(shares) == 1 or not on_light.any():
            return shares
        floors, cover = self.part * self.best_shares(split), split.cover
        needed, raised, found = on_light * (floors @ cover), np.zeros(len(shares), np.bool_), shares / shares.sum()
        while (short := (cover @ (found @ cover < needed * (1 - 1e-9)) > 0) & ~raised).any():
            raised |= short
            found = floored(shares, floors * raised)
        return found if raised.any() else shares

    def split(self, split: Correlated, shares: Floats) -> Correlated:
        """Return the split, regularised for each observable whose weights at these shares lean too far on the prior."""
        terms = split.terms
        if not self.part or terms.dims or split.cover.sum(axis=0).max() == 1:
            return split
        least = self._variances(split, Proportional(terms, self.spreads, split.settings).weights(shares), shares)
        if not (leaning := self.part * self._variances(split, split.weights(shares), shares) > least).any():
            return split
        best, chosen = split.solve(shares)[0], np.zeros(len(least))
        extra = (best / np.maximum(least, 1e-300))[terms.owners] * (self.spreads / split.spreads) ** 2

        def regularised(penalties: Floats) -> Correlated:
            return replace(split, correlation=split.correlation + np.diag(penalties[terms.owners] * extra))

        with suppress(np.linalg.LinAlgError):
            for penalty in _PENALTIES:
                trial = regularised(np.where(leaning, penalty, chosen))
                guarded = self._variances(split, trial.weights(shares), shares)
                leaning &= trial.solve(shares)[0] - penalty * best * guarded / np.maximum(least, 1e-300) <= (
                    _MOST_LOSS * best
                )
                chosen[leaning] = penalty
                if not (leaning := leaning & (self.part * guarded > least)).any():
                    break
        return regularised(chosen)

    def _variances(self, split: Correlated, weights: csr_array, shares: Floats) -> Floats:
        """Return each observable's variance a shot on the guarded light, as if its terms were uncorrelated."""
        return split.terms.total((1 / shares) @ weights**2 * self.spreads**2)


def vacuum_spreads(terms: Terms, vacuum: Callable[[Strings], Moments]) -> Floats:
    """Return each string's standard deviation with the vacuum, whose moments are given, on every continuous mode.

    Qudits are maximally mixed.
    """
    squares, on_qudits = terms.qudit_squares, terms.levels.max(axis=1) > 0
    if (rows := np.flatnonzero(terms.continuous.modes[:, 0] >= 0)).size:
        light, squares = vacuum(terms.continuous.take(rows)), squares.copy()
        squares[rows] *= string_variances(light) + on_qudits[rows] * light.means**2
    return np.sqrt(squares)
