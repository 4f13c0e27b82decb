"""What to measure next, decided from earlier rounds only: pilots, precision targets, and when to stop."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import ceil

import numpy as np

from quadmeter.estimation.detector import Detector, Marginals
from quadmeter.estimation.evidence import Evidence
from quadmeter.estimation.rounds import Round
from quadmeter.experiment import Experiment
from quadmeter.planning.plan import Design, Plan
from quadmeter.planning.strategies import Prior, design
from quadmeter.states.protocol import State

_FIRST_ROUND = 200
_SHOTS_PER_SETTING = 4
_LARGEST_PILOT = 2**15
_MOST_GROWTH = 20
_LEAST_GROWTH = 0.05
_LEARNING_ROUNDS = 3


@dataclass(frozen=True, eq=False)
class Stage:
    """A round that is yet to be measured."""

    index: int
    plan: Plan
    detector: Detector


def next_stage(experiment: Experiment, rounds: Sequence[Round]) -> Stage | None:
    """None when the shots are spent or the precision is met. The same rounds always give the same answer."""
    spent = sum(measured.tally.shots for measured in rounds)
    if spent >= experiment.shots or not len(experiment.goal.modes):
        return None
    wanted = experiment.shots - spent
    if rounds and experiment.precision is not None:
        shortfall = Evidence(experiment.goal, rounds).std_errors.max() / experiment.precision
        if shortfall <= 1:
            return None
        wanted = ceil(spent * min(min(shortfall, 1e6) ** 2 * 1.02 - 1 + _LEAST_GROWTH, _MOST_GROWTH))

    prior = _prior(experiment, rounds)
    chosen = design(experiment.goal, Prior(prior, experiment.detector.blur))
    if not rounds:
        wanted = _first_round(experiment, chosen)
    # A round too small to cover every term would be biased, so none is planned or left over.
    least = _SHOTS_PER_SETTING * chosen.fewest_shots
    left = experiment.shots - spent
    shots = left if max(wanted, least) + least > left else max(wanted, least)
    plan = chosen.plan(shots, experiment.rng(len(rounds)))
    return Stage(len(rounds), plan, detector_for(experiment, experiment.simulated or prior))


def detector_for(experiment: Experiment, state: State) -> Detector:
    """The detector, with a cutoff in standard deviations set for this state."""
    detector, cutoff = experiment.detector, experiment.detector.cutoff
    if cutoff is None or cutoff.sigmas is None:
        return detector
    return replace(detector, cutoff=replace(cutoff, marginals=Marginals.of(state, detector.blur)))


def _first_round(experiment: Experiment, chosen: Design) -> int:
    if experiment.precision is not None:
        # Enough to judge the variance by, so that a quiet start does not end the run.
        degree = max(observable.degree for observable in experiment.goal.observables)
        return max(_FIRST_ROUND * degree, 10 * chosen.fewest_shots)
    if experiment.pilot:
        return int(np.clip(2 * experiment.shots ** (2 / 3), 20, _LARGEST_PILOT))
    return experiment.shots


def _prior(experiment: Experiment, rounds: Sequence[Round]) -> State:
    if experiment.pilot and rounds:
        return Evidence(experiment.goal, rounds[:_LEARNING_ROUNDS]).fit.as_prior()
    return experiment.prior
