"""Polynomials in x and p, kept in Weyl (symmetric) order.

Weyl order is the one that homodyne detection measures, and in it an operator is Hermitian exactly when
its coefficients are real. The operator product becomes the Moyal product.
"""

import cmath
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from math import comb, perm, sqrt

from quadmeter.errors import InputError, LimitError
from quadmeter.limits import Limits
from quadmeter.operators.qudits import Letter, Words

Factor = tuple[int, int, int]
"""(mode, a, b) stands for the Weyl-ordered W(x^a p^b) on that mode.

On a qudit a is negative and b is 0: ~a numbers a word in a polynomial, and a Gell-Mann matrix in an observable.
Numbers start at 1, so a is never −1, which hashes as −2 does and would make a long sum of strings take quadratic time.
"""
Monomial = tuple[Factor, ...]
"""Factors by increasing mode. The empty monomial is the identity."""

_ROUNDING = 2e-15
_PRODUCTS_PER_TERM = 4


@dataclass(frozen=True, slots=True)
class Polynomial:
    """Σ coefficient × monomial, with complex coefficients. `degree` is at least its degree in x and p."""

    terms: dict[Monomial, complex]
    degree: int

    @classmethod
    def constant(cls, value: complex) -> "Polynomial":
        """Return this multiple of the identity."""
        return cls({(): value} if value else {}, 0)

    def number(self) -> complex | None:
        """Return the value if this is a multiple of the identity, and otherwise None."""
        return None if any(self.terms) else self.terms.get((), 0.0)


