"""Turning a design's shares of the shots into a plan with whole shots, however few there are."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from quadmeter.arrays import Floats, Ints
from quadmeter.planning.grouping import greedy_cover, overlapping_groups
from quadmeter.planning.optimal.balance import affordable_steps, balance, whole_shots
from quadmeter.planning.optimal.hedge import Hedge
from quadmeter.planning.optimal.polish import polish
from quadmeter.planning.optimal.splits import Correlated, Proportional
from quadmeter.planning.plan import Plan
from quadmeter.settings import Settings

_WORK = 1e8
_FLOOR_SHARE = 0.1
_FLOOR_SHOTS = 30
"""Each setting gets at least `_FLOOR_SHARE` of an even share of the shots, but need not get more than this many.

Both are judgements: enough shots for a sample variance, for at most a tenth of the run.
"""
_HEADROOM = 1.5
"""When settings are dropped, those left must be able to get this many times their least number of shots."""
_QUDIT_SHARE = 0.02
"""The least part of an even share that a setting gets on qudits, when the largest variance is the cost."""


@dataclass(frozen=True, eq=False)
class Allocator:
    """A design's settings and ideal shares, from which it makes a plan for any number of shots.

    `expected` is the prior's mean of each string.
    """

    split: Correlated | Proportional
    shares: Floats
    expected: Floats
    worst: bool
    hedge: Hedge

    @property
    def fewest_shots(self) -> int:
        """The size of the smallest set of settings found that covers every term. Fewer shots leave terms out."""
        return len(self._smallest_cover)

    def plan(self, shots: int) -> Plan:
        """Return a plan for exactly this many shots, without the settings that would get too few."""
        least = fewest_per_setting(shots, len(self.shares))
        if self.worst and self.split.terms.dims:
            # An observable that the prior calls certain still needs shots to show it: its error falls as 1/n.
            least = max(least, int(_QUDIT_SHARE * shots / len(self.shares)))
        split, shares = self._settings_for(shots, least)
        if split is not self.split or shares.min() * shots < least:
            shares = balance(split, shares, self.worst, affordable_steps(split, _WORK, 20), least / shots).shares
        return self._plan_of(split, whole_shots(self.hedge.shares(split, shares), shots, least))

    def polished(self, plan: Plan) -> Plan:
        """Return the plan with each shot's setting chosen anew by `polish`."""
        means = None if plan.omitted is None else self.expected
        settings, counts = polish(plan.terms, self.split.spreads, plan.settings.keys, plan.counts, means)
        return self._plan_of(self.split.at(settings), counts)

    def _plan_of(self, split: Correlated | Proportional, counts: Ints) -> Plan:
        omitted = split.terms.coefficients * (split.cover.sum(axis=0) == 0)
        shares = counts / counts.sum()
        weights = (self.hedge.split(split, shares) if isinstance(split, Correlated) else split).weights(shares)
        return Plan(
            split.terms,
            Settings.from_keys(split.settings, split.terms.dims),
            counts,
            weights,
            expected=self.expected,
            omitted=omitted if omitted.any() else None,
        )

    def _settings_for(self, shots: int, least: int) -> tuple[Correlated | Proportional, Floats]:
        """Return the settings whose shares give them enough shots, with few others that cover the rest, and shares."""
        if shots < self.fewest_shots:
            pool = self.split.at(np.vstack([self.split.settings, self._smallest_cover]))
            return pool.at(pool.settings[greedy_cover(pool.cover, self._importance, shots)]), np.ones(shots)
        threshold = least / 2
        while len(rows := np.flatnonzero(self.shares * shots >= threshold)) < len(self.shares) or len(rows) > shots:
            if not len(rows):
                return self.split.at(self._smallest_cover), np.ones(self.fewest_shots)
            others = self._cover_of_the_rest(rows)
            if (len(rows) + len(others)) * _HEADROOM * least <= shots:
                settings = np.vstack([self.split.settings[rows], others])
                return self.split.at(settings), np.append(self.shares[rows], np.full(len(others), least / shots))
            threshold *= 1.5
        return self.split, self.shares

    @cached_property
    def _importance(self) -> Floats:
        """Each term's mean square under the prior, as a share of its observable's."""
        terms = self.split.terms
        squares = terms.coefficients**2 * (self.split.spreads**2 + self.expected**2)
        return np.maximum(squares / np.maximum(terms.total(squares), 1e-300)[terms.owners], 1e-200)

    @cached_property
    def _smallest_cover(self) -> Floats:
        return self._cover_of_the_rest(np.zeros(0, np.int64))

    def _cover_of_the_rest(self, rows: Ints) -> Floats:
        """Return few settings that cover the terms which the settings `rows` do not."""
        split = self.split
        left = split.cover[rows].sum(axis=0) == 0
        if not left.any():
            return split.settings[:0]
        # Long strings fit in fewest places, so they go first.
        lengths = (split.terms.strings.modes >= 0).sum(axis=1)
        importance = np.where(left, lengths + self._importance, -1 / self._importance)
        groups = overlapping_groups(split.terms, importance, uncovered_first=True)
        pool = split.at(np.vstack([split.settings, groups]))
        chosen = greedy_cover(pool.cover, left.astype(np.float64), len(groups) + 1)
        return pool.settings[chosen] if len(chosen) <= len(groups) else groups


def fewest_per_setting(shots: int, settings: int) -> int:
    """Return the least number of shots that each setting gets.

    A setting with little variance under the prior may have the most on the real state, so each gets enough shots to
    show its variance.
    """
    return int(np.clip(_FLOOR_SHARE * shots / settings, 2 if shots >= 10 * settings else 1, _FLOOR_SHOTS))
