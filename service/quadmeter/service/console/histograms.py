"""Histograms of raw outcomes, for each mode at each of its settings."""

from collections.abc import Iterator

import numpy as np
from pydantic import BaseModel

from quadmeter.arrays import Bools, Floats, Ints
from quadmeter.estimation.detector import Cutoff
from quadmeter.estimation.tally import Excerpt
from quadmeter.operators.gell_mann import basis_name

_MODES_ON_A_PAGE = 4
_SETTINGS_OF_A_MODE = 12
_FEWEST_AT_AN_ANGLE = 20
_MOST_BINS = 48
_FARTHEST_CUTOFF = 3.0  # times the largest outcome; showing one further out would squash the bars


class Histogram(BaseModel):
    """With neither `angle` nor `basis`, it pools the settings that have no histogram of their own."""

    mode: int
    angle: float | None = None
    basis: str | None = None
    levels: bool = False
    """Whether the bins are a qudit's levels."""
    low: float
    high: float
    counts: list[int]
    """In equal bins from `low` to `high`."""
    bound: float | None = None
    """The cutoff, if there is one and it is the same for all these shots."""
    outside: int = 0


class Histograms(BaseModel):
    """One page of histograms."""

    shots: int
    """How many they show."""
    pages: int
    histograms: list[Histogram]
    redrawn: bool = False
    """Whether other library versions drew the shots again, so that they may not be the job's own."""


def histograms(excerpt: Excerpt, modes: Ints, dims: tuple[int, ...], cutoff: Cutoff | None, page: int) -> Histograms:
    """The histograms of an excerpt's outcomes, for the few modes of one page.

    `modes` and `dims` describe the excerpt's columns; `dims` is empty, or has 0 for a continuous mode.
    """
    found = []
    for column in range(len(modes))[page * _MODES_ON_A_PAGE :][:_MODES_ON_A_PAGE]:
        settings, outcomes = excerpt.settings.keys[:, column], excerpt.outcomes[:, column]
        mode, d = int(modes[column]), dims[column] if dims else 0
        for setting, rows in _groups(settings, 1 if d else _FEWEST_AT_AN_ANGLE):
            if d:
                found.append(_of_levels(mode, d, setting, outcomes[rows]))
            else:
                bounds = cutoff.bounds(np.array([column]), settings[rows, None])[:, 0] if cutoff else None
                found.append(_of_quadrature(mode, setting, outcomes[rows], bounds))
    return Histograms(shots=len(excerpt.outcomes), pages=-(-len(modes) // _MODES_ON_A_PAGE), histograms=found)


def _groups(settings: Floats, fewest: int) -> Iterator[tuple[float | None, Bools]]:
    """The rows of each of the most used settings, and then all other rows."""
    values, counts = np.unique(settings, return_counts=True)
    most_used = np.argsort(-counts, kind="stable")[:_SETTINGS_OF_A_MODE]
    if len(values) > _SETTINGS_OF_A_MODE:
        most_used = most_used[counts[most_used] >= fewest]
    shown = values[np.sort(most_used)]
    for value in shown:
        yield float(value), settings == value
    if (others := ~np.isin(settings, shown)).any():
        yield None, others


def _of_levels(mode: int, d: int, code: float | None, outcomes: Floats) -> Histogram:
    counts = np.bincount(outcomes.astype(np.int64), minlength=d).tolist()
    basis = None if code is None else basis_name(d, int(code))
    return Histogram(mode=mode, basis=basis, levels=True, low=-0.5, high=d - 0.5, counts=counts)


def _of_quadrature(mode: int, angle: float | None, outcomes: Floats, bounds: Floats | None) -> Histogram:
    low, high = float(outcomes.min()), float(outcomes.max())
    bound = float(bounds[0]) if bounds is not None and (bounds == bounds[0]).all() else None
    if bound is not None and bound <= _FARTHEST_CUTOFF * max(high, -low):
        low, high = min(low, -bound), max(high, bound)
    margin = max(0.04 * (high - low), 1e-9 * max(high, -low)) or 1.0
    low, high = low - margin, high + margin
    bins = int(np.clip(np.sqrt(len(outcomes)), 8, _MOST_BINS))
    counts = np.histogram(outcomes, bins, (low, high))[0].tolist()
    outside = 0 if bounds is None else int((np.abs(outcomes) > bounds).sum())
    return Histogram(mode=mode, angle=angle, low=low, high=high, counts=counts, bound=bound, outside=outside)
