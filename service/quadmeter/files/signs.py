"""What a column's values say about it, when its name says nothing."""

import math

import numpy as np

from quadmeter.arrays import Floats

_LOOKED_AT = 4_096
_QUARTERS = (math.pi / 2, 90.0)
ENOUGH = 8
"""Noise comes in order by chance once in 20,000 times at this length."""


def is_empty(column: Floats) -> bool:
    return bool(np.isnan(column[:_LOOKED_AT]).all() and np.isnan(column).all())


def is_even(column: Floats) -> bool:
    """Whether the values advance in equal steps."""
    steps = np.diff(_sane(column[:_LOOKED_AT]))
    return len(steps) >= 2 and steps[0] != 0 and bool(np.allclose(steps, steps[0], rtol=1e-3, atol=0))


def is_counter(column: Floats) -> bool:
    head = _sane(column[:_LOOKED_AT])
    return len(head) >= 2 and head[0] == round(head[0]) and float(np.mean(np.diff(head) == 1)) > 0.75


def is_ramp(column: Floats) -> bool:
    """Whether the values run one way, as a clock does even if it jitters, is printed coarsely or restarts."""
    for part in (column[:_LOOKED_AT], _spread(column)):
        steps = np.diff(_sane(part))
        fewer, more = sorted((int((steps > 0).sum()), int((steps < 0).sum())))
        if (fewer == 0 and more >= ENOUGH - 1) or more >= 16 + 6 * fewer:
            return True
    return is_even(column)


def is_like_noise(column: Floats) -> bool:
    return bool((np.diff(_sane(column[:_LOOKED_AT])) < 0).any()) and not is_ramp(column)


def span(column: Floats) -> float:
    values = _sane(_spread(column))
    return float(np.ptp(values)) if len(values) else 0.0


def is_like_phase(column: Floats, *, wary: bool) -> bool:
    """Whether the values are held, or fill a whole number of quarter turns. `wary` takes weaker signs too."""
    values = _spread(column)
    values = values[np.abs(values) < 1e6]
    if len(values) < ENOUGH:
        return False
    low, high = float(values.min()), float(values.max())
    head = column[:_LOOKED_AT]
    if np.mean(head[1:] == head[:-1]) > 0.9:
        return wary or high - low > 0.5
    if high - low < 1:
        return False
    centred = values - values.mean()
    flat = np.mean(centred**4) < 2.1 * np.mean(centred**2) ** 2
    fits = high - low > 1.5 and any(_are_multiples(np.array([low, high]) / quarter) for quarter in _QUARTERS)
    if len(values) >= 200 and ((flat and (wary or fits)) or (wary and fits and max(-low, high) <= math.pi)):
        return True
    return wary and 0 <= low < 0.1 * high and high <= 360


def _are_multiples(edges: Floats) -> bool:
    return bool(np.abs(edges - np.round(edges)).max() < 0.02 and np.ptp(edges) > 0.5)


def _spread(column: Floats) -> Floats:
    """Rows from all over the column, in order, at no fixed stride that a periodic sweep could hide behind."""
    if len(column) <= _LOOKED_AT:
        return column
    return column[np.unique(np.random.default_rng(0).integers(len(column), size=_LOOKED_AT))]


def _sane(values: Floats) -> Floats:
    return values[np.abs(values) < 1e30]
