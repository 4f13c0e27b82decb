"""What the shots of qudits may have missed.

Outcomes are discrete, so a sample can lack a rare one altogether and show no variance at all. But they are also
bounded, which limits what such an outcome can do: one that n shots missed has a chance of at most about 3/n.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from math import prod

import numpy as np

from quadmeter.arrays import Floats
from quadmeter.estimation.rounds import Round, round_weights
from quadmeter.estimation.tally import Excerpt
from quadmeter.operators.gell_mann import eigenvalues
from quadmeter.operators.strings import Terms
from quadmeter.planning.plan import Plan, RandomPlan
from quadmeter.planning.shadow import ShadowPlan

_RARE = 3.0
"""The shots that are expected to cover a term, below which the chance of none is over e⁻³, or 5%."""
_MAX_TABLE = 2**22
_MAX_RANGE_WORK = 2e8


@dataclass(frozen=True, eq=False)
class RareOutcomes:
    """What qudit outcomes that no shot had could do to the estimates.

    Arrays have an entry for each observable, which is 0 if it has no qudit.
    """

    down: Floats
    up: Floats
    """How far one shot with the most extreme outcomes would have moved the value, each way."""
    variance: Floats
    """The least variance that the shots can vouch for."""

    def reach(self, confidence: float) -> tuple[Floats, Floats]:
        """How far below and above the value the truth may lie, if it owes something to outcomes never seen."""
        missed = -np.log(1 - confidence)
        return missed * self.down, missed * self.up


def rare_outcomes(rounds: Sequence[Round], excerpt: Excerpt, values: Floats) -> RareOutcomes:
    """Bound the effect of outcomes that these rounds missed. `values` are the estimates.

    A rare outcome has a chance in every round, so all the shots count toward having seen it.
    """
    down, up, usual, rare = np.zeros((4, len(values)))
    total = sum(measured.tally.shots for measured in rounds)
    for weight, measured in zip(round_weights(rounds), rounds, strict=True):
        plan, terms = measured.plan, measured.plan.terms
        typical = typical_sizes(terms, excerpt) * (terms.levels > 0).any(axis=1)
        sizes = typical * terms.qudit_norms
        if isinstance(plan, RandomPlan):
            steps = _random_steps(plan, sizes, values - terms.constants, total)
            rare += weight * _rare_variance(plan, typical, total)
        else:
            steps = _fixed_steps(measured, sizes, typical**2 * terms.qudit_squares) * measured.tally.shots / total
        down, up, usual = np.array([down, up, usual]) + weight * steps
    return RareOutcomes(down, up, np.maximum(usual**2, rare))


def typical_sizes(terms: Terms, excerpt: Excerpt) -> Floats:
    """The size of each string's continuous factors, at the root mean square of the outcomes."""
    typical = np.append(np.sqrt((excerpt.outcomes**2).sum(axis=0) / max(len(excerpt.outcomes), 1)), 1.0)
    return (typical[terms.continuous.modes] ** terms.continuous.powers).prod(axis=1)


def _fixed_steps(measured: Round, sizes: Floats, squares: Floats) -> Floats:
    """What one shot can move the value by: at most, down and up, and typically if it is maximally mixed."""
    plan, tally = measured.plan, measured.tally
    least, most = _ranges(plan, sizes)
    means = np.clip(tally.moments[-1, :, :, 0], least, most)
    usual = np.sqrt(replace(plan, weights=plan.weights**2).setting_sums(squares) + means**2)
    return (np.array([means - least, most - means, usual]) / np.maximum(tally.counts, 1)[:, None]).max(axis=1)


def _ranges(plan: Plan, sizes: Floats) -> tuple[Floats, Floats]:
    """The least and the most that a shot is worth, (settings, observables): over all outcomes, if they are few."""
    terms, most = plan.terms, plan.setting_sums(sizes, absolute=True)
    least, outcomes = -most, prod(terms.dims)
    table_size = outcomes * max(len(terms), len(plan.counts))
    if not outcomes or table_size > _MAX_TABLE or outcomes * plan.weights.nnz > _MAX_RANGE_WORK:
        return least, most
    ids = np.zeros((len(terms), terms.mode_count + 1), np.int64)  # the last column takes the padding
    np.put_along_axis(ids, terms.strings.modes, terms.strings.powers, axis=1)
    table = np.ones((len(terms), 1))
    for d, column in zip(terms.dims, ids.T, strict=False):
        distinct, index = np.unique(column, return_inverse=True)
        factors = np.array([eigenvalues(d, i) for i in distinct.tolist()])[index]
        table = (factors[:, :, None] * table[:, None]).reshape(len(terms), -1)
    starts = np.searchsorted(terms.owners, np.arange(len(terms.constants) + 1))
    weights = plan.weights.tocsc()
    for owner, (start, stop) in enumerate(pairwise(starts)):
        own = weights[:, start:stop].tocsr()
        used = np.flatnonzero(np.diff(own.indptr))
        values = own[used] @ table[start:stop]
        least[used, owner], most[used, owner] = values.min(axis=1), values.max(axis=1)
    return least, most


def _random_steps(plan: RandomPlan, sizes: Floats, mean: Floats, shots: int) -> Floats:
    """A setting that is seldom drawn has large values, but can shift the mean by no more than its share of them."""
    if isinstance(plan, ShadowPlan):
        extremes = np.zeros((1, len(mean)))
        moves = np.abs(plan.terms.coefficients) * sizes * np.minimum(1 / (_coverage(plan) * shots), 1 / _RARE)
        np.maximum.at(extremes[0], plan.terms.owners, moves)
    else:
        extremes = plan.setting_sums(sizes, absolute=True) * np.minimum(plan.probabilities / _RARE, 1 / shots)[:, None]
    largest = extremes.max(axis=0)
    shift = np.clip(mean / shots, -largest, largest)
    return np.array([largest + shift, largest - shift, np.hypot(largest, shift)])


def _rare_variance(plan: RandomPlan, typical: Floats, shots: int) -> Floats:
    """The variance on maximally mixed qudits of the terms that the draws may well have passed over."""
    terms, expected = plan.terms, _coverage(plan) * shots
    return terms.total((terms.coefficients * typical) ** 2 * terms.qudit_squares / expected * np.exp(-expected / _RARE))


def _coverage(plan: Plan) -> Floats:
    """χ_j, the chance that a shot counts for term j."""
    chances = np.ones(len(plan.terms))
    chances[plan.weights.indices] = plan.terms.coefficients[plan.weights.indices] / plan.weights.data
    return chances
