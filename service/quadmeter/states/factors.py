"""What a string reads on one mode, and the operator whose expectation is the mean of that reading."""

from dataclasses import dataclass
from functools import reduce
from math import comb, factorial, prod

import numpy as np
from numpy.typing import NDArray

from quadmeter.arrays import Floats
from quadmeter.operators.gell_mann import operator_matrix
from quadmeter.states.gaussian import direction

Complexes = NDArray[np.complex128]
Dims = tuple[int | None, ...]
"""The levels of each qudit, and None for each continuous mode."""


@dataclass(frozen=True)
class Factor:
    """On a qudit, a product of Gell-Mann matrices. On light, a Weyl-ordered product of polynomials in quadratures."""

    mode: int
    operators: tuple[int, ...] = ()
    polynomials: tuple[tuple[float, tuple[float, ...]], ...] = ()
    """Each angle, with its polynomial's coefficients from the constant up."""

    def matrix(self, levels: int, hbar: float) -> Complexes:
        """The operator between the first `levels` levels. Powers of a quadrature are taken before truncating."""
        if not self.polynomials:
            return reduce(np.matmul, (operator_matrix(levels, operator) for operator in self.operators))
        size = levels + sum(len(coefficients) - 1 for _, coefficients in self.polynomials)
        ladder = np.sqrt(np.arange(1, size) * hbar / 2)
        matrix = np.eye(size, dtype=np.complex128)
        for angle, coefficients in self.polynomials:
            cos, sin = direction(np.array(angle))
            below = ladder * (cos + 1j * sin)
            total = coefficients[-1] * matrix
            for coefficient in coefficients[-2::-1]:
                total = _symmetrised_product(below, total) + coefficient * matrix
            matrix = total
        return matrix[:levels, :levels]


def mean_product(a: int, b: int, gain: float, variance: float, corrected: bool) -> tuple[float, ...]:
    """The mean, given q, of the readings of qᵃ and qᵇ multiplied together: a polynomial in q.

    Corrected readings are Hermite polynomials, and give Σ_k C(a,k) C(b,k) k! s^2k q^(a+b−2k) with s² = variance ÷
    gain². Others give the moment E (gain × q + noise)^(a+b).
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
    """⟨x|n⟩ at ħ = 2, (levels, len(x))."""
    values = np.zeros((levels + 1, len(x)))
    values[0] = (2 * np.pi) ** -0.25 * np.exp(-(x**2) / 4)
    for n in range(1, levels):
        values[n] = (x * values[n - 1] - np.sqrt(n - 1) * values[n - 2]) / np.sqrt(n)
    return values[:levels]


def _symmetrised_product(below: Complexes, matrix: Complexes) -> Complexes:
    """(q M + M q) ÷ 2 for the quadrature with this subdiagonal. It multiplies M's Weyl symbol by q."""
    half = np.zeros_like(matrix)
    half[1:] = below[:, None] * matrix[:-1]
    half[:-1] += below.conj()[:, None] * matrix[1:]
    return (half + half.conj().T) / 2
