"""Operators on qudits: products as they were written, and their expansion in Gell-Mann strings.

The projection on d levels does not commute with products: x² projected is not the square of x projected. So a
product on one qudit stays a word of letters until the whole text is read.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from math import prod, sqrt

import numpy as np
from scipy.sparse import csr_array

from quadmeter.errors import InputError, LimitError
from quadmeter.limits import Limits
from quadmeter.operators.gell_mann import Complexes, describe, eigenvalues, operator_matrix

Letter = str | int
"""`x`, `p`, `a`, `ad`, `n`, or the id of a Gell-Mann matrix."""
Sum = dict[tuple[tuple[int, int, int], ...], complex]

_ADJOINTS: dict[Letter, Letter] = {"a": "ad", "ad": "a"}
_ROUNDING = 2e-14
_PRODUCTS_PER_TERM = 5


class Words:
    """The words of one request, where a word is a product of letters on one qudit, such as `ad a`.

    Each gets a number, so that a word on a mode can stand in a monomial as the factor (mode, ~number, 0).
    """

    def __init__(self, dims: Sequence[int], hbar: float, limits: Limits) -> None:
        self.dims, self._hbar, self._limits = dims, hbar, limits
        self._words: list[tuple[Letter, ...]] = [()]
        self._numbers: dict[tuple[Letter, ...], int] = {}
        self._expansions: dict[tuple[int, int], list[tuple[int, complex]]] = {}

    def levels(self, mode: int) -> int:
        """Return the levels of a mode, or 0 if it is continuous."""
        if self.dims and mode >= len(self.dims):
            raise InputError(f"mode {mode} is not among the {len(self.dims)} of `dims`, which count from 0")
        return self.dims[mode] if self.dims else 0

    def number(self, *word: Letter) -> int:
        """Return the number of the word with these letters, giving it one if it is new."""
        if word not in self._numbers:
            if len(word) > self._limits.degree:
                raise LimitError(f"the degree on one qudit passes the limit of {self._limits.degree}")
            self._numbers[word] = len(self._words)
            self._words.append(word)
        return self._numbers[word]

    def product(self, left: int, right: int) -> int:
        """Return the number of one word followed by another."""
        return self.number(*self._words[left], *self._words[right])

    def adjoint(self, number: int) -> int:
        """Return the number of a word's adjoint: the adjoints of its letters, in reverse order."""
        return self.number(*(_ADJOINTS.get(letter, letter) for letter in reversed(self._words[number])))

    def expand(self, terms: Sum) -> Sum:
        """Replace each word by its Gell-Mann matrices, as factors (mode, ~id, 0), and merge like terms."""
        images, products = [], 0
        for monomial in terms:
            images.append([self._expansion(self.dims[mode], ~a) if a < 0 else None for mode, a, _ in monomial])
            products += prod(len(image) for image in images[-1] if image is not None)
            if products > _PRODUCTS_PER_TERM * self._limits.terms:
                raise self._too_many()
        if products > self._limits.terms and _count_strings(terms, images) > self._limits.terms + 1:
            raise self._too_many()
        total: Sum = defaultdict(complex)
        sizes: Sum = defaultdict(float)
        for (monomial, coefficient), factor_images in zip(terms.items(), images, strict=True):
            strings: list[tuple[tuple[tuple[int, int, int], ...], complex]] = [((), coefficient)]
            for factor, image in zip(monomial, factor_images, strict=True):
                if image is None:
                    strings = [((*done, factor), c) for done, c in strings]
                else:
                    strings = [
                        ((*done, (factor[0], ~i, 0)) if i else done, c * w) for done, c in strings for i, w in image
                    ]
            for string, value in strings:
                total[string] += value
                sizes[string] += abs(value)
        cleaned = ((string, _without_rounding(value, sizes[string].real)) for string, value in total.items())
        return {string: value for string, value in cleaned if value}

    def _too_many(self) -> LimitError:
        return LimitError(
            f"the operators expand to more Gell-Mann strings than the limit of {self._limits.terms:,} terms "
            "allows: lower `dims` or the degree"
        )

    def _expansion(self, d: int, number: int) -> list[tuple[int, complex]]:
        if (d, number) not in self._expansions:
            match self._words[number]:
                case (int(operator_id),):
                    found = [(operator_id, 1.0 + 0j)]
                case word:
                    coefficients = decompose(_projected(word, d, self._hbar), [d])
                    found = [(int(i), complex(coefficients[i])) for i in np.flatnonzero(coefficients)]
            self._expansions[d, number] = found
        return self._expansions[d, number]


