"""Duan's test: a separable state has Var(x_a ∓ x_b) + Var(p_a ± p_b) ≥ 2ħ."""

import numpy as np

from quadmeter.applications.moments import Products, central_moments, find_mean
from quadmeter.applications.source import Findings, Quantity, Source
from quadmeter.arrays import Ints

_SIGNS = {"duan": -1.0, "duan_opposite": 1.0}
_TO_CENTRE = 0.1


def duan(source: Source, modes: Ints) -> Findings:
    """It needs x on both modes and p on both, and no other setting."""
    found = central_moments(source, 1 - _TO_CENTRE, find_mean(source, _TO_CENTRE, modes), duan_sums(source.hbar))
    return Findings({name: found[name] for name in _SIGNS}, entangled=entangled(found))


def duan_sums(hbar: float) -> dict[str, Products]:
    """In units of the bound."""
    rows = {name: np.array([[1, s, 0, 0], [0, 0, 1, -s]]) / np.sqrt(2 * hbar) for name, s in _SIGNS.items()}
    return {name: [(row, row) for row in both] for name, both in rows.items()}


def entangled(found: dict[str, Quantity]) -> bool:
    """Each upper end is too low half as often as an interval misses, so the two together keep the confidence."""
    return any(found[name].high < 1 for name in _SIGNS)
