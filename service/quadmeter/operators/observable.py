"""Observables, which are named Hermitian polynomials in x, p and Gell-Mann matrices: reading and writing them."""

import cmath
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice

from quadmeter.errors import InputError, LimitError
from quadmeter.limits import Limits
from quadmeter.operators.gell_mann import describe
from quadmeter.operators.matrices import Matrix, Projector, matrix_terms, spectral_norm
from quadmeter.operators.parser import parse
from quadmeter.operators.polynomial import Algebra, Factor, Monomial, Polynomial

_IMAGINARY_TOLERANCE = 1e-10
_CHARACTERS_PER_TERM = 160
_TERM_BREAK = re.compile(r"[^-+*/^(eE\s]\s*+[-+]")


@dataclass(frozen=True, eq=False)
class Observable:
    """The operator constant + Σ coefficient × monomial, with real coefficients and the monomials in Weyl order.

    Observables compare by value, so that a cache recognises one that was built again.
    """

    name: str
    constant: float
    terms: Mapping[Monomial, float]
    dims: Mapping[int, int] = field(default_factory=dict)
    """The levels of each qudit in the terms, where a factor (mode, ~id, 0) is a Gell-Mann matrix."""

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Observable) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    @property
    def _key(self) -> tuple[object, ...]:
        """The terms count in their order, because a seeded result depends on it."""
        return self.name, self.constant, tuple(self.terms.items()), frozenset(self.dims.items())

    @property
    def with_constant(self) -> dict[Monomial, float]:
        """The terms, led by the constant as that of the empty monomial unless it is 0."""
        return {(): self.constant, **self.terms} if self.constant else dict(self.terms)

    @cached_property
    def modes(self) -> frozenset[int]:
        """The modes that the terms act on."""
        return frozenset(mode for monomial in self.terms for mode, _, _ in monomial)

    @cached_property
    def scales(self) -> dict[int, float]:
        """The largest |coefficient| among the terms of each degree in x and p, by that degree."""
        scales: dict[int, float] = {}
        for monomial, coefficient in self.terms.items():
            degree = sum(a + b for _, a, b in monomial if a >= 0)
            scales[degree] = max(scales.get(degree, 0.0), abs(coefficient))
        return scales

    @property
    def degree(self) -> int:
        """The highest total degree in x and p of any term. Gell-Mann matrices count as 0."""
        return max(self.scales, default=0)

    @cached_property
    def locality(self) -> int:
        """The most modes in one term."""
        return max(map(len, self.terms), default=0)

    @cached_property
    def highest_power(self) -> int:
        """The highest degree in x and p that any term has on a single mode."""
        return max((a + b for monomial in self.terms for _, a, b in monomial if a >= 0), default=0)

    @cached_property
    def squared_norm(self) -> float:
        """The sum of the terms' squared coefficients, without the constant."""
        return sum(coefficient * coefficient for coefficient in self.terms.values())

    @cached_property
    def qudit_norm(self) -> float:
        """The spectral norm of the constant and the terms on qudits alone, or a bound on it."""
        terms = {monomial: c for monomial, c in self.terms.items() if all(a < 0 for _, a, _ in monomial)}
        return spectral_norm(terms | ({(): self.constant} if self.constant else {}), self.dims)

    @cached_property
    def mixed_term(self) -> Monomial | None:
        """A term with x and p on one mode, which x/p settings cannot measure."""
        return next((monomial for monomial in self.terms if any(a and b for _, a, b in monomial)), None)


Source = str | Matrix | Projector | Observable
"""Whatever defines an observable: a user's text, a matrix or projector on qudits, or one that code has built."""


def read_observables(
    sources: Mapping[str, Source], hbar: float, limits: Limits, dims: Sequence[int] = ()
) -> tuple[Observable, ...]:
    """Turn `{name: source}` into named observables, refusing any that is not Hermitian or is past the limits.

    The limits hold for all together. `dims` is empty, or has each mode's levels with 0 for a continuous one.
    """
    check_length(sources, limits)
    algebra = Algebra(hbar, limits, dims)
    observables = []
    terms = 0
    for name, source in sources.items():
        try:
            observables.append(observable_of(name, source, algebra))
        except InputError as error:
            subject = f"observable {name!r}: " if len(sources) > 1 else ""
            raise type(error)(f"{subject}{error}", "observables") from None
        terms += len(observables[-1].terms)
        if terms > limits.terms:
            raise LimitError(f"the observables have more than {limits.terms:,} terms in all", "observables")
    return tuple(observables)


def format_terms(terms: Mapping[Monomial, float], most: int = 12) -> str:
    """Write terms for a person to read, with 12 digits and at most `most` of them. See also `exact_text`."""
    words = []
    for monomial, coefficient in islice(terms.items(), most):
        size = [] if abs(coefficient) == 1 and monomial else [f"{abs(coefficient):.12g}"]
        words += ["-" if coefficient < 0 else "+", *size, *map(_format_factor, monomial)]
    return " ".join(words + ["+ …"] * (len(terms) > most)).removeprefix("+ ") or "0"


