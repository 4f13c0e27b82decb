"""Guesses at what a column holds from its values, for when its name does not say.

Each function takes one column, (rows,), and examines a few thousand of its rows. The thresholds are judgements.
"""

import math

import numpy as np

from quadmeter.arrays import Floats

_ROWS_EXAMINED = 4_096
_QUARTERS = (math.pi / 2, 90.0)
MIN_ROWS = 8
"""The fewest rows on which a guess is made. Noise of this length is in order by chance once in 8!/2 ≈ 20,000 times."""


def is_empty(column: Floats) -> bool:
    """Tell whether every value of the whole column is NaN."""
    return bool(np.isnan(column[:_ROWS_EXAMINED]).all() and np.isnan(column).all())


def is_even(column: Floats) -> bool:
    """Tell whether the values advance in equal steps."""
    steps = np.diff(_without_placeholders(column[:_ROWS_EXAMINED]))
    return len(steps) >= 2 and steps[0] != 0 and bool(np.allclose(steps, steps[0], rtol=1e-3, atol=0))


def is_counter(column: Floats) -> bool:
    """Tell whether the values start at a whole number and mostly rise by 1, as a row index does."""
    head = _without_placeholders(column[:_ROWS_EXAMINED])
    return len(head) >= 2 and head[0] == round(head[0]) and float(np.mean(np.diff(head) == 1)) > 0.75


def is_ramp(column: Floats) -> bool:
    """Tell whether the values run one way, as a clock does even if it jitters, is printed coarsely or restarts."""
    for part in (column[:_ROWS_EXAMINED], _sampled_rows(column)):
        steps = np.diff(_without_placeholders(part))
        fewer, more = sorted((int((steps > 0).sum()), int((steps < 0).sum())))
        if (fewer == 0 and more >= MIN_ROWS - 1) or more >= 16 + 6 * fewer:
            return True
    return is_even(column)


def is_like_noise(column: Floats) -> bool:
    """Tell whether the values sometimes fall and do not run one way, so that they are unlike a time."""
    return bool((np.diff(_without_placeholders(column[:_ROWS_EXAMINED])) < 0).any()) and not is_ramp(column)


def span(column: Floats) -> float:
    """Return the largest value less the smallest, among rows from all over the column."""
    values = _without_placeholders(_sampled_rows(column))
    return float(np.ptp(values)) if len(values) else 0.0


def is_like_phase(column: Floats, *, weak_signs: bool) -> bool:
    """Tell whether the values stay constant for long runs, or evenly fill a whole number of quarter turns.

    With `weak_signs`, any flat distribution counts too, and so does a range from about 0 to at most 360.
    """
    values = _sampled_rows(column)
    values = values[np.abs(values) < 1e6]
    if len(values) < MIN_ROWS:
        return False
    low, high = float(values.min()), float(values.max())
    head = column[:_ROWS_EXAMINED]
    if np.mean(head[1:] == head[:-1]) > 0.9:
        return weak_signs or high - low > 0.5
    if high - low < 1:
        return False
    centred = values - values.mean()
    flat = np.mean(centred**4) < 2.1 * np.mean(centred**2) ** 2
    fits = high - low > 1.5 and any(_are_multiples(np.array([low, high]) / quarter) for quarter in _QUARTERS)
    if len(values) >= 200 and ((flat and (weak_signs or fits)) or (weak_signs and fits and max(-low, high) <= math.pi)):
        return True
    return weak_signs and 0 <= low < 0.1 * high and high <= 360


def _are_multiples(edges: Floats) -> bool:
    return bool(np.abs(edges - np.round(edges)).max() < 0.02 and np.ptp(edges) > 0.5)


def _sampled_rows(column: Floats) -> Floats:
    """Return rows from all over the column, in order, at no fixed stride that a periodic sweep could hide behind."""
    if len(column) <= _ROWS_EXAMINED:
        return column
    return column[np.unique(np.random.default_rng(0).integers(len(column), size=_ROWS_EXAMINED))]


def _without_placeholders(values: Floats) -> Floats:
    return values[np.abs(values) < 1e30]
