"""Everything that some rounds of shots show: their statistics, error budget and confidence intervals."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from quadmeter.arrays import Floats
from quadmeter.estimation.budget import Budget, RecordErrors
from quadmeter.estimation.fit import Fit
from quadmeter.estimation.intervals import guarded_variances, shot_arms, with_record_errors
from quadmeter.estimation.product_fit import ProductFit
from quadmeter.estimation.rare_outcomes import RareOutcomes, rare_outcomes
from quadmeter.estimation.rounds import Round, Statistics, round_weights, statistics
from quadmeter.estimation.tally import Excerpt
from quadmeter.planning.goal import Goal
from quadmeter.planning.plan import RandomPlan


@dataclass(frozen=True, eq=False)
class Evidence:
    """The measured rounds of a goal. Each property is worked out when it is first needed."""

    goal: Goal
    rounds: Sequence[Round]
    record_errors: RecordErrors | None = None
    """None for simulated shots."""

    @cached_property
    def shots(self) -> int:
        return sum(measured.tally.shots for measured in self.rounds)

    @cached_property
    def weights(self) -> Floats:
        """Each round's weight in the estimate. They sum to 1."""
        return round_weights(self.rounds)

    @property
    def effective_shots(self) -> float:
        """How many shots of equal weight would give the same variance, if all rounds draw alike."""
        return 1 / float(self.weights**2 @ [1 / measured.tally.shots for measured in self.rounds])

    @cached_property
    def sample(self) -> Statistics:
        """The estimates, with the variances and skews that the shots themselves show."""
        return statistics(self.rounds)

    @cached_property
    def excerpt(self) -> Excerpt:
        """The raw shots that the rounds kept."""
        return Excerpt.join([measured.tally.excerpt for measured in self.rounds], len(self.goal.modes))

    @cached_property
    def fit(self) -> Fit | ProductFit:
        """The state that the excerpt suggests."""
        detector, dims = self.rounds[0].detector, self.goal.dims
        return ProductFit(self.excerpt, detector, dims) if dims else Fit(self.excerpt, detector)

    @cached_property
    def shot_variances(self) -> Floats:
        """The variances of the estimates for independent shots, (readouts, observables).

        They are the sample's, raised where a sample of this size is apt to lack the shots that carry the variance.
        """
        degrees = np.array([observable.degree for observable in self.goal.observables])
        variances = guarded_variances(self.rounds, self.sample, degrees, lambda: self.fit)
        variances = np.maximum(variances, self.rounds[0].plan.least_variances / self.effective_shots)
        return variances if self._rare_outcomes is None else np.maximum(variances, self._rare_outcomes.variance)

    @cached_property
    def budget(self) -> Budget:
        """The variances of the values as reported, by source."""
        return Budget.of(self.shot_variances[0], self.record_errors)

    def interval(self, confidence: float) -> tuple[Floats, Floats]:
        """The ends of each confidence interval, around the readout that has no cutoff and corrects the noise."""
        value, (below, above) = self.sample.value[-1], shot_arms(self.sample, self.shot_variances, confidence)
        if (rare := self._rare_outcomes) is not None:
            below, above = np.maximum([below, above], rare.reach(confidence))
            if all(self.goal.dims) and not isinstance(self.rounds[0].plan, RandomPlan):
                # Where no setting's outcomes ever differed, only those not seen can move the value, on either side.
                flat = self.sample.variance[-1] == 0
                below, above = np.where(flat, rare.reach((1 + confidence) / 2), [below, above])
        if self.record_errors is not None:
            below, above = with_record_errors(below, above, self.record_errors, confidence)
        return value - below, value + above

    @cached_property
    def largest(self) -> float:
        """The largest |outcome| of a continuous mode."""
        return max(measured.tally.largest for measured in self.rounds)

    @cached_property
    def outside(self) -> float:
        """The share of shots with an outcome beyond the cutoff."""
        return sum(measured.tally.outside for measured in self.rounds) / self.shots

    @cached_property
    def _rare_outcomes(self) -> RareOutcomes | None:
        """None unless some term reads a qudit."""
        if not (self.goal.dims and self.rounds[0].plan.terms.levels.any()):
            return None
        return rare_outcomes(self.rounds, self.excerpt, self.sample.value[-1])
