"""What to measure next, decided from earlier rounds only: pilots, precision targets, and when to stop.

A round's weight in the estimate is fixed before it is measured. Under a precision target that matters: were
weights simply in proportion to the shots, a start that came out high would look noisy, call for more shots and be
diluted, while a low one would not. So each round takes a part of the weight that is still free, and the run ends
when none is. More is freed, which does dilute, only if the target is otherwise missed or far dearer.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from math import ceil, inf

import numpy as np

from quadmeter.errors import LimitError
from quadmeter.estimation.budget import Budget
from quadmeter.estimation.comoments import with_joint_moments
from quadmeter.estimation.detector import Detector, Marginals
from quadmeter.estimation.evidence import Evidence, RecordErrors
from quadmeter.estimation.outputs import Outputs
from quadmeter.estimation.rounds import PlannedRound, Round, statistics
from quadmeter.pipeline.experiment import Experiment
from quadmeter.pipeline.prior_check import checks_prior, lost_to_prior
from quadmeter.planning.plan import Design
from quadmeter.planning.strategies import Prior
from quadmeter.states.protocol import State

# These are judgements. `benchmarks.coverage` measures the bias and the coverage that they leave.
_SHOTS_PER_DEGREE = 200  # enough to judge a variance by, so that a quiet start does not end the run
_SHOTS_PER_SETTING = 4
_LARGEST_PILOT = 2**15
_LEARNING_ROUNDS = 3
_MOST_GROWTH = 4
_STRIDE = 0.7  # of the shots that still seem needed
_LAST_PART = 0.1  # of the weight
_WORTH_DILUTING = 1.3  # times the shots
_LAST_MARGIN = 1.25


def next_round(
    experiment: Experiment, rounds: Sequence[Round], record_errors: RecordErrors | None = None
) -> PlannedRound | None:
    """The round that follows these, or None when the shots are spent or the precision is met.

    The same rounds always give the same answer. A precision aims at the error bar with the `record_errors` in it.
    """
    left = experiment.shots - sum(measured.tally.shots for measured in rounds)
    if left <= 0 or not len(experiment.goal.modes):
        return None
    wanted, portion, free = left, 1.0, rounds[-1].free if rounds else 1.0
    state = _learnt(experiment, rounds[:_LEARNING_ROUNDS])
    if rounds and experiment.precision is not None:
        outputs = Outputs(Evidence(experiment.goal, rounds, record_errors))
        replanned = state is not experiment.prior and not experiment.pilot
        if (step := _next_step(outputs, experiment.precision, replanned)) is None:
            return None
        wanted, portion, free = step

    prior = Prior(state, experiment.detector.response, experiment.detector.hbar, learnt=state is not experiment.prior)
    chosen = experiment.goal.design(prior)
    if not rounds:
        wanted, portion = _first_step(experiment, chosen, prior)

    # A round too small to cover every term would be biased, so none is planned or left over.
    least = _SHOTS_PER_SETTING * chosen.fewest_shots
    shots = left if max(wanted, least) + least > left else max(wanted, least)
    portion = 1.0 if shots == left else min(portion * shots / wanted, 1.0)
    plan = replace(chosen.plan(shots, experiment.rng(len(rounds))), block_shots=experiment.block_shots)
    detector = detector_for(experiment, experiment.simulated or state)
    plan = with_joint_moments(plan, experiment.goal, len(detector.readouts))
    return PlannedRound(len(rounds), plan, detector, weight=free * portion, free=free * (1 - portion))


def detector_for(experiment: Experiment, state: State) -> Detector:
    """The detector, with a cutoff in standard deviations set for this state."""
    detector, cutoff = experiment.detector, experiment.detector.cutoff
    if cutoff is None or cutoff.sigmas is None:
        return detector
    return replace(
        detector, cutoff=replace(cutoff, marginals=Marginals.of(state, detector.response, experiment.goal.dims))
    )


def _learnt(experiment: Experiment, rounds: Sequence[Round]) -> State:
    """The state to plan for: what these rounds show after a pilot or a costly prior, and otherwise the prior."""
    if not rounds:
        return experiment.prior
    evidence = Evidence(experiment.goal, rounds)
    if experiment.pilot or (checks_prior(experiment) and lost_to_prior(experiment, Outputs(evidence).unbiased, 0)):
        return evidence.fit.as_prior()
    return experiment.prior


def _first_step(experiment: Experiment, chosen: Design, prior: Prior) -> tuple[int, float]:
    """The first round's shots, and its portion of the weight."""
    shots, total = experiment.shots, float(experiment.shots)
    if experiment.precision is not None:
        degree = max(1, *(observable.degree for observable in experiment.goal.observables))
        shots = max(_SHOTS_PER_DEGREE * degree, 10 * chosen.fewest_shots)
        if not experiment.pilot:  # a pilot knows nothing yet, and takes the share that the budget implies
            with suppress(LimitError):
                trial, defined = experiment.goal.on_prior(chosen.plan(shots, experiment.rng(0)), prior)
                predicted = Budget.of(trial.variance(prior.moments(trial.terms.strings)))
                total = min(
                    total, shots * predicted.shortfall(experiment.precision) / _STRIDE if defined.all() else inf
                )
    elif experiment.pilot:
        shots = int(np.clip(2 * experiment.shots ** (2 / 3), 20, _LARGEST_PILOT))
    return shots, shots / max(total, shots)


def _next_step(outputs: Outputs, precision: float, replanned: bool) -> tuple[int, float, float] | None:
    """A later round's shots, its portion of the free weight, and that weight; or None to stop.

    If the run was `replanned` after a wrong prior, its first shots overstate the variance of those to come.
    """
    evidence, rounds = outputs.measured, outputs.measured.rounds
    taken, free, first = sum(measured.weight for measured in rounds), rounds[-1].free, rounds[0].tally.shots
    variance = outputs.shortfall(precision)  # in units of the target's, as is `per_shot`
    if not free and variance <= 1:
        return None
    per_shot = variance / float(evidence.weights**2 @ [1 / measured.tally.shots for measured in rounds])
    if replanned:
        reported = outputs.reported
        largest = max(reported.rounds, key=lambda measured: measured.tally.shots)
        now = statistics([largest]).variance[0].max() * largest.tally.shots
        so_far = reported.sample.variance[0].max() * reported.effective_shots
        per_shot *= now / so_far if 0 < now < so_far else 1.0

    def total_shots(weight: float) -> float:
        """What the run takes in all, if later rounds have this weight."""
        allowed = (taken + weight) ** 2 - variance * taken**2
        return evidence.shots + weight**2 * per_shot / allowed if allowed > 0 else inf

    cheapest = taken * (max(variance, 1) - 1 + _LAST_PART / 4)
    if free < cheapest and total_shots(free) > _WORTH_DILUTING * total_shots(cheapest):
        free = cheapest
    part = free / (taken + free)
    needed = max(total_shots(free) - evidence.shots, part * first)
    if part <= _LAST_PART or needed <= first:
        return ceil(_LAST_MARGIN * needed), 1.0, free
    shots = ceil(min(_STRIDE * needed, _MOST_GROWTH * evidence.shots))
    return shots, shots / needed, free
