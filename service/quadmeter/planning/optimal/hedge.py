"""Floors on the shots of a plan for light, so that a wrong prior costs a bounded factor.

A squeezed prior leaves its quiet quadrature almost no shots. If the real light is displaced, hot or squeezed the other
way, that quadrature has most of the variance. So a term on light keeps about `LEAST_PART` of the shots that the vacuum
would give it, as a plan without a prior does. A term's variance is in inverse proportion to its shots, so on any state
it is at most about 1/`LEAST_PART` times what it is in that plan. Qudits have `regularisation` instead.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from quadmeter.arrays import Floats
from quadmeter.operators.strings import Strings, Terms
from quadmeter.planning.optimal.balance import affordable_steps, balance, floored
from quadmeter.planning.optimal.splits import Correlated, Proportional
from quadmeter.states.protocol import Moments, string_variances

LEAST_PART = 0.2
"""A judgement. With x and p alone, it costs a right prior nothing up to 4.8 dB, 2% at 6 dB and 9% at 10 dB."""
_WORK = 2e7


@dataclass(frozen=True, eq=False)
class Hedge:
    """The floors for some terms. `spreads` (terms,) are their standard deviations on the light that is guarded for."""

    spreads: Floats
    worst: bool

    def shares(self, split: Correlated | Proportional, shares: Floats) -> Floats:
        """Return the shares, raised at the settings of each term on light that has too few shots.

        A setting whose terms have enough shots elsewhere gets no floor, so in a large plan few settings do.
        """
        on_light = split.terms.continuous.modes[:, 0] >= 0
        if len(shares) == 1 or not on_light.any():
            return shares
        guarded, cover = Proportional(split.terms, self.spreads, split.settings), split.cover
        steps = affordable_steps(guarded, _WORK, 20)
        floors = LEAST_PART * balance(guarded, np.ones(len(shares)), self.worst, steps).shares
        needed, raised, found = on_light * (floors @ cover), np.zeros(len(shares), np.bool_), shares / shares.sum()
        while (short := (cover @ (found @ cover < needed * (1 - 1e-9)) > 0) & ~raised).any():
            raised |= short
            found = floored(shares, floors * raised)
        return found if raised.any() else shares


def vacuum_spreads(terms: Terms, vacuum: Callable[[Strings], Moments]) -> Floats:
    """Return each string's standard deviation with the vacuum, whose moments are given, on every continuous mode.

    Qudits are maximally mixed.
    """
    squares, on_qudits = terms.qudit_squares, (terms.levels > 0).any(axis=1)
    if (rows := np.flatnonzero(terms.continuous.modes[:, 0] >= 0)).size:
        light, squares = vacuum(terms.continuous.take(rows)), squares.copy()
        squares[rows] *= string_variances(light) + on_qudits[rows] * light.means**2
    return np.sqrt(squares)
