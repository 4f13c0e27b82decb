"""Choosing the basis in which each Gell-Mann matrix of some observables is measured."""

from collections import defaultdict
from collections.abc import Sequence
from math import sqrt

from quadmeter.operators.gell_mann import band_basis, home_basis
from quadmeter.operators.observable import Observable

Bases = dict[tuple[int, int], int]
"""The code of the basis that measures each (mode, operator id)."""


def choose_bases(observables: Sequence[Observable], shared: bool) -> Bases:
    """Return the code of a basis, as `gell_mann` numbers them, for each Gell-Mann matrix on each qudit in use.

    Unless `shared`, each matrix is measured in its own eigenbasis. Shared bases pair a qudit's levels by round robin or
    by bands, whichever gathers its terms better. A round robin needs fewest bases for a full matrix. Bands need two
    for x, where a round robin would need d − 1.
    """
    squares: dict[tuple[int, int], dict[int, float]] = defaultdict(lambda: defaultdict(float))
    for observable in filter(lambda each: each.dims, observables):
        scale = max(observable.scales.values()) or 1.0
        for monomial, coefficient in observable.terms.items():
            for mode, a, _ in monomial:
                if a < 0:
                    squares[mode, observable.dims[mode]][~a] += (coefficient / scale) ** 2
    bases: Bases = {}
    for (mode, d), weights in squares.items():
        codes = {i: home_basis(d, i, shared=shared) for i in weights}
        if shared and _cost(bands := {i: band_basis(d, i) for i in weights}, weights) < 0.999 * _cost(codes, weights):
            codes = bands
        bases |= {(mode, i): code for i, code in codes.items()}
    return bases


def _cost(codes: dict[int, int], weights: dict[int, float]) -> float:
    """Roughly one shot's standard deviation: Σ √(Σ squared coefficients) over the bases but the computational one."""
    totals: dict[int, float] = defaultdict(float)
    for operator_id, code in codes.items():
        totals[code] += weights[operator_id] * (code != 0)
    return sum(map(sqrt, totals.values()))
