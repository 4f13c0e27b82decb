"""The warnings of a report: what is amiss, by how much, and what to do."""

from collections.abc import Iterator

import numpy as np

from quadmeter.arrays import Floats, Ints
from quadmeter.errors import Notice
from quadmeter.estimation.bias import Bias
from quadmeter.estimation.evidence import Evidence
from quadmeter.pipeline.experiment import Experiment
from quadmeter.planning.plan import Plan, RandomPlan

_NAMED = 5
_FEW_SHOTS = 30


def notices(experiment: Experiment, evidence: Evidence, shifts: list[Bias], rounding: Floats) -> Iterator[Notice]:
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
    if (large := np.flatnonzero(rounding > np.maximum(errors, np.sqrt(evidence.variances[-1])) / 2)).size:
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


def omission_notice(plan: Plan) -> Notice:
    count = 0 if plan.omitted is None else np.count_nonzero(plan.omitted)
    return Notice(
        "unmeasured_terms",
        f"{plan.shots:,} shots cannot cover every term, so the {count:,} of {len(plan.terms):,} that matter least "
        "are left out. A result counts them in `bias` and `interval`. Give more shots.",
    )
