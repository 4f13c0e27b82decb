"""Everything that some rounds of shots show: their statistics, error budget and confidence intervals."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from quadmeter.arrays import Floats
from quadmeter.errors import Notice
from quadmeter.estimation.budget import Budget, Contribution, Correlation
from quadmeter.estimation.detector import Detector
from quadmeter.estimation.fit import Fit
from quadmeter.estimation.intervals import ShotVariances, shot_arms, shot_variances, with_other_sources
from quadmeter.estimation.product_fit import ProductFit
from quadmeter.estimation.rare_outcomes import RareOutcomes, rare_outcomes
from quadmeter.estimation.rounds import Round, Statistics, round_weights, sample_covariance, statistics
from quadmeter.estimation.sensitivity import Sensitivity
from quadmeter.estimation.tally import Excerpt
from quadmeter.planning.goal import Goal
from quadmeter.planning.linearisation import Linearisation
from quadmeter.planning.plan import RandomPlan


class RecordErrors(Protocol):
    """What real shots add to the error of independent, perfectly calibrated ones."""

    @property
    def gain_per_noise(self) -> Floats | None:
        """d ln g/dσ² of each continuous mode, if a vacuum record gave the gain g with σ taken as known."""
        ...

    def correlation(self, evidence: "Evidence") -> Correlation:
        """The correlation in time of the shots' values for these estimates."""
        ...

    def calibration(self, slopes: Sensitivity) -> dict[str, Contribution]:
        """The variances that the calibration records give estimates with these slopes."""
        ...

    def notices(self, evidence: "Evidence") -> Iterable[Notice]:
        """The warnings about faults of the bench that are told only if they move these estimates."""
        ...


@dataclass(frozen=True, eq=False)
class Evidence:
    """The measured rounds of a goal. Each property is worked out when it is first needed."""

    goal: Goal
    rounds: Sequence[Round]
    record_errors: RecordErrors | None = None
    """None for simulated shots."""
    source: "Evidence | None" = None
    tangent: Linearisation | None = None
    """Where the observables are the tangents of functions: the evidence on the functions' means, and the tangents."""
    extra: Mapping[str, Contribution] = field(default_factory=dict)
    """Further sources of error."""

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
        if self.source is not None:
            return self.source.fit
        detector, dims = self.rounds[0].detector, self.goal.dims
        return ProductFit(self.excerpt, detector, dims) if dims else Fit(self.excerpt, detector)

    @cached_property
    def shot_variances(self) -> Floats:
        """The variances of the estimates for independent shots, (readouts, observables).

        They are the sample's, raised where a sample of this size is apt to lack the shots that carry the variance.
        """
        return self._shot_variances.guarded

    @cached_property
    def _shot_variances(self) -> ShotVariances:
        degrees = np.array([observable.degree for observable in self.goal.observables])
        least = np.asarray(self.rounds[0].plan.least_variances / self.effective_shots)
        if self._rare_outcomes is not None:
            least = np.maximum(least, self._rare_outcomes.variance)
        return shot_variances(self.rounds, self.sample, degrees, least, lambda: self.fit)

    @cached_property
    def budget(self) -> Budget:
        """The variances of the values as reported, by source."""
        return Budget.of(self.shot_variances[0], self.correlation, self.contributions)

    @cached_property
    def correlation(self) -> Correlation | None:
        """How the shots are correlated in time, if they are real."""
        return self.record_errors.correlation(self) if self.record_errors else None

    @cached_property
    def contributions(self) -> dict[str, Contribution]:
        """The sources of error other than the shots, for the values as reported."""
        return self._contributions(self.rounds[0].detector)

    @cached_property
    def sample_covariance(self) -> Floats | None:
        """The covariance of the estimates as the shots show it, or None if the tallies do not hold it."""
        if self.source is None or self.tangent is None:
            return (
                np.diag(self.sample.variance[0]) if len(self.goal.observables) == 1 else sample_covariance(self.rounds)
            )
        known, slopes = self.source.sample_covariance, self.tangent.slopes
        return None if known is None else slopes @ known @ slopes.T

    @cached_property
    def correlations(self) -> Floats | None:
        """The correlation matrix of the estimates, from every source of the budget, or None as above.

        The shots' part has the correlations of the sample, whatever widens it.
        """
        if (covariance := self.sample_covariance) is None:
            return None
        widths = np.sqrt(self.budget.statistical)
        total = _normalised(covariance, np.sqrt(np.maximum(covariance.diagonal(), 0.0))) * np.outer(widths, widths)
        total += sum(part.covariance for part in self.contributions.values() if part.covariance is not None)
        return _normalised(total, self.budget.std_errors)

    def interval(self, confidence: float, extra: Mapping[str, Contribution] | None = None) -> tuple[Floats, Floats]:
        """The ends of each confidence interval, around the readout that has no cutoff and corrects the noise.

        A source in `extra` takes the place of the budget's source of that name.
        """
        value, (below, above) = self.sample.value[-1], shot_arms(self.sample, self._shot_variances, confidence)
        if (rare := self._rare_outcomes) is not None:
            below, above = np.maximum([below, above], rare.reach(confidence))
            if all(self.goal.dims) and not isinstance(self.rounds[0].plan, RandomPlan):
                # Where no setting's outcomes ever differed, only those not seen can move the value, on either side.
                flat = self.sample.variance[-1] == 0
                below, above = np.where(flat, rare.reach((1 + confidence) / 2), [below, above])
        detector = self.rounds[0].detector
        others = self.contributions if detector.correct else self._contributions(replace(detector, correct=True))
        others = {**others, **(extra or {})}
        below, above = with_other_sources(below, above, self.correlation, others.values(), confidence)
        return value - below, value + above

    def sensitivity(self, detector: Detector) -> Sensitivity:
        """The slopes of the estimates, when the shots are read with this detector."""
        gradients = None if self.tangent is None else self.tangent.slopes_at
        return Sensitivity((self.source or self).rounds, detector, self.goal.light, gradients)

    def _contributions(self, detector: Detector) -> dict[str, Contribution]:
        errors, slopes = self.record_errors, self.sensitivity(detector)
        calibration = {} if errors is None else errors.calibration(slopes)
        return {**calibration, **slopes.stated(errors.gain_per_noise if errors else None), **self.extra}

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


def _normalised(covariance: Floats, errors: Floats) -> Floats:
    """Correlations. An estimate without an error has none with any other."""
    scales = np.divide(1.0, errors, out=np.zeros(len(errors)), where=errors > 0)
    correlations = np.clip(scales[:, None] * (covariance + covariance.T) / 2 * scales, -1.0, 1.0)
    np.fill_diagonal(correlations, 1.0)
    return correlations
