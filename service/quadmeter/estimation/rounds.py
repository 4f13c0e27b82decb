"""Rounds of shots, and the sample statistics of the estimate that they give together."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from quadmeter.arrays import Floats
from quadmeter.errors import InputError
from quadmeter.estimation.detector import Detector
from quadmeter.estimation.tally import Tally
from quadmeter.planning.linearisation import Linearisation
from quadmeter.planning.plan import Plan, RandomPlan


@dataclass(frozen=True, eq=False)
class PlannedRound:
    """A round before it is measured: its plan, the detector that reads it, and its weight in the estimate."""

    index: int
    plan: Plan
    detector: Detector
    weight: float
    free: float
    """The weight that is left for later rounds."""

    def measured(self, tally: Tally) -> "Round":
        """The same round, with the tally of its shots."""
        return Round(self.index, self.plan, self.detector, self.weight, self.free, tally)


@dataclass(frozen=True, eq=False)
class Round(PlannedRound):
    """A round that has been measured."""

    tally: Tally
    read_again: Callable[[Floats, Detector], Floats] | None = None
    """For a sweep, whose plan does not hold its weights: the estimates, (1, observables), from other outcomes in place
    of the excerpt's."""

    def combined(self, tangent: Linearisation) -> "Round":
        """The same round, had it measured these tangents in place of its observables."""
        plan, tally = self.plan.combined(tangent.slopes, tangent.constants), self.tally.combined(tangent.slopes)
        return replace(self, plan=plan, tally=tally, read_again=None)


@dataclass(frozen=True, eq=False)
class Statistics:
    """The estimates, and the variance and third cumulant of each estimate (not of one shot) as the sample shows them.

    Each array is (readouts, observables). `Detector.readouts` lists the readouts.
    """

    value: Floats
    variance: Floats
    third_cumulant: Floats
    freedom: Floats
    """Degrees of freedom in the variance, after Welch and Satterthwaite."""

    @property
    def skew(self) -> Floats:
        """The skewness of each estimate, which is 0 if it shows no variance."""
        cubed = self.variance**1.5
        return np.divide(self.third_cumulant, cubed, out=np.zeros_like(cubed), where=cubed > 0)


def round_weights(rounds: Sequence[Round]) -> Floats:
    """The planned weights, less for a round that is unfinished, scaled to sum to 1."""
    weights = np.array([r.weight * min(r.tally.shots / r.plan.shots, 1.0) for r in rounds])
    return weights / weights.sum()


def statistics(rounds: Sequence[Round]) -> Statistics:
    """Combine rounds: the value is the constant plus Σ weight × (the round's estimate), and rounds are independent."""
    value, variance, third, spread = np.zeros((4, *rounds[0].tally.moments.shape[::2]))
    for weight, measured in zip(round_weights(rounds), rounds, strict=True):
        mean, variances, freedoms, cumulant = _one_round(measured.plan, measured.tally)
        value += weight * mean
        variance += weight**2 * variances.sum(axis=1)
        third += weight**3 * cumulant
        spread = np.hypot(spread, weight**2 * np.hypot.reduce(variances / np.sqrt(freedoms), axis=1))
    freedom = np.divide(variance, spread, out=np.ones_like(variance), where=spread > 0) ** 2
    return Statistics(rounds[0].plan.terms.constants + value, variance, third, np.maximum(freedom, 1.0))


def sample_covariance(rounds: Sequence[Round]) -> Floats | None:
    """The covariance of the estimates as the sample shows it, or None if a tally has no joint moments.

    It is for the first readout, and its diagonal is the variance of `statistics`.
    """
    total = np.zeros((len(rounds[0].plan.terms.constants),) * 2)
    for weight, measured in zip(round_weights(rounds), rounds, strict=True):
        plan, tally, planned = measured.plan, measured.tally, measured.plan.counts > 0
        if tally.joint is None:
            return None
        counts, means = tally.counts[planned].astype(np.float64), tally.moments[0, planned, :, 0]
        if isinstance(plan, RandomPlan):
            between = (shares := plan.shares[planned]) / max(plan.shots - 1, 1)
            within, offsets = between / counts, means - shares @ means
        else:
            within, between = 1 / counts / np.maximum(counts - 1, 1), 1.0 * (counts == 1)
            offsets = means - (0.0 if plan.expected is None else plan.setting_sums(plan.expected)[planned])
        total += weight**2 * (np.tensordot(within, tally.joint.products[0, planned], 1) + offsets.T * between @ offsets)
    return total


def _one_round(plan: Plan, tally: Tally) -> tuple[Floats, Floats, Floats, Floats]:
    """The mean; each setting's part of its variance, with that part's freedom; and its third cumulant.

    Each setting's mean has the weight that the plan gave it, so counts that differ from the plan's add no bias.
    """
    planned = plan.counts > 0
    if (missing := np.flatnonzero(planned & (tally.counts == 0))).size:
        raise InputError(f"no shots have arrived for settings {', '.join(map(str, missing[:20]))}", "settings")
    shares, counts = plan.shares[planned, None], tally.counts[planned, None].astype(np.float64)
    means, squares, cubes = np.moveaxis(tally.moments[:, planned], -1, 0)
    value = (shares * means).sum(axis=1)
    freedoms = np.maximum(counts - 1, 1)

    if not isinstance(plan, RandomPlan):
        # One shot has no spread of its own. Its distance from the prior's mean is too large, if anything.
        if (counts == 1).any():
            centres = 0.0 if plan.expected is None else plan.setting_sums(plan.expected)[planned]
            squares = np.where(counts == 1, (means - centres) ** 2, squares)
        return value, squares / freedoms / counts, freedoms, (cubes / counts**3).sum(axis=1)

    # The shots are independent draws of setting and outcome, plus a term for counts that differ from the draw.
    offsets, total = means - (value[:, None] if plan.shots > 1 else 0.0), plan.shots
    drawn = shares * (squares / counts + offsets**2) / max(total - 1, 1)
    within = np.where(counts == 1, offsets**2, squares / freedoms)
    variances = np.maximum(drawn + shares**2 * within * (1 / counts - 1 / plan.counts[planned, None]), 0.0)
    third = (shares * (cubes / counts + 3 * offsets * squares / counts + offsets**3)).sum(axis=1)
    return value, variances, freedoms, third / counts.sum() ** 2
