"""Regularisation of a prior on qudits, so that a plan does not rely on it being exactly right.

A prior may call a string certain, or two strings equal. A plan that believed it would spend no shots there, or put
huge weights of opposite sign on the two. So it plans as if a few shots of the run were maximally mixed.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from quadmeter.arrays import Floats, Ints
from quadmeter.operators.strings import Strings, Terms
from quadmeter.states.protocol import Moments, string_variances


@dataclass(frozen=True, eq=False)
class RegularisedPrior:
    """The prior's `Moments` with `extra` variance (strings,) on each string.

    Only the diagonal changes, because Gell-Mann strings are uncorrelated in the maximally mixed state.
    """

    prior: Moments
    extra: Floats

    @property
    def means(self) -> Floats:
        """The prior's own mean of each string."""
        return self.prior.means

    def covariance(self, rows: Ints) -> Floats:
        """Return the covariances of the strings `rows` with all strings, as (len(rows), strings)."""
        matrix = self.prior.covariance(rows)
        matrix[np.arange(len(rows)), rows] += self.extra[rows]
        return matrix

    def variances(self, weights: csr_array) -> Floats:
        """Return the variance of Σ_j weights[r, j] × string j, for each row r."""
        return self.prior.variances(weights) + weights**2 @ self.extra


def mixed_variances(terms: Terms, moments: Callable[[Strings], Moments]) -> Floats:
    """Return each string's variance if its qudits are maximally mixed, or 0 for a string on no qudit."""
    variances = terms.qudit_squares * (terms.levels > 0).any(axis=1)
    if (rows := np.flatnonzero((variances > 0) & (terms.continuous.modes[:, 0] >= 0))).size:
        light = moments(terms.continuous.take(rows))
        variances[rows] *= string_variances(light) + light.means**2
    return variances
