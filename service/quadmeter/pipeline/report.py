"""The last step of every measurement: from rounds of shots to what a user is told."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from quadmeter.arrays import Bools, Floats
from quadmeter.errors import Notice
from quadmeter.estimation.bias import biases, jitter_bias
from quadmeter.estimation.bounds import proven_bound, quadrature_bounds
from quadmeter.estimation.budget import Budget
from quadmeter.estimation.comoments import MOST_CORRELATED
from quadmeter.estimation.convergence import Convergence, convergence
from quadmeter.estimation.evidence import Evidence, RecordErrors
from quadmeter.estimation.outputs import Outputs
from quadmeter.estimation.published import published_bounds
from quadmeter.estimation.rare_outcomes import typical_sizes
from quadmeter.estimation.rounds import Round
from quadmeter.estimation.usage import Usage, usage_of
from quadmeter.pipeline.experiment import Experiment
from quadmeter.pipeline.notices import function_notices, report_notices
from quadmeter.pipeline.prior_check import prior_notices
from quadmeter.settings import Settings

_TRACING = 2**32 - 2  # a random stream that no round has


@dataclass(frozen=True, eq=False)
class Report:
    """The finished estimates, which nothing changes afterwards. Arrays have an entry for each estimate."""

    values: Floats
    """NaN for a function that has no value at the estimates of its means."""
    budget: Budget
    low: Floats
    high: Floats
    """The ends of the confidence interval. That of a function may be infinite."""
    variance_bounds: Floats
    """Infinite for a function."""
    published_bounds: Floats
    """Infinite where the paper has no bound, or its formula overflows."""
    published_apply: Bools
    biases: Floats
    exact: Floats | None
    """The noiseless expectations, if the state was simulated."""
    shots: int
    usage: Usage
    bound: float
    """The largest B that the bounds assume."""
    outside: float
    """The share of shots with an outcome beyond the cutoff."""
    notices: tuple[Notice, ...]
    convergence: Convergence | None = None
    correlations: Floats | None = None
    """Between the estimates, (estimates, estimates), if they are few."""

    @property
    def std_errors(self) -> Floats:
        return self.budget.std_errors


def report(
    experiment: Experiment,
    rounds: Sequence[Round],
    record_errors: RecordErrors | None = None,
    notices: Iterable[Notice] = (),
    usage: Usage | None = None,
) -> Report:
    """Turn the rounds' tallies into values, error budgets, intervals, bounds and warnings.

    The last round may be unfinished, provided that each of its settings has a shot. Real shots come with their
    `record_errors`, and with the `notices` of their checks. `usage` is for a sweep, whose plan lists no phases.
    """
    goal, simulated = experiment.goal, experiment.simulated
    if not len(goal.modes):
        return _of_constants(experiment)
    outputs = Outputs(Evidence(goal, rounds, record_errors))
    evidence, unbiased = outputs.reported, outputs.unbiased
    values, shifts, rounding = evidence.sample.value[0], list(biases(evidence, simulated)), _rounding(evidence)

    # The interval is the unbiased readout's, moved by the biases that only a model can give, and holds the value.
    low, high = outputs.interval(experiment.confidence)
    for bias in shifts:
        if bias.uncertainty is not None:
            low, high = low - bias.shift - bias.uncertainty, high - bias.shift + bias.uncertainty
    low, high = outputs.bent(low - rounding, high + rounding)

    # What the two tangents differ by is the shift from jitter, and the bend of a function over its other biases.
    failures = {
        **(unbiased.tangent.failures if unbiased.tangent else {}),
        **(evidence.tangent.failures if evidence.tangent else {}),
    }
    rest = np.where(
        np.isin(np.arange(len(values)), list(failures)), 0.0, evidence.sample.value[-1] - unbiased.sample.value[-1]
    )
    total_bias = sum((bias.shift for bias in shifts), rest)
    if goal.expressions != goal.unbiased_expressions:
        shifts.append(jitter_bias(rest))
    if evidence.tangent is not None:
        values = np.where(evidence.tangent.defined, values, np.nan)

    bound = max(float(quadrature_bounds(r.plan, r.detector, evidence.largest).max(initial=0.0)) for r in rounds)
    proven, published, applies = _variance_bounds(evidence, bound)
    functions = np.array([output.is_function for output in goal.outputs] or False)
    return Report(
        values=values,
        budget=evidence.budget,
        low=np.fmin(low, values - rounding),
        high=np.fmax(high, values + rounding),
        variance_bounds=np.where(functions, np.inf, proven),
        published_bounds=np.where(functions, np.inf, published),
        published_apply=applies & ~functions,
        biases=total_bias,
        exact=None if simulated is None else goal.exact(simulated),
        shots=evidence.shots,
        usage=usage or usage_of(rounds),
        bound=bound,
        outside=evidence.outside,
        notices=(
            *notices,
            *report_notices(experiment, evidence, shifts, rounding),
            *function_notices(goal.names, failures, low, high),
            *prior_notices(experiment, unbiased),
        ),
        convergence=convergence(evidence, experiment.rng(_TRACING)),
        correlations=outputs.correlations if len(values) <= MOST_CORRELATED else None,
    )


def _variance_bounds(evidence: Evidence, bound: float) -> tuple[Floats, Floats, Bools]:
    """Our bound on each variance, the paper's, and whether the paper's proof holds for these shots."""
    goal, rounds, last = evidence.goal, evidence.rounds, evidence.rounds[-1]
    published, applies = np.array(published_bounds(goal.observables, last.plan, last.detector, bound, goal.strategy)).T
    published /= evidence.shots
    proven = evidence.weights**2 @ [proven_bound(measured, evidence.largest) for measured in rounds]
    # The paper's proofs are for independent, calibrated shots of equal weight, in the numbers that were planned.
    as_planned = all(np.array_equal(r.tally.counts, r.plan.counts) for r in rounds)
    even = (len(rounds) == 1) | (proven <= published)
    total = Budget.of(proven, evidence.correlation, evidence.contributions)
    bounds = total.statistical + total.systematic
    return bounds, published, (applies > 0) & as_planned & even & (bounds == proven)


def _of_constants(experiment: Experiment) -> Report:
    """A constant costs no shots."""
    goal = experiment.goal
    values = np.array([output.expression.number for output in goal.outputs] or [o.constant for o in goal.observables])
    zero, exact = np.zeros(len(values)), None if experiment.simulated is None else values
    unused, unit = Usage(Settings.none(0), np.zeros(0, np.int64), 0), np.eye(len(values))
    found = Report(values, Budget.of(zero), values, values, zero, zero, zero == 0, zero, exact, 0, unused, 0.0, 0.0, ())
    return replace(found, correlations=unit if len(values) <= MOST_CORRELATED else None)


def _rounding(evidence: Evidence) -> Floats:
    """How far floating point can move a value: its precision times the size of the terms that were summed."""
    terms = evidence.rounds[-1].plan.terms
    return np.finfo(float).eps * terms.total(np.abs(terms.coefficients) * typical_sizes(terms, evidence.excerpt))
