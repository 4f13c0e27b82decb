"""Overlapped grouping: settings drawn from the K that minimises Σ_j α_j² / χ_j, with χ_j = P(j is covered)."""

import numpy as np
from scipy.sparse import csr_array

from quadmeter.arrays import Floats
from quadmeter.operators.strings import Terms
from quadmeter.planning.grouping import coverage, overlapping_groups
from quadmeter.planning.plan import Distribution

_GAP = 1e-4
_WORK = 2e8


def design(terms: Terms) -> Distribution:
    # Each observable counts the same, whatever its units.
    sizes = np.abs(terms.coefficients)
    sizes = np.maximum(sizes / np.sqrt(terms.total(sizes**2))[terms.owners], 1e-60)
    settings = overlapping_groups(terms, sizes)
    cover = coverage(terms.strings, settings)
    probabilities = _distribution(cover, sizes**2)
    weights = csr_array(cover * (terms.coefficients / (probabilities @ cover)))
    return Distribution(terms, settings, probabilities, weights)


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
