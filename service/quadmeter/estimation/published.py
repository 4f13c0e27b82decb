"""The variance bounds of Gu, Yuan and Wu, and whether their proofs hold for a run."""

from collections.abc import Sequence

import numpy as np

from quadmeter.estimation.bounds import string_sizes
from quadmeter.estimation.detector import Detector
from quadmeter.operators.observable import Observable
from quadmeter.planning.plan import Plan, RandomPlan
from quadmeter.planning.shadow import ShadowPlan


def published_bounds(
    observables: Sequence[Observable], plan: Plan, detector: Detector, bound: float, strategy: str
) -> list[tuple[float, bool]]:
    """For each observable, the bound on the variance of one shot, and whether it is proven here.

    In general it is 3^k B^2K Σα² + n B^(2k−2) σ² Σα², for terms of degree up to K on up to k of n modes. For
    U(p) + V(x) under `ogm`, the first part is (‖U‖ + ‖V‖)² instead. Qudits have forms of their own.
    """
    terms, strings = plan.terms, plan.terms.continuous
    if not len(terms):  # the paper bounds sums of strings
        return [(np.inf, False)] * len(observables)
    used = strings.modes >= 0
    all_x, all_p = ((~used | (strings.angles == angle)).all(axis=1) for angle in (0.0, np.pi / 2))
    sizes = np.abs(terms.coefficients) * bound ** strings.powers.sum(axis=1)
    position, momentum, neither = (terms.total(sizes * part) for part in (all_x, all_p, ~all_x & ~all_p))
    separable = (position > 0) & (momentum > 0) & (neither == 0) & (strategy == "ogm")
    separable &= [not observable.dims for observable in observables]
    norms = (position + momentum) ** 2
    if separable.any() and isinstance(plan, RandomPlan):
        # The proof draws the two settings in the ratio ‖U‖ : ‖V‖. It holds for any K that does as well.
        proven = plan.variance_bound(detector.string_sizes(strings, np.full(len(strings.quadratures.modes), bound)))
        as_in_proof = proven * plan.shots <= norms * (1 + 1e-6)
    else:
        as_in_proof = separable
    noise = float(detector.response.variance.max(initial=0.0))
    usual = [d * d - 1 if d else 2 for d in terms.dims or [0] * terms.mode_count]
    uniform = isinstance(plan, ShadowPlan) and np.array_equal(plan.choice_counts, usual)
    with_light = uniform and (0 in terms.dims or not terms.dims)
    one_shot = plan.variance_bound(string_sizes(plan, detector, bound)) * plan.shots if with_light else None
    rescaled = detector.correct and bool((detector.efficiency < 1).any())

    results = []
    for index, observable in enumerate(observables):
        locality, modes = observable.locality, len(observable.modes)
        squares = observable.squared_norm
        extra = 0.0 if observable.dims else modes * bound ** (2 * max(locality, 1) - 2) * noise * squares
        if observable.dims:
            value, same_modes = _with_qudits(observable, bound)
            if len(observable.dims) == modes:
                results.append((value, uniform and same_modes))
            else:
                # The paper gives the mixed forms without a proof, so they apply where the proven bound implies them.
                implied = one_shot is not None and one_shot[index] <= value and not noise
                results.append((value, bool(same_modes and implied)))
        elif separable[index]:
            results.append((float(norms[index] + extra), bool(as_in_proof[index])))
        else:
            linear = not noise or (observable.highest_power == 1 and not rescaled)
            value = 3.0**locality * bound ** (2 * observable.degree) * squares + extra
            # The proof has one term in each setting. Several powers of one quadrature add up, and can pass it.
            implied = uniform and (not modes or (one_shot is not None and one_shot[index] <= value))
            results.append((value, bool(implied and modes == locality and bound >= 1 and linear)))
    return results


def _with_qudits(observable: Observable, bound: float) -> tuple[float, bool]:
    """The bound, which may be infinite, and whether all the terms of each part sit on the same k modes.

    qudits alone:          d^2k (d − 1)^k ‖O‖²
    O_qudit + O_continuous: d^3k ‖O_qudit‖² + 3^k B^2K Σα², summed over the continuous terms
    any other mixture:     (d² + 2)^k max(2^k, B^2K) Σα²
    """
    d, k, qudits = np.float64(max(observable.dims.values())), observable.locality, len(observable.dims)
    others, reach = len(observable.modes) - qudits, bound ** (2 * observable.degree)
    with np.errstate(over="ignore"):
        if not others:
            return float((d * d * (d - 1)) ** k * observable.qudit_norm**2), qudits == k
        continuous = {m: c for m, c in observable.terms.items() if any(a >= 0 for _, a, _ in m)}
        if any(a < 0 for monomial in continuous for _, a, _ in monomial):
            value = (d * d + 2) ** k * max(np.float64(2) ** k, reach) * observable.squared_norm
            return float(value), qudits + others == k
        squares = sum(c * c for c in continuous.values())
        value = d ** (3 * k) * observable.qudit_norm**2 + np.float64(3) ** k * reach * squares
        return float(value), max(qudits, others) == k
