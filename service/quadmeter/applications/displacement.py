"""The moments of an unknown random displacement a of a known probe.

A quadrature q, counted from its mean on the probe, becomes q + a, with a independent of q. So
E aᵏ = ⟨Σ_j C(k, j) b_(k−j) qʲ⟩, where the numbers b undo the probe's own central moments m:
Σ_j C(k, j) b_(k−j) m_j is 1 for k = 0, and otherwise 0.
"""

from collections.abc import Sequence
from dataclasses import replace
from math import comb

import numpy as np

from quadmeter.applications.moments import MEAN_SHARE, central_moments, find_mean
from quadmeter.applications.quantities import ApplicationReport
from quadmeter.applications.source import ShotSource
from quadmeter.arrays import Floats, Ints
from quadmeter.errors import InputError, LimitError
from quadmeter.limits import Limits
from quadmeter.operators.arithmetic import linear_form, linear_weights, powers, weighted_sum
from quadmeter.operators.observable import Observable, read_observables
from quadmeter.operators.polynomial import Algebra
from quadmeter.states.expectations import expectations
from quadmeter.states.gaussian import GaussianState
from quadmeter.states.protocol import State

_MOST_QUADRATURES = 64


def displacement(
    source: ShotSource, probe: State, quadratures: Sequence[str] | None, order: int, limits: Limits
) -> ApplicationReport:
    """Estimate E aᵏ up to k = `order` along each direction, and from the second order on the variance of a.

    `quadratures` are the directions as the user typed them, such as `x0 - x1`. None stands for x and p of each mode.
    """
    names, modes, rows = _directions(quadratures, probe.modes, source.hbar, limits)
    probe = probe.reduced(modes)
    means = expectations([linear_form(row, modes) for row in rows], modes, probe)

    def powers_about(centres: Floats, highest: int) -> list[list[Observable]]:
        algebra = Algebra(source.hbar, limits)
        forms = (linear_form(row, modes, -centre) for row, centre in zip(rows, centres, strict=True))
        try:
            return [powers(form, highest, algebra) for form in forms]
        except InputError as error:
            raise type(error)(str(error), "quadratures") from None

    centres = means
    if isinstance(probe, GaussianState):  # a bright probe's central moments would be lost in the rounding of raw ones
        probe, centres = replace(probe, mean=np.zeros_like(probe.mean)), np.zeros_like(means)
    own = [[1.0, 0.0, *expectations(each[2:], modes, probe).tolist()] for each in powers_about(centres, max(order, 2))]

    def moments_from(origin: Floats) -> dict[str, Observable]:
        return {
            f"mean({name})" if k == 1 else f"moment{k}({name})": weighted_sum(weights, each[: k + 1])
            for name, central, each in zip(names, own, powers_about(means - rows @ origin, order), strict=True)
            for k, weights in enumerate(_deconvolution(central, order), 1)
        }

    if order == 1:
        return ApplicationReport(source.estimate(1.0, moments_from(np.zeros(2 * len(modes)))))
    # Whatever is past the limits is refused before the first step takes any shots.
    listed = [o.name for o in read_observables(moments_from(np.zeros(2 * len(modes))), source.hbar, limits)]
    variances = {f"variance({name})": [(row, row)] for name, row in zip(names, rows, strict=True)}
    found = central_moments(source, 1 - MEAN_SHARE, find_mean(source, MEAN_SHARE, modes, rows), variances, moments_from)
    added = {name: found[name] + -central[2] for name, central in zip(variances, own, strict=True)}
    return ApplicationReport({name: found[name] for name in listed} | added)


def _deconvolution(central: Sequence[float], order: int) -> list[list[float]]:
    """For each k from 1 to `order`, the weights C(k, j) b_(k−j) of q⁰ to qᵏ, from the central moments m₀, m₁, ..."""
    inverse = [1.0]
    for k in range(1, order + 1):
        inverse.append(-sum(comb(k, j) * inverse[k - j] * central[j] for j in range(1, k + 1)))
    return [[comb(k, j) * inverse[k - j] for j in range(k + 1)] for k in range(1, order + 1)]


def _directions(
    quadratures: Sequence[str] | None, probe_modes: int, hbar: float, limits: Limits
) -> tuple[list[str], Ints, Floats]:
    """The distinct directions' names, the modes in use, and the directions' weights, (directions, 2 × modes)."""
    names = list(dict.fromkeys(quadratures or (f"{q}{mode}" for mode in range(probe_modes) for q in "xp")))
    if len(names) > _MOST_QUADRATURES:
        raise LimitError(f"the limit is {_MOST_QUADRATURES} quadratures at a time; got {len(names):,}", "quadratures")
    if not quadratures:
        return names, np.arange(probe_modes), np.eye(len(names))[np.arange(len(names)).reshape(2, -1).T.ravel()]
    try:
        observables = read_observables({str(i): text for i, text in enumerate(names)}, hbar, limits)
    except InputError as error:
        raise type(error)(str(error), "quadratures") from None
    for text, observable in zip(names, observables, strict=True):
        if observable.degree != 1 or observable.constant:
            raise InputError(f"{text[:60]!r} is not a sum of quadratures, such as p0 or x0 - x1", "quadratures")
    modes = np.array(sorted(frozenset().union(*(observable.modes for observable in observables))))
    if modes[-1] >= probe_modes:
        raise InputError(f"mode {modes[-1]} is in use, but the probe has {probe_modes} modes, from 0", "quadratures")
    return names, modes, np.array([linear_weights(observable, modes) for observable in observables])
