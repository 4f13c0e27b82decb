"""Means, and second moments about them.

Var q = ⟨(q − c)²⟩ − ⟨q − c⟩² for any c. With c from an earlier look the last term is of second order, and the large
terms of a bright state cancel in every shot rather than between two estimates.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from quadmeter.applications.source import Guess, Quantity, Source
from quadmeter.arrays import Floats, Ints

Products = Sequence[tuple[Floats, Floats]]
"""Σ (a·r)(b·r) over pairs of rows (a, b), where r holds the quadratures in xxpp order."""

_ROUNDING = 1e-12


def quadrature_names(modes: Ints) -> list[str]:
    return [f"{symbol}{mode}" for symbol in "xp" for mode in modes]


def linear(row: Floats, modes: Ints) -> str:
    """The text of row·r. What rounding left in place of a 0 would call for angles of its own."""
    least = _ROUNDING * np.abs(row).max()
    terms = zip(row.tolist(), quadrature_names(modes), strict=True)
    return "(" + " ".join(f"{weight:+} {name}" for weight, name in terms if abs(weight) > least).lstrip("+") + ")"


def quadratic(form: Floats, factors: Sequence[str]) -> str:
    """The text of Σ form_ij r_i r_j. Each term is Hermitian on its own, whatever the rounding."""
    halves = np.triu(form + form.T) / 2
    kept = np.argwhere(np.abs(halves) > _ROUNDING * np.abs(halves).max())
    products = (
        f"{factors[i]}^2" if i == j else f"({factors[i]} {factors[j]} + {factors[j]} {factors[i]})" for i, j in kept
    )
    return " ".join(f"{halves[i, j]:+} {product}" for (i, j), product in zip(kept, products, strict=True))


def normal_quantile(source: Source) -> float:
    return float(-ndtri((1 - source.confidence) / 2))


def find_mean(source: Source, share: float, modes: Ints, rows: Floats | None = None) -> Guess:
    """With `rows`, only the mean along them is found."""
    rows = np.eye(2 * len(modes)) if rows is None else rows
    texts = [linear(row, modes) for row in rows]
    found = source.look(share, {text: text for text in texts})
    return Guess(modes, np.linalg.lstsq(rows, np.array([found[text].value for text in texts]))[0].astype(np.float64))


def central_moments(
    source: Source, share: float, guess: Guess, wanted: Mapping[str, Products], plain: Mapping[str, str] | None = None
) -> dict[str, Quantity]:
    """The `wanted` sums of covariances, the `plain` observables, and each row's offset from the guess by its text."""
    texts = {name: [(linear(a, guess.modes), linear(b, guess.modes)) for a, b in ab] for name, ab in wanted.items()}
    names = quadrature_names(guess.modes)
    centred = {name: quadratic(np.sum([np.outer(a, b) for a, b in ab], axis=0), names) for name, ab in wanted.items()}
    rows = {row: row for pairs in texts.values() for pair in pairs for row in pair}
    found, reach = source.look(share, plain or {}, centred | rows, guess), normal_quantile(source)
    for name, pairs in texts.items():
        offsets = [(found[a], found[b]) for a, b in pairs]
        error = sum(abs(a.value) * b.std_error + abs(b.value) * a.std_error for a, b in offsets)
        if (exact := found[name].exact) is not None:
            exact -= sum((a.exact or 0.0) * (b.exact or 0.0) for a, b in offsets)
        about_mean = found[name] + -sum(a.value * b.value for a, b in offsets)
        found[name] = replace(about_mean.widened(error, reach * error, reach * error), exact=exact)
    return found
