"""What the shots of qudits may have missed.

Outcomes are discrete, so a sample can lack a rare one altogether and show no variance at all. But they are also
bounded, which limits what such an outcome can do: one that n shots missed has a chance of at most about 3/n.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from quadmeter.arrays import Floats
from quadmeter.estimation.rounds import Round, round_weights
from quadmeter.estimation.tally import Excerpt
from quadmeter.operators.strings import Terms
from quadmeter.planning.plan import Plan, RandomPlan
from quadmeter.planning.shadow import ShadowPlan

_RARE = 3.0  # shots that are expected to cover a term


@dataclass(frozen=True, eq=False)
class Unseen:
    """Arrays have an entry for each observable, which is 0 if it has no qudit."""

    down: Floats
    up: Floats
    """How far one shot with the most extreme outcomes would have moved the value, each way."""
    variance: Floats
    """The least variance that the shots can vouch for."""

    def reach(self, confidence: float) -> tuple[Floats, Floats]:
        """How far below and above the value the truth may lie, if it owes something to outcomes never seen."""
        missed = -np.log(1 - confidence)
        return missed * self.down, missed * self.up


def unseen(rounds: Sequence[Round], excerpt: Excerpt, values: Floats) -> Unseen:
    """A rare outcome has a chance in every round, so all the shots count toward having seen it."""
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
    return Unseen(down, up, np.maximum(usual**2, rare))


def typical_sizes(terms: Terms, excerpt: Excerpt) -> Floats:
    """The size of each string's continuous factors, at the root mean square of the outcomes."""
    typical = np.append(np.sqrt((excerpt.outcomes**2).mean(axis=0)), 1.0)
    return (typical[terms.continuous.modes] ** terms.continuous.powers).prod(axis=1)


def _fixed_steps(measured: Round, sizes: Floats, squares: Floats) -> Floats:
    """What one shot can move the value by: at most, down and up, and typically if it is maximally mixed."""
    plan, tally = measured.plan, measured.tally
    extremes = plan.setting_sums(sizes, absolute=True)
    means = np.clip(tally.moments[-1, :, :, 0], -extremes, extremes)
    usual = np.sqrt(replace(plan, weights=plan.weights**2).setting_sums(squares) + means**2)
    return (np.array([extremes + means, extremes - means, usual]) / np.maximum(tally.counts, 1)[:, None]).max(axis=1)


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
