"""The proven bound: on the variance of a value, for every state whose outcomes stay within ±B."""

from dataclasses import replace

import numpy as np

from quadmeter.arrays import Floats
from quadmeter.estimation.detector import Detector
from quadmeter.estimation.rounds import Round
from quadmeter.planning.plan import Plan, RandomPlan


def quadrature_bounds(plan: Plan, detector: Detector, otherwise: float) -> Floats:
    """B for each quadrature that the plan reads: the cutoff, or else the given one."""
    used = plan.terms.continuous.quadratures
    if detector.cutoff is None:
        return np.full(len(used.modes), otherwise)
    return detector.cutoff.bounds(used.modes, used.angles)


def string_sizes(plan: Plan, detector: Detector, otherwise: float) -> Floats:
    """The largest |value| of each of the plan's strings while outcomes stay within the cutoff, or else ±`otherwise`."""
    sizes = detector.string_sizes(plan.terms.continuous, quadrature_bounds(plan, detector, otherwise))
    return sizes * plan.terms.qudit_norms if plan.terms.dims else sizes


def proven_bound(measured: Round, largest: float) -> Floats:
    """The bound on one round's variance, for each observable. `largest` is the B to assume without a cutoff.

    It is for the shots that arrived, which may be fewer or more than were planned.
    """
    plan, counts = measured.plan, measured.tally.counts
    sizes = string_sizes(plan, measured.detector, largest)
    if np.array_equal(counts, plan.counts):
        return plan.variance_bound(sizes)
    if not isinstance(plan, RandomPlan):
        return replace(plan, counts=counts).variance_bound(sizes)
    return plan.variance_bound(sizes) * max(1.0, float((plan.counts / np.maximum(counts, 1)).max()))
