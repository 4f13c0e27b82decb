"""From observables to sums of strings that detector settings can measure, and what phase jitter does to them.

A homodyne detector at the angle θ reads x cos θ + p sin θ, whose powers are sums of Weyl-ordered monomials W:

    (x cos θ + p sin θ)^k = Σ_b C(k, b) cos^(k−b)θ sin^bθ W(x^(k−b) p^b)

So k + 1 angles give every monomial of degree k. Throughout, `modes` lists the modes in use, and strings number them
from 0 in that order.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cache, lru_cache
from itertools import combinations
from math import comb, pi
from typing import TypeVar

import numpy as np

from quadmeter.arrays import Floats, Ints
from quadmeter.errors import LimitError
from quadmeter.operators.bases import Bases, choose_bases
from quadmeter.operators.observable import Observable
from quadmeter.operators.polynomial import Factor, Monomial
from quadmeter.operators.strings import StringFactor, Strings, Terms

_MAX_STRINGS = 400_000
_Piece = TypeVar("_Piece")


def weyl_terms(observables: Sequence[Observable], modes: Ints, shared: bool = True) -> Terms:
    """Return the observables' terms as arrays, with x^a and p^b of one mode as two factors of a string.

    A state's moments can be computed from these, but no setting measures such a string: see `measurable_terms`.
    """
    place = {int(mode): index for index, mode in enumerate(modes)}
    bases = choose_bases(observables, shared)
    sums = [{weyl_string(m, place, bases): c for m, c in o.terms.items()} for o in observables]
    return _terms(observables, modes, sums)


def weyl_string(monomial: Monomial, place: dict[int, int], bases: Bases | None = None) -> tuple[StringFactor, ...]:
    """Return one monomial as a string, with x at the angle 0 and p at π/2.

    `place` maps each mode to its number in the string. `bases` is needed if the monomial acts on a qudit.
    """
    return tuple(
        (place[m], bases[m, ~k], ~k) if bases and k < 0 else (place[m], angle, k)
        for m, a, b in monomial
        for angle, k in ((0.0, a), (pi / 2, b))
        if k
    )


def dims_of(observables: Sequence[Observable], modes: Ints) -> tuple[int, ...]:
    """Return the levels of these modes, with 0 for a continuous one, or nothing if none is a qudit."""
    dims = {mode: d for observable in observables for mode, d in observable.dims.items()}
    return tuple(dims.get(mode, 0) for mode in modes.tolist()) if dims else ()


def measurable_terms(observables: Sequence[Observable], modes: Ints, shared: bool = True) -> Terms:
    """Return the observables as sums of strings that have one angle, or one basis, on each mode.

    A mode that mixes x and p up to degree k gets an even grid of at least k + 1 angles, x and p among them.
    `shared` says whether Gell-Mann matrices share bases, or each is measured in its own eigenbasis.
    """
    if all(observable.mixed_term is None for observable in observables):
        return weyl_terms(observables, modes, shared)
    bases = choose_bases(observables, shared)
    place = {int(mode): index for index, mode in enumerate(modes)}
    grids: dict[int, int] = defaultdict(lambda: 2)
    for mode, a, b in {factor for o in observables for monomial in o.terms for factor in monomial}:
        if a and b:
            grids[mode] = max(grids[mode], (a + b + 2) // 2 * 2)

    def readings(factor: Factor) -> list[tuple[StringFactor, float]]:
        mode, a, b = factor
        if a < 0:
            return [((place[mode], bases[mode, ~a], ~a), 1.0)]
        return [((place[mode], angle, a + b), weight) for angle, weight in _on_grid(a, b, grids[mode])]

    return _terms(observables, modes, [_substitute(observable, readings) for observable in observables])


def dephased(observable: Observable, jitter: float, *, undo: bool = False) -> Observable:
    """Return what is measured in the observable's place if each angle has a normal error of `jitter` radians rms.

    With `undo`, return instead the observable in whose place this one is measured.
    """

    def blurred(factor: Factor) -> list[tuple[Factor, float]]:
        mode, a, b = factor
        if a < 0:
            return [(factor, 1.0)]
        return [
            ((mode, a + b - j, j), weight)
            for j, weight in enumerate(_dephasing(a, b, jitter**2 * (-1 if undo else 1)))
            if weight
        ]

    return Observable(observable.name, observable.constant, _substitute(observable, blurred), observable.dims)


def _terms(observables: Sequence[Observable], modes: Ints, sums: list[dict[tuple[StringFactor, ...], float]]) -> Terms:
    return Terms(
        Strings.of([string for terms in sums for string in terms]),
        np.array([coefficient for terms in sums for coefficient in terms.values()], np.float64),
        np.repeat(np.arange(len(sums)), [len(terms) for terms in sums]),
        np.array([observable.constant for observable in observables], np.float64),
        len(modes),
        dims_of(observables, modes),
    )


def _substitute(
    observable: Observable, image: Callable[[Factor], list[tuple[_Piece, float]]]
) -> dict[tuple[_Piece, ...], float]:
    """Replace every factor by a sum, multiply out, and merge like terms."""
    total: dict[tuple[_Piece, ...], float] = defaultdict(float)
    size: dict[tuple[_Piece, ...], float] = defaultdict(float)
    written = 0
    for monomial, coefficient in observable.terms.items():
        products: list[tuple[tuple[_Piece, ...], float]] = [((), coefficient)]
        for factor in monomial:
            products = [((*done, piece), c * weight) for done, c in products for piece, weight in image(factor)]
        if (written := written + len(products)) > _MAX_STRINGS:
            raise LimitError(f"rotated quadratures give more than {_MAX_STRINGS:,} terms", "observables")
        for key, value in products:
            total[key] += value
            size[key] += abs(value)
    return {key: value for key, value in total.items() if abs(value) > 1e-13 * size[key]}


@cache
def _on_grid(a: int, b: int, size: int) -> tuple[tuple[float, float], ...]:
    """(angle, weight) pairs with W(x^a p^b) = Σ weight × (x cos θ + p sin θ)^(a+b), of least Σ|weight|."""
    if not (a and b):
        return ((pi / 2 if b else 0.0, 1.0),)
    degree = a + b
    angles = pi * (np.arange(size) / size)
    j = np.arange(degree + 1)[:, None]
    powers = np.cos(angles) ** (degree - j) * np.sin(angles) ** j
    subsets = np.array(list(combinations(range(size), degree + 1)))
    weights = np.linalg.solve(powers[:, subsets].transpose(1, 0, 2), (j == b) / comb(degree, b))[..., 0]
    best = np.argmin(np.round(np.abs(weights).sum(axis=1), 9))
    return tuple(
        (float(angle), float(weight))
        for angle, weight in zip(angles[subsets[best]], weights[best], strict=True)
        if abs(weight) > 1e-11
    )


@lru_cache(maxsize=1024)
def _dephasing(a: int, b: int, variance: float) -> Floats:
    """Coefficients of W(x^(a+b−j) p^j) in W(x^a p^b) averaged over a normal rotation of this variance.

    The rotated monomial is a trigonometric polynomial of degree a + b, so a finite sum over angles is exact.
    """
    orders = np.arange(-(a + b), a + b + 1)
    turns = 2 * pi * orders / len(orders)
    weights = np.cos(np.outer(turns, orders)) @ np.exp(-0.5 * orders**2 * variance) / len(orders)
    average = np.zeros(a + b + 1)
    for turn, weight in zip(turns, weights, strict=True):
        rotated = np.ones(1)
        for line in [(np.cos(turn), np.sin(turn))] * a + [(-np.sin(turn), np.cos(turn))] * b:
            rotated = np.convolve(rotated, line)
        average += weight * rotated
    average[1 - b % 2 :: 2] = 0.0  # odd in the rotation
    return average
