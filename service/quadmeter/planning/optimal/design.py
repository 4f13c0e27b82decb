"""Putting the `optimal` design together, as exactly as the size of the problem allows."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from math import log10

import numpy as np

from quadmeter.arrays import Floats
from quadmeter.errors import LimitError
from quadmeter.operators.strings import Strings, Terms
from quadmeter.planning.grouping import overlapping_groups
from quadmeter.planning.optimal.allocation import Allocator
from quadmeter.planning.optimal.angles import FreeAngles
from quadmeter.planning.optimal.balance import affordable_steps, balance, cost_of
from quadmeter.planning.optimal.hedge import Hedge, vacuum_spreads
from quadmeter.planning.optimal.polish import polish
from quadmeter.planning.optimal.regularisation import RegularisedPrior, mixed_variances
from quadmeter.planning.optimal.search import search_settings
from quadmeter.planning.optimal.splits import (
    Correlated,
    Proportional,
    correlation_matrix,
    standard_deviations,
)
from quadmeter.planning.plan import Plan, setting_variances
from quadmeter.states.protocol import Moments

_MAX_DENSE_TERMS = 2000
_FREE_ANGLES_COST_RATIO = 0.99
_FREE_PENALTY = 0.005
"""With free angles, how much the variance on the vacuum counts against that on the prior, each relative to what the
terms' own angles reach. So a gain of 10% may cost the vacuum 20 times its variance at most. It is a judgement."""
_USUAL_SHOTS = 3000
"""The size of run for which the prior is regularised while the settings are chosen, before the shots are known."""
_MIXED_SHOTS = 30.0
"""A prior on qudits is regularised as if this many shots of the run were maximally mixed. It is a judgement."""
_MIXED_SHARE_RANGE = (1e-7, 0.05)
_REBALANCE_WORK = 2e8
_REPLAN_WORK = 2e7
_SINGLE_SHOT_SHARE = 0.2
"""A plan on qudits is polished if more than this share of its shots are alone at their setting."""

FreeSearch = Callable[[Floats, Floats, Floats], FreeAngles | None]
"""A search for free angles, which takes settings and shares to start from, and penalties as in `optimise_angles`."""


class Optimal:
    """The design for some terms and a prior, whose `moments` are given. It makes plans for any number of shots.

    Its settings use the terms' own angles. If `free` is given, free angles are used where they save at least 1%.
    `vacuum` gives the moments that the `Hedge` guards for, `part` is its own, and `guarded` multiplies its spreads.
    """

    def __init__(
        self,
        terms: Terms,
        moments: Callable[[Strings], Moments],
        vacuum: Callable[[Strings], Moments],
        part: float,
        worst: bool,
        free: FreeSearch | None = None,
        guarded: Floats | float = 1.0,
    ) -> None:
        self._moments, self._vacuum, self._worst, self._free = moments, vacuum, worst, None
        prior = moments(terms.strings)
        self._prior, self._mixed = prior, mixed_variances(terms, moments) if terms.dims else None
        split, shares = _settings(terms, self._regularised(_USUAL_SHOTS), worst)
        hedge = Hedge(guarded * vacuum_spreads(terms, vacuum), worst, part)
        self._allocator = Allocator(split, shares, prior.means, worst, hedge)
        if free is not None:
            with suppress(LimitError, np.linalg.LinAlgError):
                least = Proportional(terms, hedge.spreads, split.settings).solve(hedge.best_shares(split))[0]
                penalties = _FREE_PENALTY * split.solve(shares)[0] / np.maximum(least, 1e-300)
                self._free = free(split.settings, shares, penalties * (part > 0))
        self._allocators = lru_cache(maxsize=4)(self._allocator_for)
        self._plan = lru_cache(maxsize=4)(self._best_plan)

    @property
    def fewest_shots(self) -> int:
        """The fewest shots with which a plan on the terms' own angles measures every term."""
        return self._allocator.fewest_shots

    def plan(self, shots: int, rng: np.random.Generator) -> Plan:
        """Return the plan for this many shots. Nothing in it is random, so `rng` is not used."""
        return self._plan(shots)

    def _best_plan(self, shots: int) -> Plan:
        allocator = self._allocators(round(10 ** (round(2 * log10(shots)) / 2)))
        plan = allocator.plan(shots)
        if self._mixed is not None and (plan.counts == 1).sum() > _SINGLE_SHOT_SHARE * shots:
            with suppress(LimitError):
                plans, prior = (plan, allocator.polished(plan)), self._regularised(shots)
                plan = min(plans, key=lambda each: cost_of(_mean_square_error(each, prior), self._worst))
        with suppress(LimitError, np.linalg.LinAlgError):
            free = self._free and self._free.plan(shots, self._vacuum, self._worst, allocator.hedge.part)
            if free and (plan.omitted is not None or self._cost(free) < _FREE_ANGLES_COST_RATIO * self._cost(plan)):
                return free
        return plan

    def _regularised(self, shots: int) -> Moments:
        if self._mixed is None:
            return self._prior
        return RegularisedPrior(self._prior, self._mixed * np.clip(_MIXED_SHOTS / shots, *_MIXED_SHARE_RANGE))

    def _allocator_for(self, shots: int) -> Allocator:
        """Return the allocator for a run of about this size. On qudits, a longer run's prior is regularised less."""
        allocator, split = self._allocator, self._allocator.split
        if self._mixed is None:
            return allocator
        prior = self._regularised(shots)
        split = replace(split, spreads=standard_deviations(prior))
        if isinstance(split, Correlated):
            split = replace(split, correlation=correlation_matrix(split.terms, prior, split.spreads))
        start = allocator.shares + 0.01 / len(allocator.shares)
        shares = balance(split, start, self._worst, affordable_steps(split, _REBALANCE_WORK, 30)).shares
        return replace(allocator, split=split, shares=shares)

    def _cost(self, plan: Plan) -> float:
        return cost_of(plan.variance(self._moments(plan.terms.strings)), self._worst)


