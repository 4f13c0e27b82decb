"""Refusing numbers that floating point cannot carry through a measurement.

Tallies hold cubes of the values and bounds hold squares, so values must stay well inside 1e±100. Outside it an
error bar would overflow or, worse, quietly become 0.
"""

from collections.abc import Mapping
from math import log10

import numpy as np

from quadmeter.decades import check_decades
from quadmeter.errors import InputError
from quadmeter.estimation.detector import Detector
from quadmeter.operators.gell_mann import norm
from quadmeter.operators.strings import continuous_modes
from quadmeter.planning.goal import Goal
from quadmeter.states.gaussian import GaussianState
from quadmeter.states.protocol import State, quadrature_moments

_BOUND_DECADES = 130
_MAX_BRIGHTNESS = 1e12
_MAX_JITTER = 1e3


def check_magnitudes(goal: Goal, detector: Detector, states: Mapping[str, State]) -> None:
    """Refuse a goal whose values, outcomes or bounds would leave the range of floating point.

    `states` holds the state and the prior, by the name of their field.
    """
    if detector.jitter > _MAX_JITTER:
        raise InputError(f"the jitter is in radians, and {detector.jitter:g} is too large", "noise.phase_jitter")
    if not len(goal.modes):
        return
    # The size of an outcome in decades, by what causes it.
    vacuum, loss = (log10(detector.hbar) - log10(2)) / 2, -log10(detector.efficiency.min()) / 2
    sizes = {"hbar": vacuum, "noise.efficiency": vacuum + loss}
    if detector.sigma.any():
        sizes["noise.sigma"] = max(vacuum, log10(detector.sigma.max())) + loss
    light = np.flatnonzero(continuous_modes(goal.dims, len(goal.modes)))
    for field, state in states.items() if len(light) else ():
        if isinstance(state, GaussianState):
            means, spreads = state.mean, np.sqrt(np.diag(state.cov))
        else:
            means, spreads = quadrature_moments(state, light)
        if (np.abs(means) / _MAX_BRIGHTNESS > spreads).any():
            message = f"a mean is over {_MAX_BRIGHTNESS:g} standard deviations, so rounding would hide its noise"
            raise InputError(message, field)
        sizes[field] = log10(max(np.abs(means).max(), spreads.max()))
    cause = max(sizes, key=sizes.__getitem__)
    outcome = sizes[cause]

    reach = outcome
    if (cutoff := detector.cutoff) is not None:
        reach = outcome + log10(cutoff.sigmas or 1) if cutoff.bound is None else log10(cutoff.bound.max()) + loss
    for observable in goal.observables:
        if not observable.terms:
            continue
        check_decades(max(observable.degree, 2) * outcome, "powers of the outcomes", cause)
        check_decades(max(observable.degree, 2) * vacuum, "powers of the outcomes", "hbar")
        check_decades(max(log10(c) + k * outcome for k, c in observable.scales.items()), "the values", "observables")
        largest = log10(max(observable.scales.values()))
        if observable.dims:
            norms = (sum(log10(norm(~a)) for _, a, _ in monomial if a < 0) for monomial in observable.terms)
            check_decades(largest + max(norms), "the values", "observables")
        if abs(largest) > _BOUND_DECADES:
            check_decades(largest, "the coefficients", "observables")
        if max(largest, 0) + observable.degree * max(reach, outcome + 1, 0) > _BOUND_DECADES:
            field = "observables" if cutoff is None else "cutoff"
            raise InputError("the variance bounds would overflow: rescale, or lower the cutoff", field)
