"""Settings: what each mode's detector does in a shot.

A continuous mode is read by homodyne detection of x cos θ + p sin θ, and a qudit in one of the bases that
`operators.gell_mann` numbers. `Setting` is one such choice for every mode, and `Settings` is a table of them.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from quadmeter.arrays import Bools, Floats, Ints, unique_rows

NO_BASIS = -1
"""The entry of a continuous mode in `bases`."""


@dataclass(frozen=True, eq=False)
class Setting:
    """What each mode's detector does in one shot. Both arrays are (modes,)."""

    angles: Floats
    """θ in radians, and 0 on a qudit."""
    bases: Ints | None = None
    """The code of each qudit's basis, and `NO_BASIS` on a continuous mode. None if there is no qudit."""

    def as_table(self) -> "Settings":
        """The table whose only row is this setting."""
        return Settings(self.angles[None], None if self.bases is None else self.bases[None])


@dataclass(frozen=True, eq=False)
class Settings:
    """A table with one `Setting` in each row, held as arrays of shape (settings, modes)."""

    angles: Floats
    bases: Ints | None = None

    @classmethod
    def none(cls, modes: int) -> "Settings":
        """The table without a row."""
        return cls(np.empty((0, modes)))

    @classmethod
    def from_keys(cls, keys: Floats, dims: Sequence[int]) -> "Settings":
        """The inverse of `keys`. `dims` has each mode's levels and 0 for a continuous mode, or is empty."""
        if not any(dims):
            return cls(keys)
        qudits = np.greater(dims, 0)
        return cls(np.where(qudits, 0.0, keys), np.where(qudits, keys, NO_BASIS).astype(np.int64))

    @classmethod
    def join(cls, tables: Iterable["Settings"]) -> "Settings":
        """The rows of one or more tables of the same modes, in order."""
        parts = list(tables)
        bases = [part.bases for part in parts if part.bases is not None]
        return cls(np.vstack([part.angles for part in parts]), np.vstack(bases) if bases else None)

    def __len__(self) -> int:
        return len(self.angles)

    def __getitem__(self, row: int) -> Setting:
        return Setting(self.angles[row], None if self.bases is None else self.bases[row])

    def __iter__(self) -> Iterator[Setting]:
        return map(self.__getitem__, range(len(self)))

    @property
    def modes(self) -> int:
        return self.angles.shape[1]

    @cached_property
    def keys(self) -> Floats:
        """One number for each mode, its angle or its basis code, as the factors of `Strings` name them.

        A setting covers a string where these are equal, so the compiled loops compare keys.
        """
        return self.angles if self.bases is None else np.where(self.bases == NO_BASIS, self.angles, self.bases)

    def take(self, rows: Ints | Bools | slice) -> "Settings":
        """The table of these rows."""
        return Settings(self.angles[rows], None if self.bases is None else self.bases[rows])

    def on(self, modes: Ints | Bools) -> "Settings":
        """The same settings on these modes alone."""
        bases = None if self.bases is None else self.bases[:, modes]
        return Settings(self.angles[:, modes], bases if bases is not None and (bases != NO_BASIS).any() else None)

    def repeat(self, counts: Ints) -> "Settings":
        """The table that has row r `counts[r]` times: the setting of each shot, given those of runs of shots."""
        return Settings(self.angles.repeat(counts, 0), None if self.bases is None else self.bases.repeat(counts, 0))

    def distinct(self) -> tuple["Settings", Ints]:
        """The different settings in sorted order, and each row's place among them."""
        keys, places = unique_rows(self.keys)
        rows = np.empty(len(keys), np.int64)
        rows[places] = np.arange(len(self))
        return self.take(rows), places
