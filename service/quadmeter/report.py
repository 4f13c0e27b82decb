"""From rounds of shots to what a user is told."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from quadmeter.arrays import Bools, Floats, Ints
from quadmeter.errors import Notice
from quadmeter.estimation.bias import Bias, biases, expectations
from quadmeter.estimation.bounds import proven_bound, quadrature_bounds
from quadmeter.estimation.convergence import Convergence, convergence
from quadmeter.estimation.evidence import Evidence
from quadmeter.estimation.intervals import interval
from quadmeter.estimation.published import published_bounds
from quadmeter.estimation.rounds import Round
from quadmeter.estimation.unseen import typical_sizes
from quadmeter.estimation.usage import Usage, usage
from quadmeter.experiment import Experiment
from quadmeter.planning.clifford import CliffordPlan, clifford_notices
from quadmeter.planning.plan import Plan, RandomPlan
from quadmeter.states.snapshots import Snapshots

_NAMED = 5
_FEW_SHOTS = 30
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
    return Report(
        values=values,
        std_errors=evidence.std_errors,
        low=np.minimum(low, values) - rounding,
        high=np.maximum(high, values) + rounding,
        variance_bounds=evidence.weights**2 @ [proven_bound(measured, evidence.largest) for measured in rounds],
        published_bounds=published / evidence.shots,
        published_apply=(applies > 0) & all(np.array_equal(r.tally.counts, r.plan.counts) for r in rounds),
        biases=sum((bias.shift for bias in shifts), np.zeros(len(values))),
        exact=None if simulated is None else expectations(goal.observables, goal.modes, simulated),
        shots=evidence.shots,
        usage=usage(rounds),
        bound=bound,
        outside=evidence.outside,
        notices=tuple(_notices(experiment, evidence, shifts, rounding)),
        convergence=convergence(evidence, experiment.rng(_TRACING)),
    )


def omission_notice(plan: Plan) -> Notice:
    count = 0 if plan.omitted is None else np.count_nonzero(plan.omitted)
    return Notice(
        "unmeasured_terms",
        f"{plan.shots:,} shots cannot cover every term, so the {count:,} of {len(plan.terms):,} that matter least "
        "are left out. A result counts them in `bias` and `interval`. Give more shots.",
    )


def _unbiased_interval(evidence: Evidence, confidence: float) -> tuple[Floats, Floats]:
    sample, dims = evidence.sample, evidence.goal.dims
    low, high = interval(sample, evidence.variances, confidence)
    if not dims:
        return low, high
    value, (below, above) = sample.value[-1], evidence.unseen.reach(confidence)
    low, high = np.minimum(low, value - below), np.maximum(high, value + above)
    if all(dims) and not isinstance(evidence.rounds[0].plan, RandomPlan):
        # Where no setting's outcomes ever differed, only those not seen can move the value, and each side has its tail.
        flat, (below, above) = sample.variance[-1] == 0, evidence.unseen.reach((1 + confidence) / 2)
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
            *_notices(experiment, evidence, [], zero),
        ),
        convergence=convergence(evidence, experiment.rng(_TRACING)),
    )


def _rounding(evidence: Evidence) -> Floats:
    """How far floating point can move a value: its precision times the size of the terms that were summed."""
    terms = evidence.rounds[-1].plan.terms
    return np.finfo(float).eps * terms.total(np.abs(terms.coefficients) * typical_sizes(terms, evidence.excerpt))


def _notices(experiment: Experiment, evidence: Evidence, shifts: list[Bias], rounding: Floats) -> Iterator[Notice]:
    errors, names = evidence.std_errors, [observable.name for observable in experiment.goal.observables]

    def listed(which: Ints, figures: Floats) -> str:
        parts = [f"{names[i]!r} by {figures[i]:.3g} (standard error {errors[i]:.3g})" for i in which[:_NAMED]]
        return ", ".join(parts) + (f" and {len(which) - _NAMED} more" if len(which) > _NAMED else "")

    for bias in shifts:
        if bias.code == "unmeasured_terms":
            yield omission_notice(next(r.plan for r in evidence.rounds if r.plan.omitted is not None))
        elif (large := np.flatnonzero(np.abs(bias.shift) > errors / 2)).size:
            message = f"{bias.cause.capitalize()} shifts the value of {listed(large, bias.shift)}. {bias.remedy}"
            yield Notice(bias.code, message)
    if (large := np.flatnonzero(rounding > errors / 2)).size:
        remedy = "Large terms cancel: displace the state toward the origin, or lower the degree."
        yield Notice("rounding", f"Rounding may shift the value of {listed(large, rounding)}. {remedy}")
    if experiment.precision is not None and evidence.shots >= experiment.shots and errors.max() > experiment.precision:
        needed = evidence.shots * min(float(errors.max()) / experiment.precision, 1e100) ** 2
        yield Notice(
            "precision_not_met",
            f"The budget of {evidence.shots:,} shots ran out at a standard error of {errors.max():.3g}, above the "
            f"{experiment.precision:g} asked for. That takes about {needed:.2g} shots.",
        )
    if evidence.shots < _FEW_SHOTS:
        yield Notice("few_shots", f"Error bars from {evidence.shots} shots are rough. Give at least {_FEW_SHOTS}.")
    elif isinstance(evidence.rounds[0].plan, RandomPlan) and _never_measured(evidence):
        yield Notice(
            "rare_settings",
            "The random settings never measured some quadratures or bases of the observables, so the error bar "
            "cannot allow for them. Give more shots, or use the strategy `optimal`.",
        )


def _never_measured(evidence: Evidence) -> bool:
    used = evidence.rounds[0].plan.terms.strings.quadratures
    seen = np.zeros(len(used.modes), np.bool_)
    for measured in evidence.rounds:
        settings = measured.plan.settings[measured.tally.counts > 0]
        for part in np.array_split(settings, 1 + settings.size // 2**18):
            if seen.all():
                return False
            seen |= ((part[:, used.modes] == used.angles) | np.isnan(part[:, used.modes])).any(axis=0)
    return not seen.all()
