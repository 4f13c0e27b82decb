"""From rounds of shots to what a user is told."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from quadmeter.arrays import Bools, Floats
from quadmeter.clifford.plan import CliffordPlan, clifford_notices
from quadmeter.clifford.snapshots import Snapshots
from quadmeter.errors import Notice
from quadmeter.estimation.bias import biases, expectations
from quadmeter.estimation.bounds import proven_bound, quadrature_bounds
from quadmeter.estimation.convergence import Convergence, convergence
from quadmeter.estimation.evidence import Evidence
from quadmeter.estimation.intervals import interval
from quadmeter.estimation.published import published_bounds
from quadmeter.estimation.rare_outcomes import typical_sizes
from quadmeter.estimation.rounds import Round
from quadmeter.estimation.usage import Usage, usage
from quadmeter.pipeline.experiment import Experiment
from quadmeter.pipeline.notices import notices
from quadmeter.planning.plan import RandomPlan

_TRACING = 2**32 - 2  # a random stream that no round has


@dataclass(frozen=True, eq=False)
class Report:
    """Arrays have an entry for each observable."""

    values: Floats
    std_errors: Floats
    low: Floats
    high: Floats
    variance_bounds: Floats
    published_bounds: Floats
    """Infinite where the formula overflows."""
    published_apply: Bools
    biases: Floats
    exact: Floats | None
    shots: int
    usage: Usage
    bound: float
    """The largest B that the bounds assume."""
    outside: float
    notices: tuple[Notice, ...]
    convergence: Convergence | None = None


def report(experiment: Experiment, rounds: Sequence[Round]) -> Report:
    """The last round may be unfinished, provided that each of its settings has a shot."""
    goal, simulated = experiment.goal, experiment.simulated
    if not len(goal.modes):
        return _of_constants(experiment)
    evidence = Evidence(goal, rounds)
    if isinstance(plan := rounds[0].plan, CliffordPlan):
        return _of_snapshots(experiment, evidence, plan)
    values, shifts = evidence.sample.value[0], list(biases(evidence, simulated))
    rounding = _rounding(evidence)

    # The interval is the unbiased readout's, moved by the biases that only a model can give, and holds the value.
    low, high = _unbiased_interval(evidence, experiment.confidence)
    for bias in shifts:
        if bias.doubt is not None:
            low, high = low - bias.shift - bias.doubt, high - bias.shift + bias.doubt

    bound = max(float(quadrature_bounds(r.plan, r.detector, evidence.largest).max(initial=0.0)) for r in rounds)
    last = rounds[-1]
    published, applies = np.array(published_bounds(goal.observables, last.plan, last.detector, bound, goal.strategy)).T
    proven = evidence.weights**2 @ [proven_bound(measured, evidence.largest) for measured in rounds]
    # The paper's proofs are for shots of equal weight, which rounds may not be.
    as_planned = all(np.array_equal(r.tally.counts, r.plan.counts) for r in rounds)
    even = (len(rounds) == 1) | (proven <= published / evidence.shots)
    return Report(
        values=values,
        std_errors=evidence.std_errors,
        low=np.minimum(low, values) - rounding,
        high=np.maximum(high, values) + rounding,
        variance_bounds=proven,
        published_bounds=published / evidence.shots,
        published_apply=(applies > 0) & as_planned & even,
        biases=sum((bias.shift for bias in shifts), np.zeros(len(values))),
        exact=None if simulated is None else expectations(goal.observables, goal.modes, simulated),
        shots=evidence.shots,
        usage=usage(rounds),
        bound=bound,
        outside=evidence.outside,
        notices=tuple(notices(experiment, evidence, shifts, rounding)),
        convergence=convergence(evidence, experiment.rng(_TRACING)),
    )


def _unbiased_interval(evidence: Evidence, confidence: float) -> tuple[Floats, Floats]:
    sample, dims = evidence.sample, evidence.goal.dims
    low, high = interval(sample, evidence.variances, confidence)
    if not dims:
        return low, high
    value, (below, above) = sample.value[-1], evidence.rare_outcomes.reach(confidence)
    low, high = np.minimum(low, value - below), np.maximum(high, value + above)
    if all(dims) and not isinstance(evidence.rounds[0].plan, RandomPlan):
        # Where no setting's outcomes ever differed, only those not seen can move the value, and each side has its tail.
        flat, (below, above) = sample.variance[-1] == 0, evidence.rare_outcomes.reach((1 + confidence) / 2)
        low, high = np.where(flat, value - below, low), np.where(flat, value + above, high)
    return low, high


def _of_constants(experiment: Experiment) -> Report:
    """A constant costs no shots."""
    values = np.array([observable.constant for observable in experiment.goal.observables])
    zero, exact = np.zeros(len(values)), None if experiment.simulated is None else values
    unused = Usage(np.zeros((0, 0)), np.zeros(0, np.int64), 0)
    return Report(values, zero, values, values, zero, zero, zero == 0, zero, exact, 0, unused, 0.0, 0.0, ())


def _of_snapshots(experiment: Experiment, evidence: Evidence, plan: CliffordPlan) -> Report:
    """Clifford shadows have no detector, no bias and no settings to list."""
    goal, state, values = experiment.goal, experiment.simulated, evidence.sample.value[0]
    assert isinstance(state, Snapshots)  # only a simulator takes such shots
    low, high = interval(evidence.sample, evidence.variances, experiment.confidence)
    zero, names = np.zeros(len(values)), [observable.name for observable in goal.observables]
    return Report(
        values=values,
        std_errors=evidence.std_errors,
        low=low,
        high=high,
        variance_bounds=plan.bounds / evidence.effective_shots,
        published_bounds=zero + np.inf,
        published_apply=zero != 0,
        biases=zero,
        exact=expectations(goal.observables, goal.modes, state) + state.fidelities,
        shots=evidence.shots,
        usage=usage(evidence.rounds),
        bound=0.0,
        outside=0.0,
        notices=(
            *clifford_notices(plan, goal.targets, names, evidence.shots),
            *notices(experiment, evidence, [], zero),
        ),
        convergence=convergence(evidence, experiment.rng(_TRACING)),
    )


def _rounding(evidence: Evidence) -> Floats:
    """How far floating point can move a value: its precision times the size of the terms that were summed."""
    terms = evidence.rounds[-1].plan.terms
    return np.finfo(float).eps * terms.total(np.abs(terms.coefficients) * typical_sizes(terms, evidence.excerpt))
