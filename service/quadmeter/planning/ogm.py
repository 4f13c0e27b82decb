"""Overlapped grouping: settings drawn from the K that minimises Σ_j α_j² / χ_j, with χ_j = P(j is covered)."""

from contextlib import suppress

import numpy as np
from scipy.sparse import csr_array

from quadmeter.arrays import Floats
from quadmeter.errors import LimitError
from quadmeter.operators.strings import Terms
from quadmeter.planning.grouping import coverage, overlapping_groups
from quadmeter.planning.plan import Distribution
from quadmeter.settings import Settings

_GAP = 1e-4
_WORK = 2e8
_WORTH_DEPARTING = 0.8  # of the cost of the paper's own groups


def design(terms: Terms) -> Distribution:
    """Group the terms greedily into overlapping settings, and find the best probability of drawing each."""
    # Each observable counts the same, whatever its units.
    sizes = np.abs(terms.coefficients)
    sizes = np.maximum(sizes / np.sqrt(terms.total(sizes**2))[terms.owners], 1e-60)
    # Terms joining by size alone can crowd out the uncovered ones: Σ n_i would get a group for every p_i².
    best = _grouped(terms, sizes, uncovered_first=True)
    with suppress(LimitError):
        plain = _grouped(terms, sizes, uncovered_first=False)
        if plain[0] * _WORTH_DEPARTING <= best[0]:
            best = plain
    return best[1]


def _grouped(terms: Terms, sizes: Floats, uncovered_first: bool) -> tuple[float, Distribution]:
    """The cost, and the design."""
    keys = overlapping_groups(terms, sizes, uncovered_first)
    cover = coverage(terms.strings, keys)
    probabilities = _distribution(cover, sizes**2)
    chances = probabilities @ cover
    weights = csr_array(cover * (terms.coefficients / chances))
    return float((sizes**2 / chances).sum()), Distribution(
        terms, Settings.from_keys(keys, terms.dims), probabilities, weights
    )


def _distribution(cover: csr_array, squares: Floats) -> Floats:
    """The cost is convex, falls at every step, and is within max(slopes) − cost of its minimum."""
    covered_by = cover.T.tocsr()
    probabilities = np.full(cover.shape[0], 1 / cover.shape[0])
    for _ in range(int(np.clip(_WORK / cover.nnz, 30, 3000))):
        slopes = cover @ (squares / (covered_by @ probabilities) ** 2)
        if slopes.max() <= (1 + _GAP) * (probabilities @ slopes):
            break
        probabilities *= np.sqrt(slopes)
        probabilities /= probabilities.sum()
    return probabilities
