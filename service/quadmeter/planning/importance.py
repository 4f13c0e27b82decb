"""Importance sampling: each shot measures one string, drawn with probability ∝ |α_j|."""

import numpy as np
from scipy.sparse import csr_array

from quadmeter.arrays import unique_rows
from quadmeter.operators.strings import Terms
from quadmeter.planning.plan import Distribution, check_setting_count
from quadmeter.settings import Settings


def design(terms: Terms) -> Distribution:
    """The distribution that has one setting for each distinct string, with weights α_j ÷ its probability."""
    # A string that several observables have is drawn once for all of them, and each observable counts the same.
    strings = terms.strings
    distinct, rows = unique_rows(np.hstack([strings.quadratures.index, strings.powers]))
    check_setting_count(len(distinct), terms)
    sizes = np.abs(terms.coefficients)
    probabilities = np.bincount(rows, sizes / terms.total(sizes)[terms.owners]).astype(np.float64)
    probabilities /= probabilities.sum()

    keys = np.zeros((len(distinct), terms.mode_count))
    term, factor = np.nonzero(strings.modes >= 0)
    keys[rows[term], strings.modes[term, factor]] = strings.angles[term, factor]
    weights = csr_array((terms.coefficients / probabilities[rows], (rows, np.arange(len(terms)))))
    return Distribution(terms, Settings.from_keys(keys, terms.dims), probabilities, weights)