def at_same_settings(plan: Plan, moments: Moments, vacuum: Callable[[Strings], Moments], worst: bool) -> Plan:
    """Return the plan with shares and weights for other `moments` of its terms, which must be few and on light."""
    terms, spreads = plan.terms, standard_deviations(moments)
    split = Correlated(terms, spreads, plan.settings.keys, correlation_matrix(terms, moments, spreads))
    shares = balance(split, np.ones(len(plan.counts)), worst, affordable_steps(split, _REPLAN_WORK, 20)).shares
    return Allocator(split, shares, moments.means, worst, Hedge(vacuum_spreads(terms, vacuum), worst)).plan(plan.shots)


def _mean_square_error(plan: Plan, prior: Moments) -> Floats:
    return plan.variance(prior) + (0 if plan.omitted is None else plan.terms.total(plan.omitted * prior.means) ** 2)


def _settings(terms: Terms, prior: Moments, worst: bool) -> tuple[Correlated | Proportional, Floats]:
    """Find settings and their shares, allowing for correlations between terms if there are few enough terms."""
    spreads = standard_deviations(prior)
    sizes = np.maximum(np.abs(terms.coefficients) * spreads, 1e-150)
    groups = overlapping_groups(terms, sizes / terms.total(sizes)[terms.owners], uncovered_first=True)
    even = np.ones(len(groups))
    if len(terms) <= _MAX_DENSE_TERMS:
        with suppress(LimitError, np.linalg.LinAlgError):
            return search_settings(
                Correlated(terms, spreads, groups, correlation_matrix(terms, prior, spreads)), even, worst
            )

    if terms.dims:
        groups, counts = polish(terms, spreads, groups, np.full(len(groups), 2))
        even = counts.astype(np.float64)
    split, shares = search_settings(Proportional(terms, spreads, groups), even, worst)
    with suppress(LimitError):
        weights = split.weights(shares)
        scale = 1 / np.maximum(split.solve(shares)[0], 1e-300)
        uncorrelated = weights**2 @ (spreads**2 * scale[terms.owners])
        excess = setting_variances(terms, weights, prior) @ scale / np.maximum(uncorrelated, 1e-300)
        split = replace(split, excess=np.maximum(excess, 1e-12))
        shares = balance(split, shares, worst, steps=8).shares
    return split, shares
