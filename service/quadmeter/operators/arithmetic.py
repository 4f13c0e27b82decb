"""Building observables from numbers and from other observables, without any text.

Throughout, r = (x_a, x_b, ..., p_a, p_b, ...) holds the quadratures of `modes` = (a, b, ...) in xxpp order. What these
functions return has no name: `read_observables` gives it one, and checks it against the limits.
"""

from collections import defaultdict
from collections.abc import Sequence
from itertools import product
from math import comb, prod

import numpy as np

from quadmeter.arrays import Floats, Ints
from quadmeter.errors import LimitError
from quadmeter.limits import Limits
from quadmeter.operators.observable import Observable
from quadmeter.operators.polynomial import Algebra, Factor, Monomial, Polynomial, accumulate

# A term that only rounding left in place of a 0 would call for detector settings of its own, so it is dropped. Both
# shares are judgements: far above the 1e-16 of one operation, and far below what any number of shots can resolve.
_NEGLIGIBLE_WEIGHT = 1e-12  # of the largest weight of a form
_CANCELLED = 1e-13  # of the sizes of the coefficients that were added


def linear_form(weights: Floats, modes: Ints, constant: float = 0.0) -> Observable:
    """Return constant + Σ_i w_i r_i, for `weights` of shape (2 × modes,)."""
    least = _NEGLIGIBLE_WEIGHT * np.abs(weights).max()
    pairs = zip(_quadratures(modes), weights.tolist(), strict=True)
    return Observable("", float(constant), {(factor,): weight for factor, weight in pairs if abs(weight) > least})


def linear_weights(observable: Observable, modes: Ints) -> Floats:
    """Return the observable's coefficient of each r_i, as (2 × modes,). This undoes `linear_form`."""
    return np.array([observable.terms.get((factor,), 0.0) for factor in _quadratures(modes)])


def quadratic_form(matrix: Floats, modes: Ints, constant: float = 0.0, limits: Limits | None = None) -> Observable:
    """Return constant + Σ_ij M_ij (r_i r_j + r_j r_i)/2, for a `matrix` of shape (2 × modes, 2 × modes).

    With `limits`, a form of too many terms is refused before they are written out.
    """
    upper = np.triu(matrix + matrix.T)
    rows, columns = np.nonzero(np.abs(upper) > _NEGLIGIBLE_WEIGHT * np.abs(upper).max())
    if limits is not None and len(rows) > limits.terms:
        raise LimitError(f"the observable has {len(rows):,} terms; the limit is {limits.terms:,}", "observables")
    factors, coefficients = _quadratures(modes), upper[rows, columns] / np.where(rows == columns, 2, 1)
    terms: dict[Monomial, float] = {}
    for i, j, coefficient in zip(rows.tolist(), columns.tolist(), coefficients.tolist(), strict=True):
        (m, a, b), (n, c, d) = pair = sorted((factors[i], factors[j]))
        terms[((m, a + c, b + d),) if m == n else tuple(pair)] = coefficient
    return Observable("", float(constant), terms)


def weighted_sum(weights: Sequence[float], observables: Sequence[Observable], constant: float = 0.0) -> Observable:
    """Return constant + Σ_k w_k A_k, for observables of light, of qudits or of both."""
    totals: dict[Monomial, float] = defaultdict(float)
    sizes: dict[Monomial, float] = defaultdict(float)
    for weight, observable in zip(weights, observables, strict=True):
        constant += weight * observable.constant
        for monomial, coefficient in observable.terms.items():
            totals[monomial] += weight * coefficient
            sizes[monomial] += abs(weight * coefficient)
    # A sum that overflowed is kept, so that `read_observables` refuses it.
    terms = {m: float(c) for m, c in totals.items() if sizes[m] and not abs(c) / sizes[m] <= _CANCELLED}
    levels = {mode: d for observable in observables for mode, d in observable.dims.items()}
    dims = {mode: levels[mode] for monomial in terms for mode, a, _ in monomial if a < 0}
    return Observable("", float(constant), terms, dims)


def symmetric_product(left: Observable, right: Observable, algebra: Algebra) -> Observable:
    """Return (AB + BA)/2 for two observables of light. `algebra` has the ħ of [x, p] = iħ, and limits the work.

    In Weyl order BA is the complex conjugate of AB, so this is the real part of AB.
    """
    if left.dims or right.dims:  # `Algebra` would misread their Gell-Mann ids as the numbers of its words
        raise ValueError("only observables of light can be multiplied")
    first, second = (Polynomial(dict(each.with_constant), each.degree) for each in (left, right))
    terms = {monomial: c.real for monomial, c in algebra.multiply(first, second).terms.items() if c.real}
    return Observable("", terms.pop((), 0.0), terms)


def powers(base: Observable, highest: int, algebra: Algebra) -> list[Observable]:
    """Return the operator powers [1, A, A², ..., A^highest] of an observable of light."""
    found = [Observable("", 1.0, {})]
    for _ in range(highest):
        found.append(symmetric_product(found[-1], base, algebra))
    return found


def displaced(observable: Observable, shift: Floats, modes: Ints) -> Observable:
    """Return A(r + shift), for a `shift` of shape (2 × modes,). Other modes, and qudits, stay as they are.

    Its mean on a state is that of A on the state displaced by `shift`. A shift commutes with everything, so
    W((x + u)^a (p + v)^b) expands by the binomial theorem. That makes coefficients as large as shift^degree, whose
    rounding a second shift cannot undo: add shifts up first.
    """
    shifts = dict(zip(modes.tolist(), shift.reshape(2, -1).T.tolist(), strict=True))

    def expansion(factor: Factor) -> list[tuple[Monomial, float]]:
        mode, a, b = factor
        if a < 0 or mode not in shifts:
            return [((factor,), 1.0)]
        u, v = shifts[mode]
        return [
            (((mode, j, k),) if j or k else (), comb(a, j) * comb(b, k) * u ** (a - j) * v ** (b - k))
            for j in range(a, -1, -1)
            for k in range(b, -1, -1)
        ]

    total: dict[Monomial, complex] = {}
    for monomial, coefficient in observable.with_constant.items():
        for choice in product(*map(expansion, monomial)):
            if value := coefficient * prod(weight for _, weight in choice):
                accumulate(total, tuple(factor for piece, _ in choice for factor in piece), value)
    terms = {monomial: c.real for monomial, c in total.items()}
    return Observable("", terms.pop((), 0.0), terms, observable.dims)


def equal_up_to_rounding(first: Observable, second: Observable, hbar: float) -> bool:
    """Say whether two observables are the same operator, whatever their names and the order of their terms.

    With x and p in units of the vacuum's width, each coefficient must agree to 1e-10 of the largest one of its own
    or a higher degree. So the large constant of a displaced observable hides no difference in its other terms.
    """
    scales, width = [*first.scales.items(), *second.scales.items()], (hbar / 2) ** 0.5
    scales += [(0, abs(first.constant)), (0, abs(second.constant))]
    allowed = {low: 1e-10 * max(c * width ** (k - low) for k, c in scales if k >= low) for low, _ in scales}
    ours, theirs = first.with_constant, second.with_constant
    return all(first.dims[mode] == second.dims[mode] for mode in first.dims.keys() & second.dims.keys()) and all(
        abs(ours.get(m, 0.0) - theirs.get(m, 0.0)) <= allowed[sum(a + b for _, a, b in m if a >= 0)]
        for m in ours.keys() | theirs.keys()
    )


def _quadratures(modes: Ints) -> list[Factor]:
    return [(mode, a, b) for a, b in ((1, 0), (0, 1)) for mode in modes.tolist()]
