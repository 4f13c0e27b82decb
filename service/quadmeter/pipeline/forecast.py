"""What a plan will give on its prior, before any shot is spent."""

from dataclasses import dataclass
from math import ceil

import numpy as np

from quadmeter.arrays import Floats
from quadmeter.errors import InputError, Notice
from quadmeter.estimation.bounds import quadrature_bounds, string_sizes
from quadmeter.estimation.comoments import with_joint_moments
from quadmeter.estimation.detector import Marginals
from quadmeter.estimation.rounds import PlannedRound
from quadmeter.pipeline.experiment import Experiment
from quadmeter.pipeline.notices import omission_notice
from quadmeter.pipeline.schedule import detector_for
from quadmeter.planning.plan import Plan
from quadmeter.planning.strategies import Prior

_TRIAL_SHOTS = 1_000_000
_UNLISTED = Notice(
    "settings_not_listed",
    "Each shot of this strategy draws a unitary of its own. This plan predicts the errors, but lists no settings for a "
    "lab and takes no samples.",
)


@dataclass(frozen=True, eq=False)
class Forecast:
    """A planned round, and for each observable the standard error and variance bound that it gives on its prior."""

    planned_round: PlannedRound
    std_errors: Floats
    variance_bounds: Floats
    bound: float
    """The largest B that the bounds assume."""
    notices: tuple[Notice, ...]


def forecast(experiment: Experiment) -> Forecast:
    """Plan one round of the experiment's shots or, with a precision, of as many as that takes. Nothing is measured."""
    if not len(experiment.goal.modes):
        raise InputError("the observables are constants, so there is nothing to measure", "observables")
    goal, prior = experiment.goal, Prior(experiment.prior, experiment.detector.response, experiment.detector.hbar)
    chosen, precision = experiment.goal.design(prior), experiment.precision

    def planned(shots: int) -> tuple[Plan, Floats]:
        plan = chosen.plan(shots, experiment.rng(0))
        tangents, defined = goal.on_prior(plan, prior)
        if precision is not None and not defined.all():
            message = (
                f"{goal.names[int(defined.argmin())]!r} has no value on the prior, so its precision cannot be planned"
            )
            raise InputError(f"{message}: give a prior like your light, or plan adaptively", "prior")
        return plan, np.where(defined, np.sqrt(tangents.variance(prior.moments(tangents.terms.strings))), np.nan)

    def needed(plan: Plan, errors: Floats) -> int:
        ratio = min(float(errors.max()) / (precision or 1.0), 1e100)
        return max(ceil(plan.shots * ratio**2 * (1 - 1e-12)), chosen.fewest_shots)

    plan, errors = planned(experiment.shots if precision is None else _TRIAL_SHOTS)
    notices = []
    if precision is not None:
        wanted = needed(plan, errors)
        plan, errors = planned(min(wanted, experiment.shots))
        # Whole shots lose a little against the ideal shares.
        while (wanted := needed(plan, errors)) > plan.shots and plan.shots < experiment.shots:
            plan, errors = planned(min(wanted, experiment.shots))
        if wanted > plan.shots:
            message = f"A precision of {precision:g} takes {wanted:,} shots, and the budget is {plan.shots:,}."
            notices.append(Notice("precision_not_met", message + " Raise `shots`, or ask for less."))
    if plan.omitted is not None:
        notices.append(omission_notice(plan))
    if not experiment.goal.has_outcomes:
        notices.append(_UNLISTED)
    notices += experiment.goal.notices(plan, plan.shots)

    # With no cutoff, B is about the largest outcome that this many shots of the prior will have.
    detector, used = detector_for(experiment, experiment.prior), plan.terms.continuous.quadratures
    sigmas = np.sqrt(2 * np.log(2.0 * plan.shots * plan.terms.mode_count))
    marginals = Marginals.of(experiment.prior, detector.response, plan.terms.dims)
    largest = float(marginals.reach(sigmas, used.modes, used.angles).max(initial=0.0))
    plan, (tangents, _) = with_joint_moments(plan, goal, len(detector.readouts)), goal.on_prior(plan, prior)
    bounds = tangents.variance_bound(string_sizes(tangents, detector, largest))
    bounds = np.where([output.is_function for output in goal.outputs] or False, np.inf, bounds)
    bound = float(quadrature_bounds(plan, detector, largest).max(initial=0.0))
    return Forecast(PlannedRound(0, plan, detector, weight=1.0, free=0.0), errors, bounds, bound, tuple(notices))
