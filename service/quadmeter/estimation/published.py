"""The variance bounds of Gu, Yuan and Wu, and whether their proofs hold for a run."""

from collections.abc import Sequence

import numpy as np

from quadmeter.estimation.detector import Detector
from quadmeter.operators.observable import Observable
from quadmeter.planning.plan import Plan, RandomPlan
from quadmeter.planning.shadow import ShadowPlan


def published_bounds(
    observables: Sequence[Observable], plan: Plan, detector: Detector, bound: float, strategy: str
) -> list[tuple[float, bool]]:
    """For each observable, the bound on the variance of one shot, and whether it is proven here.

    In general it is 3^k B^2K Σα² + n B^(2k−2) σ² Σα², for terms of degree up to K on up to k of n modes. For
    U(p) + V(x) under `ogm`, the first part is (‖U‖ + ‖V‖)² instead.
    """
    terms, strings = plan.terms, plan.terms.strings
    used = strings.modes >= 0
    all_x, all_p = ((~used | (strings.angles == angle)).all(axis=1) for angle in (0.0, np.pi / 2))
    sizes = np.abs(terms.coefficients) * bound ** strings.powers.sum(axis=1)
    position, momentum, neither = (terms.total(sizes * part) for part in (all_x, all_p, ~all_x & ~all_p))
    separable = (position > 0) & (momentum > 0) & (neither == 0) & (strategy == "ogm")
    norms = (position + momentum) ** 2
    if separable.any() and isinstance(plan, RandomPlan):
        # The proof draws the two settings in the ratio ‖U‖ : ‖V‖. It holds for any K that does as well.
        proven = plan.variance_bound(detector.string_sizes(strings, np.full(len(strings.quadratures.modes), bound)))
        as_in_proof = proven * plan.shots <= norms * (1 + 1e-6)
    else:
        as_in_proof = separable
    noise = float(detector.blur.variance.max(initial=0.0))
    uniform = isinstance(plan, ShadowPlan) and plan.choices.shape[1] == 2
    rescaled = detector.correct and bool((detector.efficiency < 1).any())

    results = []
    for index, observable in enumerate(observables):
        locality, modes = observable.locality, len(observable.modes)
        squares = observable.squared_norm
        extra = modes * bound ** (2 * max(locality, 1) - 2) * noise * squares
        if separable[index]:
            results.append((float(norms[index] + extra), bool(as_in_proof[index])))
        else:
            linear = not noise or (observable.highest_power == 1 and not rescaled)
            applies = uniform and modes == locality and bound >= 1 and linear
            results.append((3.0**locality * bound ** (2 * observable.degree) * squares + extra, applies))
    return results
