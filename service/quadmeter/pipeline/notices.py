"""The warnings of a report: what is amiss, by how much, and what to do."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from quadmeter.arrays import Floats, Ints
from quadmeter.errors import Notice
from quadmeter.estimation.bias import Bias
from quadmeter.estimation.evidence import Evidence
from quadmeter.estimation.large_shots import large_shot_notices
from quadmeter.pipeline.experiment import Experiment
from quadmeter.planning.plan import Plan, RandomPlan

_NAMED = 5
_FEW_SHOTS = 30
"""With fewer, the standard error of normal shots is itself uncertain by over 13%."""


def report_notices(
    experiment: Experiment, evidence: Evidence, shifts: list[Bias], rounding: Floats
) -> Iterator[Notice]:
    """The warnings that the estimates themselves call for. `rounding` is how far floating point can move each."""
    errors, names = evidence.budget.std_errors, experiment.goal.names
    yield from evidence.correlation.notices if evidence.correlation else ()
    yield from evidence.record_errors.notices(evidence) if evidence.record_errors else ()
    if experiment.detector.jitter and experiment.simulated is None and not (known := evidence.goal.jitter_known).all():
        unknown = [repr(names[i]) for i in np.flatnonzero(~known)]
        named = ", ".join(unknown[:_NAMED]) + ", …" * (len(unknown) > _NAMED)
        yield Notice(
            "jitter_unknown",
            f"Phase jitter mixes other quadratures into {named}, "
            "and they were not measured. So its shift is not known or removed: `bias` and `interval` assume the least "
            "antisqueezing that the shots allow, and the true shift may be many times that. Add shots at other angles, "
            "first a quarter turn away. A new plan adds them, unless `angles` is `xp` or the terms are too many.",
        )
    yield from experiment.goal.notices(evidence.rounds[0].plan, evidence.shots)
    yield from large_shot_notices(evidence)

    def listed(which: Ints, figures: Floats) -> str:
        parts = [f"{names[i]!r} by {figures[i]:.3g} (standard error {errors[i]:.3g})" for i in which[:_NAMED]]
        return ", ".join(parts) + (f" and {len(which) - _NAMED} more" if len(which) > _NAMED else "")

    for bias in shifts:
        if bias.code == "unmeasured_terms":
            yield omission_notice(next(r.plan for r in evidence.rounds if r.plan.omitted is not None))
        elif (large := np.flatnonzero(np.abs(bias.shift) > errors / 2)).size:
            message = f"{bias.cause.capitalize()} shifts the value of {listed(large, bias.shift)}. {bias.remedy}"
            yield Notice(bias.code, message)
    if (large := np.flatnonzero(rounding > np.maximum(errors, np.sqrt(evidence.shot_variances[-1])) / 2)).size:
        remedy = "Large terms cancel: displace the state toward the origin, or lower the degree."
        yield Notice("rounding", f"Rounding may shift the value of {listed(large, rounding)}. {remedy}")
    if experiment.precision is not None and errors.max() > experiment.precision:
        yield from _precision_notices(experiment.precision, experiment.shots, evidence)
    if evidence.shots < _FEW_SHOTS:
        yield Notice("few_shots", f"Error bars from {evidence.shots} shots are rough. Give at least {_FEW_SHOTS}.")
    elif isinstance(evidence.rounds[0].plan, RandomPlan) and _never_measured(evidence):
        yield Notice(
            "rare_settings",
            "The random settings never measured some quadratures or bases of the observables, so the error bar "
            "cannot allow for them. Give more shots, or use the strategy `optimal`.",
        )


def function_notices(names: Sequence[str], failures: Mapping[int, str], low: Floats, high: Floats) -> Iterator[Notice]:
    """The warnings about functions that have no value at the estimates, or no end to their interval."""
    if failures:
        causes = [f"{names[row]!r} has no value at these estimates: {cause}." for row, cause in failures.items()]
        remedy = "Take more shots, or check `hbar` and `noise`, which a negative variance may be owed to."
        yield Notice("undefined_function", " ".join([*causes[:_NAMED], remedy]))
    if unbounded := [repr(names[row]) for row in np.flatnonzero(np.isinf(high - low)).tolist() if row not in failures]:
        yield Notice(
            "unbounded_interval",
            f"The interval of {', '.join(unbounded[:_NAMED])} has no end on one side or both, since a divisor or the "
            "argument of a logarithm may be 0. `std_error` then means little. Take more shots.",
        )


def _precision_notices(precision: float, most_shots: int, evidence: Evidence) -> Iterator[Notice]:
    """Why the standard error is above the target. A simulated run that is still under way needs no warning."""
    budget = evidence.budget
    error, shortfall = budget.std_errors.max(), budget.shortfall(precision)
    if shortfall <= 1:
        message = (
            f"The calibration raises the standard error to {error:.3g}, above the {precision:g} asked for, and more "
            "shots will hardly lower it. See `budget`: a longer vacuum record or a device's `vacuum_ratio` lowers "
            "`vacuum`."
        )
    elif evidence.shots >= most_shots:
        message = (
            f"The budget of {evidence.shots:,} shots ran out at a standard error of {error:.3g}, above the "
            f"{precision:g} asked for. That takes about {evidence.shots * shortfall:.2g} shots."
        )
    elif evidence.record_errors is not None:
        message = f"The standard error is {error:.3g} so far, above the {precision:g} asked for."
    else:
        return
    yield Notice("precision_not_met", message)


def _never_measured(evidence: Evidence) -> bool:
    used = evidence.rounds[0].plan.terms.strings.quadratures
    seen = np.zeros(len(used.modes), np.bool_)
    for measured in evidence.rounds:
        if not measured.plan.listed:  # so many shots that each setting of a mode has had its turn
            return False
        settings = measured.plan.settings.keys[measured.tally.counts > 0]
        for part in np.array_split(settings, 1 + settings.size // 2**18):
            if seen.all():
                return False
            seen |= (part[:, used.modes] == used.angles).any(axis=0)
    return not seen.all()


def omission_notice(plan: Plan) -> Notice:
    """The warning for a plan that has too few shots to cover every term."""
    count = 0 if plan.omitted is None else np.count_nonzero(plan.omitted)
    return Notice(
        "unmeasured_terms",
        f"{plan.shots:,} shots cannot cover every term, so the {count:,} of {len(plan.terms):,} that matter least "
        "are left out. A result counts them in `bias` and `interval`. Give more shots.",
    )
