"""The moments of an unknown random displacement a of a known probe.

A quadrature becomes q + a, with a independent of q. So E aᵏ = ⟨Σ C(k, j) b_(k−j) qʲ⟩, where the numbers b undo the
probe's own moments m: Σ C(k, j) b_(k−j) m_j is 1 for k = 0, and otherwise 0.
"""

from collections.abc import Sequence
from math import comb

import numpy as np

from quadmeter.applications.moments import central_moments, find_mean, linear
from quadmeter.applications.source import Findings, Source
from quadmeter.arrays import Floats, Ints
from quadmeter.errors import InputError, LimitError
from quadmeter.limits import Limits
from quadmeter.operators.observable import read_observables
from quadmeter.states.expectations import expectations
from quadmeter.states.protocol import State

_TO_CENTRE = 0.1
_MOST_QUADRATURES = 64


def displacement(source: Source, probe: State, quadratures: Sequence[str], order: int, limits: Limits) -> Findings:
    if len(quadratures) > _MOST_QUADRATURES:
        message = f"the limit is {_MOST_QUADRATURES} quadratures at a time; got {len(quadratures):,}"
        raise LimitError(message, "quadratures")
    modes, rows = _rows(quadratures, probe.modes, source.hbar, limits)
    probe = probe.reduced(modes)

    def on_probe(texts: Sequence[str]) -> list[float]:
        observables = read_observables({str(i): text for i, text in enumerate(texts)}, source.hbar, limits)
        return expectations(observables, modes, probe).tolist()

    moments, own_variances, spreads = {}, {}, {}
    for name, row in zip(quadratures, rows, strict=True):
        [mean] = on_probe([text := linear(row, modes)])
        powers = ["1", *(f"({text} {-mean:+})^{k}" for k in range(1, max(order, 2) + 1))]
        own, undoing = [1.0, 0.0, *on_probe(powers[2:])], [1.0]
        for k in range(1, order + 1):
            undoing.append(-sum(comb(k, j) * undoing[k - j] * own[j] for j in range(1, k + 1)))
            terms = (f"{comb(k, j) * undoing[k - j]:+} * {powers[j]}" for j in range(k + 1))
            moments[f"mean({name})" if k == 1 else f"moment{k}({name})"] = "0 " + " ".join(terms)
        spreads[f"variance({name})"], own_variances[f"variance({name})"] = [(row, row)], own[2]
    if order == 1:
        return Findings(source.look(1.0, moments))
    found = central_moments(source, 1 - _TO_CENTRE, find_mean(source, _TO_CENTRE, modes, rows), spreads, moments)
    variances = {name: found[name] + -own for name, own in own_variances.items()}
    return Findings({name: found[name] for name in moments} | variances)


def _rows(quadratures: Sequence[str], probe_modes: int, hbar: float, limits: Limits) -> tuple[Ints, Floats]:
    """The modes in use, and each quadrature's weights on them in xxpp order."""
    try:
        observables = read_observables({str(i): text for i, text in enumerate(quadratures)}, hbar, limits)
    except InputError as error:
        raise type(error)(str(error), "quadratures") from None
    for text, observable in zip(quadratures, observables, strict=True):
        if observable.degree != 1 or observable.constant:
            raise InputError(f"{text[:60]!r} is not a sum of quadratures, such as p0 or x0 - x1", "quadratures")
    modes = sorted(frozenset().union(*(observable.modes for observable in observables)))
    if modes[-1] >= probe_modes:
        raise InputError(f"mode {modes[-1]} is in use, but the probe has {probe_modes} modes, from 0", "quadratures")
    factors = [((mode, *powers),) for powers in ((1, 0), (0, 1)) for mode in modes]
    return np.array(modes), np.array([[o.terms.get(factor, 0.0) for factor in factors] for o in observables])