def exact_text(observable: Observable) -> str:
    """Return text that `read_observables` turns into the same constant and terms, in order and to the last bit."""
    words = []
    for monomial, coefficient in observable.with_constant.items():
        words += ["-" if coefficient < 0 else "+", repr(abs(float(coefficient))), *map(_exact_factor, monomial)]
    return " ".join(words).removeprefix("+ ") or "0"


def _exact_factor(factor: Factor) -> str:
    """Write W(x^a p^b) as nested anticommutators, by W(x^a p^b) = {x, W(x^(a−1) p^b)}/2 or the same in p.

    The terms in ħ then cancel exactly, where McCoy's shorter formula leaves their rounding from the degree 8 on.
    """
    mode, a, b = factor
    if not (a and b):
        return _format_factor(factor)
    outer, inner = (f"x{mode}", (mode, a - 1, b)) if a <= b else (f"p{mode}", (mode, a, b - 1))
    text = _exact_factor(inner)
    return f"({outer} {text} + {text} {outer})/2"


def _format_factor(factor: Factor) -> str:
    mode, a, b = factor
    if a < 0:
        kind, j, k = describe(~a)
        return f"GD{mode}({k})" if kind == "GD" else f"{kind}{mode}({j},{k})"

    def power(symbol: str, k: int) -> list[str]:
        return [f"{symbol}{mode}" + (f"^{k}" if k > 1 else "")] if k else []

    if not (a and b):
        return " ".join(power("x", a) + power("p", b))
    # McCoy's formula: W(x^a p^b) = 2^−a Σ_r C(a, r) x^r p^b x^(a−r).
    orderings, count = [], 1
    for r in range(a, -1, -1):
        orderings.append(" ".join([str(count)] * (count > 1) + power("x", r) + power("p", b) + power("x", a - r)))
        count = count * r // (a - r + 1)
    return f"({' + '.join(orderings)})/{2**a}"


def check_length(sources: Mapping[str, Source], limits: Limits) -> None:
    """Refuse, without parsing it, text that is too long even before its brackets are expanded."""
    if len(sources) > limits.observables:
        raise LimitError(f"got {len(sources):,} observables; the limit is {limits.observables:,}", "observables")
    texts = [source for source in sources.values() if isinstance(source, str)]
    if (length := sum(map(len, texts))) > (most := _CHARACTERS_PER_TERM * limits.terms):
        raise LimitError(f"the text has {length:,} characters; the limit is {most:,}", "observables")
    written = sum(len(_TERM_BREAK.findall(text)) - text.count("j)") for text in texts)
    if written > limits.terms:
        raise LimitError(f"the text has over {written:,} terms; the limit is {limits.terms:,}", "observables")


def observable_of(name: str, source: Source | Polynomial, algebra: Algebra) -> Observable:
    """One named observable, from any source or from a polynomial of this `algebra`. It must be Hermitian."""
    dims, limits = algebra.words.dims, algebra.limits
    if isinstance(source, Matrix | Projector):
        return _hermitian(name, matrix_terms(source, dims, limits), dims)
    if isinstance(source, str | Polynomial):
        terms = (parse(source, algebra) if isinstance(source, str) else source).terms
        return _hermitian(name, algebra.words.expand(terms) if any(dims) else terms, dims)
    _check_finite(source.with_constant)
    observable = replace(source, name=name)
    algebra.check_degree(observable.degree)
    if (last := max(observable.modes, default=0)) >= limits.modes:
        raise LimitError(f"mode {last} is past the limit of {limits.modes:,} modes, which count from 0")
    return observable


def _check_finite(terms: Mapping[Monomial, complex]) -> None:
    if not all(map(cmath.isfinite, terms.values())):
        raise InputError("a coefficient overflows")


def _hermitian(name: str, terms: Mapping[Monomial, complex], dims: Sequence[int]) -> Observable:
    _check_finite(terms)
    scales: dict[tuple[tuple[int, int], ...], float] = {}
    if complex_terms := {m: c for m, c in terms.items() if c.imag}:
        # Rounding in a product of ladder operators is relative to the other terms of the same shape.
        for monomial, coefficient in terms.items():
            shape = pattern(monomial)
            scales[shape] = max(scales.get(shape, 0.0), abs(coefficient))
    real = {monomial: c.real for monomial, c in terms.items() if c.real}
    if any(abs(c.imag) > _IMAGINARY_TOLERANCE * scales[pattern(m)] for m, c in complex_terms.items()):
        raise InputError(f"the observable is not Hermitian; its Hermitian part is {format_terms(real)}")
    qudits = {mode: dims[mode] for monomial in real for mode, a, _ in monomial if a < 0} if dims else {}
    return Observable(name, real.pop((), 0.0), real, qudits)


def pattern(monomial: Monomial) -> tuple[tuple[int, int], ...]:
    """Return a monomial's (mode, degree) pairs. Rotating the modes mixes only monomials that agree in these."""
    return tuple((mode, a + b) for mode, a, b in monomial)
