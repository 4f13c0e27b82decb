"""Everything that some rounds of shots show, each part worked out when it is first needed."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from quadmeter.arrays import Floats
from quadmeter.clifford.plan import CliffordPlan
from quadmeter.estimation.fit import Fit
from quadmeter.estimation.intervals import guarded_variances
from quadmeter.estimation.product_fit import ProductFit
from quadmeter.estimation.rare_outcomes import RareOutcomes, rare_outcomes
from quadmeter.estimation.rounds import Round, Statistics, round_weights, statistics
from quadmeter.estimation.tally import Excerpt
from quadmeter.planning.strategies import Goal


@dataclass(frozen=True, eq=False)
class Evidence:
    goal: Goal
    rounds: Sequence[Round]

    @cached_property
    def shots(self) -> int:
        return sum(measured.tally.shots for measured in self.rounds)

    @cached_property
    def weights(self) -> Floats:
        return round_weights(self.rounds)

    @property
    def effective_shots(self) -> float:
        """How many shots of equal weight would give the same variance, if all rounds draw alike."""
        return 1 / float(self.weights**2 @ [1 / measured.tally.shots for measured in self.rounds])

    @cached_property
    def sample(self) -> Statistics:
        return statistics(self.rounds)

    @cached_property
    def excerpt(self) -> Excerpt:
        return Excerpt.join([measured.tally.excerpt for measured in self.rounds], len(self.goal.modes))

    @cached_property
    def fit(self) -> Fit | ProductFit:
        detector, dims = self.rounds[0].detector, self.goal.dims
        return ProductFit(self.excerpt, detector, dims) if dims else Fit(self.excerpt, detector)

    @cached_property
    def variances(self) -> Floats:
        """Of the estimates, (readouts, observables)."""
        if isinstance(plan := self.rounds[0].plan, CliffordPlan):  # a sample may well lack all the large values
            return np.maximum(self.sample.variance, plan.variances / self.effective_shots)
        degrees = np.array([observable.degree for observable in self.goal.observables])
        variances = guarded_variances(self.rounds, self.sample, degrees, lambda: self.fit)
        return np.maximum(variances, self.rare_outcomes.variance) if self.goal.dims else variances

    @cached_property
    def rare_outcomes(self) -> RareOutcomes:
        return rare_outcomes(self.rounds, self.excerpt, self.sample.value[-1])

    @property
    def std_errors(self) -> Floats:
        return np.sqrt(self.variances[0])

    @cached_property
    def largest(self) -> float:
        return max(measured.tally.largest for measured in self.rounds)

    @cached_property
    def outside(self) -> float:
        """The share of shots with an outcome beyond the cutoff."""
        return sum(measured.tally.outside for measured in self.rounds) / self.shots
