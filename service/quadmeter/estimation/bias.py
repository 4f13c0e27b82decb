"""What moves a value away from the true expectation, and by how much."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from quadmeter.arrays import Floats
from quadmeter.estimation.evidence import Evidence
from quadmeter.estimation.tails import cutoff_shift
from quadmeter.operators.observable import Observable
from quadmeter.operators.rotation import dephased, weyl_terms
from quadmeter.operators.strings import Terms
from quadmeter.states.expectations import variable_part
from quadmeter.states.gaussian import GaussianState
from quadmeter.states.protocol import State, string_variances

_ENOUGH_OUTSIDE = 10
"""With this many shots outside, they show the cutoff's shift to about a third. With fewer, a model gives it."""


@dataclass(frozen=True, eq=False)
class Bias:
    """One cause's shift of each observable's value."""

    code: str
    cause: str
    remedy: str
    shift: Floats
    uncertainty: Floats | None = None
    """None if the shots can be read without the cause. Otherwise a model gave the shift, to within this much."""


def biases(evidence: Evidence, simulated: State | None) -> Iterator[Bias]:
    """The shift of the values from each cause that applies: the cutoff, uncorrected noise, jitter, omitted terms.

    Where the shots cannot show a shift, it is that of the `simulated` state, or else of the state fitted to them.
    """
    detector, values = evidence.rounds[0].detector, evidence.sample.value
    if detector.cutoff is not None:
        yield Bias("cutoff_bias", "the cutoff", "Raise the cutoff, or leave it out.", _cut(evidence, simulated))
    if detector.noisy and not detector.correct:
        yield Bias("noise_bias", "uncorrected noise", "Set noise.correct to true.", values[-2] - values[-1])
    if detector.jitter and not (known := evidence.goal.jitter_known).all():
        state, observables, modes = (
            simulated or evidence.fit.state,
            evidence.goal.observables,
            evidence.goal.modes,
        )
        jittered = [dephased(observable, detector.jitter) for observable in observables]
        shift = variable_part(jittered, modes, state) - variable_part(observables, modes, state)
        uncertainty = np.abs(shift) * (simulated is None)
        if simulated is None and evidence.goal.dims:
            # A product fit knows nothing of how the qudits and the light go together.
            terms = weyl_terms(list(map(_mixed_change, observables, jittered)), modes)
            uncertainty += terms.total(np.abs(terms.coefficients) * _largest_means(terms, state))
        yield jitter_bias(shift * ~known, uncertainty * ~known)
    if any(measured.plan.omitted is not None for measured in evidence.rounds):
        yield _omitted(evidence, simulated)


def jitter_bias(shift: Floats, uncertainty: Floats | None = None) -> Bias:
    """The shift from phase jitter, as the shots show it or, with an `uncertainty`, as a model gives it."""
    remedy = "Set noise.correct_jitter to true, or lock the phase more tightly."
    return Bias("jitter_bias", "phase jitter", remedy, shift, uncertainty)


def _cut(evidence: Evidence, simulated: State | None) -> Floats:
    """A cutoff biases a value even in a run where no shot falls beyond it, and then only a model can say how much."""
    rounds, seen = evidence.rounds, evidence.sample.value[0] - evidence.sample.value[1]
    if evidence.goal.dims or sum(measured.tally.outside for measured in rounds) >= _ENOUGH_OUTSIDE:
        return seen

    def modelled(state: GaussianState) -> Floats:
        return evidence.weights @ np.array([cutoff_shift(measured, state) for measured in rounds])

    if isinstance(simulated, GaussianState) and not rounds[0].detector.jitter:
        shift = modelled(simulated)
        return np.where(shift == 0, seen, shift)
    if seen.all() or evidence.fit.overstates_tails or not isinstance(fitted := evidence.fit.state, GaussianState):
        return seen
    return np.where(seen == 0, modelled(fitted), seen)


def _omitted(evidence: Evidence, simulated: State | None) -> Bias:
    shift, uncertainty = np.zeros((2, len(evidence.goal.observables)))
    for weight, measured in zip(evidence.weights, evidence.rounds, strict=True):
        terms, omitted = measured.plan.terms, measured.plan.omitted
        if omitted is not None:
            state = simulated or evidence.fit.as_prior()
            means = state.moments(terms.strings).means
            shift -= weight * terms.total(omitted * means)
            if simulated is None:
                # So few shots know the size of the state better than its correlations.
                errors = _largest_means(terms, state) + np.abs(means) * (terms.levels > 0).any(axis=1)
                uncertainty += weight * terms.total(np.abs(omitted) * errors)
    return Bias("unmeasured_terms", "leaving out terms", "Give more shots.", shift, uncertainty)


def _largest_means(terms: Terms, state: State) -> Floats:
    """|⟨Q⟩| is at most the norm of its qudit factors times the root mean square of the others."""
    sizes = terms.qudit_norms.copy()
    if (rows := np.flatnonzero(terms.continuous.modes[:, 0] >= 0)).size:
        moments = state.moments(terms.continuous.take(rows))
        sizes[rows] *= np.sqrt(string_variances(moments) + moments.means**2)
    return sizes


def _mixed_change(observable: Observable, jittered: Observable) -> Observable:
    """What jitter does to the terms that hold a qudit."""
    held = (m for m in {**observable.terms, **jittered.terms} if any(a < 0 for _, a, _ in m))
    changes = {m: jittered.terms.get(m, 0.0) - observable.terms.get(m, 0.0) for m in held}
    return Observable(observable.name, 0.0, changes, observable.dims)
