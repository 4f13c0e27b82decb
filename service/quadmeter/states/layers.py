"""Operators as sums of layers. A layer sends each level to one level, with a weight.

A Gell-Mann matrix is one layer and a polynomial in quadratures is one for each of its diagonals, so a product of
layers sends a basis state to one basis state, and its expectation takes one pass over the amplitudes.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from quadmeter.arrays import Ints
from quadmeter.errors import LimitError
from quadmeter.states.factors import Complexes, Factor
from quadmeter.states.pairs import WorkLimit

_PRODUCT_WORK = 500
_CHUNK_PRODUCTS = 2**19
_MOST_PRODUCTS = 2**22


@dataclass(frozen=True, eq=False)
class Layers:
    """The layers of a list of factors. Layer l is Σ_i weights[l, i] |targets[maps[l], i]⟩⟨i| on `modes[l]`.

    Factor f is the sum of `counts[f]` layers from `starts[f]` on. The last layer and map 0 are the identity.
    """

    modes: Ints
    maps: Ints
    targets: Ints
    weights: Complexes
    starts: Ints
    """Each factor's first layer."""
    counts: Ints

    @classmethod
    def of(cls, factors: Sequence[Factor], levels: Sequence[int], hbar: float, limit: WorkLimit) -> "Layers":
        """Split each factor into layers, on modes that have these numbers of levels."""
        limit.spend(sum((1 + f.degree) * (5e4 + 50 * f.degree * levels[f.mode]) for f in factors))
        width = max(levels, default=1)
        stay = np.arange(width)
        numbers, modes, maps, weights, counts = {stay.tobytes(): 0}, [], [], [], []
        for factor in factors:
            split = _split(*factor.entries(levels[factor.mode], hbar))
            counts.append(len(split))
            for rows, columns, values in split:
                target, weight = stay.copy(), np.zeros(width, np.complex128)
                target[columns], weight[columns] = rows, values
                modes.append(factor.mode)
                maps.append(numbers.setdefault(target.tobytes(), len(numbers)))
                weights.append(weight)
        return cls(
            np.array([*modes, len(levels)]),
            np.array([*maps, 0]),
            np.array([np.frombuffer(key, np.int64) for key in numbers]),
            np.array([*weights, np.ones(width, np.complex128)]),
            np.cumsum([0, *counts]),
            np.array([*counts, 1]),
        )

    def products(self, rows: Ints, limit: WorkLimit) -> Iterator[tuple[Ints, Ints]]:
        """Multiply out rows of factors, padded with −1, into products of layers.

        Yields chunks of two arrays: the row that each product came from (products,), and its layers (products, width).
        """
        sizes = self.counts[rows].prod(axis=1, dtype=float)
        limit.spend(_PRODUCT_WORK * sizes.sum())
        if sizes.max(initial=0) > _MOST_PRODUCTS:
            raise LimitError("a term has high powers on too many modes for its exact moments on this state", "prior")
        cuts = np.flatnonzero(np.diff(np.cumsum(sizes) // _CHUNK_PRODUCTS)) + 1
        for chunk in np.split(np.arange(len(rows)), cuts):
            repeats = sizes[chunk].astype(np.int64)
            owners = np.repeat(chunk, repeats)
            digits = np.arange(len(owners)) - np.repeat(np.cumsum(repeats) - repeats, repeats)
            layers = np.empty((len(owners), rows.shape[1]), np.int64)
            for column, factors in enumerate(rows.T):
                digits, taken = np.divmod(digits, self.counts[factors[owners]])
                layers[:, column] = self.starts[factors[owners]] + taken
            yield owners, layers


def _split(rows: Ints, columns: Ints, values: Complexes) -> list[tuple[Ints, Ints, Complexes]]:
    shifts = rows - columns if np.bincount(columns).max(initial=0) > 1 else np.zeros_like(rows)
    masks = (shifts == shift for shift in np.unique(shifts))
    return [(rows[mask], columns[mask], values[mask]) for mask in masks]
