"""Duan's test of entanglement: a separable state of modes a and b has Var(x_a ∓ x_b) + Var(p_a ± p_b) ≥ 2ħ."""

from collections.abc import Mapping

import numpy as np

from quadmeter.applications.moments import MEAN_SHARE, CovarianceSum, central_moments, find_mean
from quadmeter.applications.quantities import ApplicationReport, Quantity
from quadmeter.applications.source import ShotSource
from quadmeter.arrays import Ints

_SIGNS = {"duan": -1.0, "duan_opposite": 1.0}


def duan(source: ShotSource, modes: Ints) -> ApplicationReport:
    """Test two modes, with both choices of sign. It needs x on both modes and p on both, and no other setting."""
    found = central_moments(source, 1 - MEAN_SHARE, find_mean(source, MEAN_SHARE, modes), duan_sums(source.hbar))
    return ApplicationReport({name: found[name] for name in _SIGNS}, entangled=entangled(found))


def duan_sums(hbar: float) -> dict[str, CovarianceSum]:
    """Return the test's left side over 2ħ: `duan` with the upper signs, and `duan_opposite` with the lower ones."""
    rows = {name: np.array([[1, s, 0, 0], [0, 0, 1, -s]]) / np.sqrt(2 * hbar) for name, s in _SIGNS.items()}
    return {name: [(row, row) for row in both] for name, both in rows.items()}


def entangled(found: Mapping[str, Quantity]) -> bool:
    """Say whether the interval of either of `duan_sums` lies wholly below 1.

    An upper end is too low half as often as an interval misses, so the two tests together keep the confidence.
    """
    return any(found[name].high < 1 for name in _SIGNS)
