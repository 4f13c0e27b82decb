"""Means of quadratures, and second moments about those means.

Var q = ⟨(q − c)²⟩ − ⟨q − c⟩² for any c. With c the mean that an earlier step found, the last term is of second order in
the errors, and the large terms of a bright state cancel in every shot rather than between two estimates.

On recorded shots the whole is one function of means. New shots measure its two terms as observables of their own,
which may be written about c and so lose nothing to a bright beam.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial, reduce

import numpy as np
from scipy.special import ndtri

from quadmeter.applications.quantities import Quantity
from quadmeter.applications.source import ObservablesFrom, PilotMoments, ShotSource
from quadmeter.arrays import Floats, Ints
from quadmeter.operators.arithmetic import linear_form, quadratic_form
from quadmeter.operators.functions import Expression
from quadmeter.operators.observable import Observable, format_terms
from quadmeter.operators.outputs import Function

CovarianceSum = Sequence[tuple[Floats, Floats]]
"""Σ Cov(a·r, b·r) over pairs of rows (a, b), each (2 × modes,), where r holds the quadratures in xxpp order."""

MEAN_SHARE = 0.1
"""The share of the shots that finds the mean, where one more step follows. A judgement, not an optimum: it makes the
last step's error bars 5% wider than all the shots would, and the mean's error enters only at second order."""


def normal_quantile(confidence: float) -> float:
    """Return z such that ±z standard deviations of a normal distribution hold this probability: 1.96 for 0.95."""
    return float(-ndtri((1 - confidence) / 2))


def find_mean(source: ShotSource, share: float, modes: Ints, rows: Floats | None = None) -> PilotMoments:
    """Spend a share of the shots on the mean of r.

    With `rows`, (directions, 2 × modes), only each row·r is measured, and the mean is the shortest that fits them.
    """
    rows = np.eye(2 * len(modes)) if rows is None else rows
    forms = [linear_form(row, modes) for row in rows]
    found = source.estimate(share, {_label(form): form for form in forms})
    means = np.array([found[_label(form)].value for form in forms])
    return PilotMoments(modes, np.linalg.lstsq(rows, means)[0].astype(np.float64))


def means_of(rows: Mapping[str, Floats], modes: Ints) -> ObservablesFrom:
    """Return the observables row·r by name, as `central_moments` takes its `uncentred` ones."""
    return lambda origin: {name: linear_form(row, modes, float(row @ origin)) for name, row in rows.items()}


def offset_name(row: Floats, modes: Ints) -> str:
    """Return the name under which `central_moments` reports ⟨row·(r − pilot.mean)⟩."""
    return f"offset({_label(linear_form(row, modes))})"


def central_moments(
    source: ShotSource,
    share: float,
    pilot: PilotMoments,
    wanted: Mapping[str, CovarianceSum],
    uncentred: ObservablesFrom | None = None,
) -> dict[str, Quantity]:
    """Estimate sums of covariances in one step, as Cov(a·r, b·r) = ⟨(a·d)(b·d)⟩ − ⟨a·d⟩⟨b·d⟩ with d = r − pilot.mean.

    Returns the `wanted` sums and the `uncentred` observables by name. New shots also give each offset ⟨a·d⟩, by its
    `offset_name`.
    """
    modes, reach = pilot.modes, normal_quantile(source.confidence)
    if not source.independent_steps:
        spanned = np.linalg.matrix_rank(np.vstack([np.vstack(pairs) for pairs in wanted.values()])) == len(pilot.mean)
        functions = {name: _as_function(pairs, modes, spanned) for name, pairs in wanted.items()}
        return source.estimate_centred(share, pilot, functions, uncentred)
    centred = {name: quadratic_form(_matrix(pairs), modes) for name, pairs in wanted.items()}
    rows = {row.tobytes(): row for pairs in wanted.values() for pair in pairs for row in pair}
    names = {key: offset_name(row, modes) for key, row in rows.items()}
    centred |= {names[key]: linear_form(row, modes) for key, row in rows.items()}
    found = source.estimate_centred(share, pilot, centred, uncentred)
    for name, pairs in wanted.items():
        offsets = [(found[names[a.tobytes()]], found[names[b.tobytes()]]) for a, b in pairs]
        moment = found[name] + -sum(a.value * b.value for a, b in offsets)
        # The offsets share the moment's shots, with a correlation that is not known. So the error e of their products
        # adds in full to the moment's s, which holds for any correlation: the variance grows by (s + e)² − s².
        error = sum(abs(a.value) * b.std_error + abs(b.value) * a.std_error for a, b in offsets)
        # Without their biases, as from jitter, the offsets would leave a covariance that is larger by `shift`.
        shift = sum(a.value * b.value - (a.value - a.bias) * (b.value - b.bias) for a, b in offsets)
        below, above = reach * error + max(-shift, 0.0), reach * error + max(shift, 0.0)
        moment = moment.with_linearisation(error * (2 * moment.std_error + error), below, above)
        if (exact := found[name].exact) is not None:
            exact -= sum((a.exact or 0.0) * (b.exact or 0.0) for a, b in offsets)
        found[name] = replace(moment, bias=moment.bias - shift, exact=exact)
    return found


def _matrix(pairs: CovarianceSum) -> Floats:
    return np.sum([np.outer(a, b) for a, b in pairs], axis=0)


def _as_function(pairs: CovarianceSum, modes: Ints, spanned: bool) -> Function:
    """⟨Σ (a·r)(b·r)⟩ − Σ ⟨a·r⟩⟨b·r⟩. If the step's rows have `spanned` all of r, its sums share the means of r."""
    matrix, mean, constant = _matrix(pairs), Expression.mean, Expression.constant
    times, plus = partial(Expression.of, "*"), partial(Expression.of, "+")
    if not spanned:
        rows, weights = np.vstack([np.array(pair) for pair in pairs]), np.kron(np.eye(len(pairs)), [[0, 1], [0, 0]])
    else:
        rows, weights = np.eye(len(matrix)), np.triu(matrix + matrix.T) - np.diag(matrix.diagonal())
    products = (
        times(constant(-float(weights[i, j])), times(mean(i + 1), mean(j + 1)))
        for i, j in np.argwhere(weights).tolist()
    )
    observables = quadratic_form(matrix, modes), *(linear_form(row, modes) for row in rows)
    return Function(reduce(plus, products, mean(0)), observables)


def _label(form: Observable) -> str:
    """A name for warnings and jobs to show. Forms that agree to its 12 digits are measured once."""
    return format_terms(form.terms, len(form.terms))
