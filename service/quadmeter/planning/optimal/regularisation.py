"""Doubt about a prior on qudits.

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
    """`Moments` with `extra` variance on each string. Gell-Mann strings are uncorrelated when maximally mixed."""

    prior: Moments
    extra: Floats

    @property
    def means(self) -> Floats:
        return self.prior.means

    def covariance(self, rows: Ints) -> Floats:
        matrix = self.prior.covariance(rows)
        matrix[np.arange(len(rows)), rows] += self.extra[rows]
        return matrix

    def variances(self, weights: csr_array) -> Floats:
        return self.prior.variances(weights) + weights**2 @ self.extra


def mixed_variances(terms: Terms, moments: Callable[[Strings], Moments]) -> Floats:
    """Each string's variance if its qudits are maximally mixed, or 0 if it has none."""
    variances = terms.qudit_squares * (terms.levels > 0).any(axis=1)
    if (rows := np.flatnonzero((variances > 0) & (terms.continuous.modes[:, 0] >= 0))).size:
        light = moments(terms.continuous.take(rows))
        variances[rows] *= string_variances(light) + light.means**2
    return variances
