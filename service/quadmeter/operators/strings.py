"""Strings: products of one measured quantity per mode, held as arrays."""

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
    def of(cls, rows: Sequence[Sequence[StringFactor]]) -> "Strings":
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
    dims: tuple[int, ...] = ()
    """Each mode's levels, with 0 for a continuous one. Empty if there is no qudit."""

    def __len__(self) -> int:
        return len(self.coefficients)

    @cached_property
    def levels(self) -> Ints:
        """The levels of each factor's mode: 0 if it is continuous or padding."""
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
        """The largest |value| of each string's qudit factors."""
        ids, index = np.unique(np.where(self.levels > 0, self.strings.powers, 1), return_inverse=True)
        return np.array([norm(i) for i in ids.tolist()])[index.reshape(self.levels.shape)].prod(axis=1)

    @cached_property
    def qudit_squares(self) -> Floats:
        """Their mean square in the maximally mixed state."""
        return (2 / np.maximum(self.levels, 2)).prod(axis=1)

    def total(self, per_term: Floats) -> Floats:
        """Sum a value per term into a value per observable."""
        return np.bincount(self.owners, per_term, len(self.constants)).astype(np.float64)


def continuous_modes(dims: Sequence[int], count: int) -> Bools:
    """Which of `count` modes are not qudits."""
    return np.array(dims) == 0 if len(dims) else np.ones(count, np.bool_)
