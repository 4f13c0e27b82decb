"""One mode's factor of a string, as the operator whose expectation is the mean of what the detector reads."""

from dataclasses import dataclass
from functools import reduce
from math import comb, factorial, prod

import numpy as np
from numpy.typing import NDArray

from quadmeter.arrays import Floats, Ints
from quadmeter.operators.gell_mann import operator_matrix
from quadmeter.states.gaussian import direction

Complexes = NDArray[np.complex128]
Dims = tuple[int | None, ...]
"""The levels of each qudit, and None for each continuous mode."""


@dataclass(frozen=True)
class Factor:
    """An operator on one mode.

    On a qudit it is the product of the Gell-Mann matrices numbered in `operators`. On light it is the Weyl-ordered
    product of `polynomials`, each in one quadrature x cos θ + p sin θ.
    """

    mode: int
    operators: tuple[int, ...] = ()
    polynomials: tuple[tuple[float, tuple[float, ...]], ...] = ()
    """Each angle, with its polynomial's coefficients from the constant up."""

    @property
    def degree(self) -> int:
        """The total degree in the quadratures, which is 0 on a qudit."""
        return sum(len(coefficients) - 1 for _, coefficients in self.polynomials)

    def matrix(self, levels: int, hbar: float) -> Complexes:
        """Return the operator on the first `levels` levels, as a (levels, levels) matrix."""
        rows, columns, values = self.entries(levels, hbar)
        matrix = np.zeros((levels, levels), np.complex128)
        matrix[rows, columns] = values
        return matrix

    def entries(self, levels: int, hbar: float) -> tuple[Ints, Ints, Complexes]:
        """Return the rows, columns and values of the non-zero entries. Powers are taken before truncating."""
        if not self.polynomials:
            matrix = reduce(np.matmul, (operator_matrix(levels, operator) for operator in self.operators))
            rows, columns = np.nonzero(matrix)
            return rows, columns, matrix[rows, columns]
        # bands[s, i] is the entry in row i and column i + s − degree.
        shifts, rows = np.mgrid[-self.degree : self.degree + 1, : levels + self.degree]
        columns, bands = rows + shifts, (shifts == 0).astype(np.complex128)
        by_row, by_column = (np.sqrt(np.maximum(index, 0) * hbar / 2) for index in (rows, columns))
        for angle, coefficients in self.polynomials:
            cos, sin = direction(np.array(angle))
            left, right = by_row * (cos + 1j * sin), by_column * (cos + 1j * sin)
            total = coefficients[-1] * bands
            for coefficient in coefficients[-2::-1]:
                total = _symmetrised_product(left, right, total) + coefficient * bands
            bands = total
        held = (bands != 0) & (rows < levels) & (columns < levels)
        return rows[held], columns[held], bands[held]


def mean_product(a: int, b: int, gain: float, variance: float, corrected: bool) -> tuple[float, ...]:
    """Return E[reading of qᵃ × reading of qᵇ | q], as a polynomial's coefficients from the constant up.

    The detector gives y = gain × q + N(0, variance). Corrected readings are Hermite polynomials of y, and give Σ_k
    C(a,k) C(b,k) k! s^2k q^(a+b−2k) with s² = variance ÷ gain². Uncorrected ones give E y^(a+b).
    """
    total = a + b
    coefficients = [0.0] * (total + 1)
    for k in range(total // 2 + 1):
        if corrected:
            value = comb(a, k) * comb(b, k) * factorial(k) * (variance / gain**2) ** k if k <= min(a, b) else 0.0
        else:
            value = comb(total, 2 * k) * prod(range(1, 2 * k, 2)) * variance**k * gain ** (total - 2 * k)
        coefficients[total - 2 * k] = value
    return tuple(coefficients)


def hermite_functions(x: Floats, levels: int) -> Floats:
    """Return the Fock wavefunctions ⟨x|n⟩ at ħ = 2, as (levels, len(x))."""
    values = np.zeros((levels + 1, len(x)))
    values[0] = (2 * np.pi) ** -0.25 * np.exp(-(x**2) / 4)
    for n in range(1, levels):
        values[n] = (x * values[n - 1] - np.sqrt(n - 1) * values[n - 2]) / np.sqrt(n)
    return values[:levels]


def _symmetrised_product(left: Complexes, right: Complexes, bands: Complexes) -> Complexes:
    """Return the bands of (q M + M q)/2, which multiplies M's Weyl symbol by q.

    `left` and `right` hold ⟨n|q|n − 1⟩, for n at each entry's row and at its column.
    """
    total = np.zeros_like(bands)
    total[:-1, 1:] += left[:-1, 1:] * bands[1:, :-1]
    total[1:, :-1] += left[1:, 1:].conj() * bands[:-1, 1:]
    total[:-1] += bands[1:] * right[1:]
    total[1:] += bands[:-1] * right[1:].conj()
    return total / 2
