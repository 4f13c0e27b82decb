"""Weights for a random plan once its settings have been drawn.

A strategy such as `ogm` is unbiased on average over its draws. A plan that is stored, or that has a seed, repeats one
draw, and with it that draw's error: an observable that ought to count once may count 1.02 times in every run. So real
shots are weighed for the counts as they fell. Each term is shared among the shots that cover it: w_sj = α_j n_s/N_j,
with N_j = Σ n_s over the settings that count it. That is unbiased for every draw that covers every term.
"""

import numpy as np
from scipy.sparse import csr_array

from quadmeter.planning.grouping import coverage
from quadmeter.planning.plan import Plan, RandomPlan
from quadmeter.planning.shadow import ShadowPlan

_MOST_PAIRS = 30_000_000
"""Of a setting and a term that it covers. A larger shadow keeps its own weights."""


def given_its_draw(plan: Plan) -> Plan:
    """The plan with fixed counts, without the settings that were never drawn. Any other plan is returned as it is."""
    if not (isinstance(plan, RandomPlan) and plan.listed):
        return plan
    terms, drawn = plan.terms, np.flatnonzero(plan.counts)
    settings, counts = plan.settings.take(drawn), plan.counts[drawn]
    if not isinstance(plan, ShadowPlan):
        cover = csr_array(plan.weights[drawn] != 0)
    elif len(drawn) * (terms.coefficients / plan.weights.data).sum() <= _MOST_PAIRS:
        cover = coverage(terms.strings, settings.keys)
    else:
        return plan
    covering = counts @ cover.astype(np.float64)
    entries = terms.coefficients[cover.indices] * np.repeat(counts, np.diff(cover.indptr)) / covering[cover.indices]
    omitted = terms.coefficients * (covering == 0)
    weights = csr_array((entries, cover.indices, cover.indptr), cover.shape)
    return Plan(terms, settings, counts, weights, omitted=omitted if omitted.any() else None)
