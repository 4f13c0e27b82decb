"""Strings, held as arrays. A string is a product with one measured quantity on each of some modes.

That quantity is a power of a rotated quadrature, as in x₀² p₁, or on a qudit a Gell-Mann matrix. One shot at a
setting that covers a string gives one sample of it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from quadmeter.arrays import Bools, Floats, Ints, unique_rows
from quadmeter.operators.gell_mann import norm

StringFactor = tuple[int, float, int]
"""(mode, angle, power) stands for (x cos θ + p sin θ)^power on that mode.

On a qudit it is (mode, basis code, operator id), as `gell_mann` numbers them.
"""


@dataclass(frozen=True, eq=False)
class Quadratures:
    """The distinct (mode, angle) pairs of some strings, sorted, as two arrays of shape (pairs,).

    `index`, (strings, factors), gives each factor's pair, and −1 for padding.
    """

    modes: Ints
    angles: Floats
    index: Ints


@dataclass(frozen=True, eq=False)
class Strings:
    """Several strings, as three arrays of shape (strings, factors). Short rows are padded with mode −1 and power 0.

    A setting covers a string when it has the string's angle on each of its modes. A string with two
    factors on one mode is their Weyl-ordered product, which no setting covers.
    """

    modes: Ints
    angles: Floats
    powers: Ints

    @classmethod
    def of(cls, rows: Sequence[Sequence[StringFactor]]) -> "Strings":
        """Pack strings, each given as its (mode, angle, power) factors, into arrays."""
        lengths = np.fromiter(map(len, rows), np.int64, len(rows))
        table = np.zeros((3, len(rows), lengths.max(initial=1)))
        table[0] = -1
        flat = np.fromiter((value for row in rows for factor in row for value in factor), np.float64)
        table[:, np.arange(table.shape[2]) < lengths[:, None]] = flat.reshape(-1, 3).T
        return cls(table[0].astype(np.int64), table[1].copy(), table[2].astype(np.int64))

    def __len__(self) -> int:
        return len(self.modes)

    def take(self, rows: Ints) -> "Strings":
        """Return the strings with these indices, in that order."""
        return Strings(self.modes[rows], self.angles[rows], self.powers[rows])

    @cached_property
    def highest_power(self) -> int:
        """The highest entry of `powers`, and at least 1."""
        return int(self.powers.max(initial=1))

    @cached_property
    def quadratures(self) -> Quadratures:
        """The distinct (mode, angle) pairs that the strings read."""
        used = self.modes >= 0
        pairs, inverse = unique_rows(np.column_stack([self.modes[used], self.angles[used]]))
        index = np.full(self.modes.shape, -1)
        index[used] = inverse
        return Quadratures(pairs[:, 0].astype(np.int64), pairs[:, 1].copy(), index)


@dataclass(frozen=True, eq=False)
class Terms:
    """Several observables at once: observable o is `constants[o]` + Σ coefficient × string over its terms.

    `coefficients` and `owners` are (terms,), like the strings, and `owners` gives each term's observable, in increasing
    order. Only the `mode_count` modes in use are numbered.
    """

    strings: Strings
    coefficients: Floats
    owners: Ints
    constants: Floats
    mode_count: int
    dims: tuple[int, ...] = ()
    """Each mode's levels, with 0 for a continuous one. Empty if there is no qudit."""

    def __len__(self) -> int:
        return len(self.coefficients)

    @cached_property
    def levels(self) -> Ints:
        """The levels of each factor's mode, (terms, factors): 0 if it is continuous or padding."""
        return np.array([*(self.dims or [0] * self.mode_count), 0])[self.strings.modes]

    @cached_property
    def continuous(self) -> Strings:
        """The strings without their qudit factors."""
        strings, dropped = self.strings, self.levels > 0
        if not self.dims:
            return strings
        order = np.arange(len(self))[:, None], np.argsort(dropped, axis=1, kind="stable")
        return Strings(
            np.where(dropped, -1, strings.modes)[order],
            np.where(dropped, 0.0, strings.angles)[order],
            np.where(dropped, 0, strings.powers)[order],
        )

    @cached_property
    def qudit_norms(self) -> Floats:
        """The largest |value| of the product of each string's qudit factors, (terms,)."""
        ids, index = np.unique(np.where(self.levels > 0, self.strings.powers, 1), return_inverse=True)
        return np.array([norm(i) for i in ids.tolist()])[index.reshape(self.levels.shape)].prod(axis=1)

    @cached_property
    def qudit_squares(self) -> Floats:
        """The mean square of that product in the maximally mixed state, Π 2/d over its qudits, (terms,)."""
        return (2 / np.maximum(self.levels, 2)).prod(axis=1)

    def total(self, per_term: Floats) -> Floats:
        """Sum a value for each term, (terms,), into a value for each observable, (observables,)."""
        return np.bincount(self.owners, per_term, len(self.constants)).astype(np.float64)


def continuous_modes(dims: Sequence[int], count: int) -> Bools:
    """Return a mask, (count,), of the modes that are not qudits. Empty `dims` mean that none is a qudit."""
    return np.array(dims) == 0 if len(dims) else np.ones(count, np.bool_)