def _count_strings(terms: Sum, images: list[list[list[tuple[int, complex]] | None]]) -> int:
    """How many strings outlast the merging, from their hashes: far quicker than writing them out."""
    keys, values = [], []
    for (monomial, coefficient), factor_images in zip(terms.items(), images, strict=True):
        key, value = np.zeros(1, np.int64), np.full(1, coefficient, np.complex128)
        for factor, image in zip(monomial, factor_images, strict=True):
            parts = [(factor, 1.0 + 0j)] if image is None else [((factor[0], ~i, 0) if i else (), w) for i, w in image]
            key = np.add.outer(key, np.array([hash(repr(part)) if part else 0 for part, _ in parts], np.int64)).ravel()
            value = np.outer(value, [weight for _, weight in parts]).ravel()
        keys.append(key)
        values.append(value)
    index, value = np.unique(np.concatenate(keys), return_inverse=True)[1], np.concatenate(values)
    sums = np.abs(np.bincount(index, value.real))
    return int(np.count_nonzero(sums > _ROUNDING * np.bincount(index, np.abs(value))))


def decompose(matrix: Complexes, dims: Sequence[int]) -> Complexes:
    """Return tr(QM)/tr(Q²) for each Gell-Mann string Q, with an axis of d² operator ids for each qudit.

    The matrix M is (Π dims, Π dims), and the first qudit is the most significant digit of its indices.
    """
    count = len(dims)
    paired = matrix.reshape([*dims, *dims]).transpose([axis for i in range(count) for axis in (i, count + i)])
    values, sizes = paired, np.abs(paired)
    for d in dims:
        values, sizes = (_traces(d) @ values.reshape(d * d, -1)).T, (abs(_traces(d)) @ sizes.reshape(d * d, -1)).T
    real, imag = (np.where(np.abs(part) <= _ROUNDING * sizes, 0.0, part) for part in (values.real, values.imag))
    return (real + 1j * imag).reshape([d * d for d in dims])


def _without_rounding(value: complex, size: float) -> complex:
    real, imag = (0.0 if abs(part) < _ROUNDING * size else part for part in (value.real, value.imag))
    return complex(real, imag) if imag else real


def _projected(word: tuple[Letter, ...], d: int, hbar: float) -> Complexes:
    """Multiply a word's letters with room for every level that it passes through, and keep the first d levels."""
    size = d + len(word) // 2
    result = np.eye(size, d, dtype=np.complex128)
    for letter in reversed(word):
        result = _letter(letter, d, size, hbar) @ result
    return result[:d]


@lru_cache(maxsize=256)
def _letter(letter: Letter, d: int, size: int, hbar: float) -> csr_array:
    if not isinstance(letter, str):
        return csr_array(np.pad(operator_matrix(d, letter), (0, size - d)))
    a, scale = np.diag(np.sqrt(np.arange(1.0, size)), 1), sqrt(hbar / 2)
    letters = {"a": a, "ad": a.T, "n": np.diag(np.arange(size)), "x": scale * (a + a.T), "p": 1j * scale * (a.T - a)}
    return csr_array(letters[letter].astype(np.complex128))


@lru_cache(maxsize=16)
def _traces(d: int) -> csr_array:
    """The map from a flattened matrix M to tr(Λ M)/tr(Λ²), for every id."""
    entries: list[tuple[int, int, complex]] = [(0, j * (d + 1), 1 / d) for j in range(d)]
    for i in range(1, d * d):
        kind, j, k = describe(i)
        if kind == "GD":
            entries += [(i, level * (d + 1), value / 2) for level, value in enumerate(eigenvalues(d, i)[: k + 1])]
        else:
            weight = 0.5j if kind == "GA" else 0.5
            entries += [(i, j * d + k, weight), (i, k * d + j, weight.conjugate())]
    rows, columns, values = zip(*entries, strict=True)
    return csr_array((np.array(values, np.complex128), (rows, columns)), (d * d, d * d))