class Algebra:
    """Arithmetic on polynomials with [x, p] = iħ, which refuses anything past the limits before doing the work.

    The limit on products is spent over the object's life, so use one for each request. `dims` is empty, or has each
    mode's levels with 0 for a continuous one.
    """

    def __init__(self, hbar: float, limits: Limits, dims: Sequence[int] = ()) -> None:
        self.words = Words(dims, hbar, limits)
        self.hbar = hbar
        self.limits = limits
        self._products_left = _PRODUCTS_PER_TERM * limits.terms

    def operator(self, symbol: str, mode: int) -> Polynomial:
        """Return `x`, `p`, `a` = (x + ip)/√(2ħ), its adjoint `ad`, or `n` = a†a, on this mode."""
        if self.words.levels(mode):
            return self.on_qudit(symbol, mode)
        if symbol == "n":
            scale = 1 / (2 * self.hbar)
            return Polynomial({((mode, 2, 0),): scale, ((mode, 0, 2),): scale, (): -0.5}, 2)
        x, p = ((mode, 1, 0),), ((mode, 0, 1),)
        if symbol in ("x", "p"):
            return Polynomial({x if symbol == "x" else p: 1.0}, 1)
        scale = 1 / sqrt(2 * self.hbar)
        return Polynomial({x: scale, p: (1j if symbol == "a" else -1j) * scale}, 1)

    def on_qudit(self, letter: Letter, mode: int) -> Polynomial:
        """Return one operator on a qudit. Its degree is 0, so that a string may span any number of qudits."""
        return Polynomial({((mode, ~self.words.number(letter), 0),): 1.0}, 0)

    def adjoint(self, polynomial: Polynomial) -> Polynomial:
        """Return A†. A Weyl monomial is Hermitian, so only the coefficients and the words on qudits change."""
        terms = {
            tuple((mode, ~self.words.adjoint(~a) if a < 0 else a, b) for mode, a, b in monomial): c.conjugate()
            for monomial, c in polynomial.terms.items()
        }
        return Polynomial(terms, polynomial.degree)

    def add(self, total: dict[Monomial, complex], addend: Polynomial, sign: float) -> None:
        """Add sign × addend into `total` in place, so that a long sum takes linear time."""
        for monomial, coefficient in addend.terms.items():
            accumulate(total, monomial, sign * coefficient)
        self._check_size(total)

    def multiply(self, left: Polynomial, right: Polynomial) -> Polynomial:
        """Return the operator product, left × right, in Weyl order."""
        degree = left.degree + right.degree
        self.check_degree(degree)
        if (products := len(left.terms) * len(right.terms)) > 1:
            self._spend(products)
        result: dict[Monomial, complex] = {}
        for first, c in left.terms.items():
            for second, d in right.terms.items():
                product = c * d
                if product == 0 or not cmath.isfinite(product):
                    raise InputError(f"the product of {abs(c):g} and {abs(d):g} is beyond floating point")
                if not first or not second or first[-1][0] < second[0][0]:
                    accumulate(result, first + second, product)
                    continue
                for monomial, weight in self._reorder(first, second):
                    accumulate(result, monomial, weight * product)
            self._check_size(result)
        return Polynomial(result, degree)

    def power(self, base: Polynomial, exponent: int) -> Polynomial:
        """Return the operator power, for an exponent of 0 or more."""
        self.check_degree(base.degree * exponent)
        result = base if exponent else Polynomial.constant(1.0)
        for _ in range(exponent - 1):
            result = self.multiply(result, base)
        return result

    def _reorder(self, first: Monomial, second: Monomial) -> list[tuple[Monomial, complex]]:
        """The product of two monomials whose modes interleave or coincide."""
        powers = {factor[0]: factor for factor in first}
        clashes = []
        for factor in second:
            mode, c, d = factor
            if mode in powers:
                _, a, b = powers[mode]
                factor = (mode, ~self.words.product(~a, ~c) if a < 0 else a + c, b + d)
                if a * d or b * c:
                    clashes.append((powers.pop(mode), (c, d)))
                    continue
            powers[mode] = factor
        if not clashes:
            return [(tuple(sorted(powers.values())), 1.0)]
        expansion: list[tuple[Monomial, complex]] = [(tuple(powers.values()), 1.0)]
        for (mode, a, b), (c, d) in clashes:
            expansion = [
                (
                    (*monomial, (mode, a + c - k, b + d - k)) if a + b + c + d > 2 * k else monomial,
                    weight * count * (0.5j * self.hbar) ** k,
                )
                for monomial, weight in expansion
                for k, count in _contractions(a, b, c, d)
            ]
        self._spend(len(expansion))
        return [(tuple(sorted(monomial)), weight) for monomial, weight in expansion]

    def check_degree(self, degree: int) -> None:
        """Raise a `LimitError` if this degree in x and p is past the limit."""
        if degree > self.limits.degree:
            raise LimitError(f"the degree reaches {degree:.6g}, and the limit is {self.limits.degree}")

    def _check_size(self, terms: dict[Monomial, complex]) -> None:
        if len(terms) - (() in terms) > self.limits.terms:
            raise LimitError(f"the text expands to more than {self.limits.terms:,} terms, which is the limit")

    def _spend(self, products: int) -> None:
        self._products_left -= products
        if self._products_left < 0:
            raise LimitError(
                f"the brackets expand to more than {_PRODUCTS_PER_TERM * self.limits.terms:,} terms "
                f"before merging, and the limit is {self.limits.terms:,} terms"
            )


def accumulate(terms: dict[Monomial, complex], monomial: Monomial, value: complex) -> None:
    """Add value × monomial into `terms`. What cancels to within rounding is removed, and so is never measured."""
    if (old := terms.get(monomial)) is None:
        terms[monomial] = value
        return
    total = old + value
    real = 0.0 if abs(total.real) <= _ROUNDING * abs(old.real) else total.real
    imag = 0.0 if abs(total.imag) <= _ROUNDING * abs(old.imag) else total.imag
    if real or imag:
        terms[monomial] = complex(real, imag) if imag else real
    else:
        del terms[monomial]


@cache
def _contractions(a: int, b: int, c: int, d: int) -> tuple[tuple[int, int], ...]:
    """The (k, N_k) of W(x^a p^b) W(x^c p^d) = Σ_k N_k (iħ/2)^k W(x^(a+c−k) p^(b+d−k))."""
    counts = (
        (k, sum((-1) ** s * comb(a, k - s) * perm(d, k - s) * comb(b, s) * perm(c, s) for s in range(k + 1)))
        for k in range(min(a, d) + min(b, c) + 1)
    )
    return tuple((k, count) for k, count in counts if count)
