"""Strings: products of one measured quantity per mode, held as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from quadmeter.arrays import Floats, Ints, unique_rows

Reading = tuple[int, float, int]
"""(mode, angle, power) stands for (x cos θ + p sin θ)^power on that mode."""


@dataclass(frozen=True, eq=False)
class Quadratures:
    """The distinct (mode, angle) pairs of some strings, sorted. `index` maps each factor to its pair."""

    modes: Ints
    angles: Floats
    index: Ints


@dataclass(frozen=True, eq=False)
class Strings:
    """One string a row, one factor a column. Short rows are padded with mode −1 and power 0.

    A setting covers a string when it has the string's angle on each of its modes. A string with two
    factors on one mode is their Weyl-ordered product, which no setting covers.
    """

    modes: Ints
    angles: Floats
    powers: Ints

    @classmethod
    def of(cls, rows: Sequence[Sequence[Reading]]) -> "Strings":
        lengths = np.fromiter(map(len, rows), np.int64, len(rows))
        table = np.zeros((3, len(rows), lengths.max(initial=1)))
        table[0] = -1
        flat = np.fromiter((value for row in rows for factor in row for value in factor), np.float64)
        table[:, np.arange(table.shape[2]) < lengths[:, None]] = flat.reshape(-1, 3).T
        return cls(table[0].astype(np.int64), table[1].copy(), table[2].astype(np.int64))

    def __len__(self) -> int:
        return len(self.modes)

    def take(self, rows: Ints) -> "Strings":
        return Strings(self.modes[rows], self.angles[rows], self.powers[rows])

    @cached_property
    def highest_power(self) -> int:
        return int(self.powers.max(initial=1))

    @cached_property
    def quadratures(self) -> Quadratures:
        used = self.modes >= 0
        pairs, inverse = unique_rows(np.column_stack([self.modes[used], self.angles[used]]))
        index = np.full(self.modes.shape, -1)
        index[used] = inverse
        return Quadratures(pairs[:, 0].astype(np.int64), pairs[:, 1].copy(), index)


@dataclass(frozen=True, eq=False)
class Terms:
    """Several observables at once: observable o is `constants[o]` + Σ coefficient × string over its terms.

    `owners` gives each term's observable, in increasing order. Modes count only those in use.
    """

    strings: Strings
    coefficients: Floats
    owners: Ints
    constants: Floats
    mode_count: int

    def __len__(self) -> int:
        return len(self.coefficients)

    def total(self, per_term: Floats) -> Floats:
        """Sum a value per term into a value per observable."""
        return np.bincount(self.owners, per_term, len(self.constants)).astype(np.float64)
