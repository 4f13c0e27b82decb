"""What planning and estimation ask of a state."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.sparse import csr_array

from quadmeter.arrays import Floats, Ints
from quadmeter.operators.strings import Strings

DEFAULT_WORK = 2e10
"""Multiplications that the moments of one plan may take before a `LimitError`."""


@dataclass(frozen=True, eq=False)
class DetectorResponse:
    """A detector's response y = gain × q + N(0, variance), per mode, and whether readings undo it."""

    gain: Floats
    variance: Floats
    corrected: bool


class Moments(Protocol):
    """First and second moments of the values that some strings take in a shot."""

    @property
    def means(self) -> Floats: ...

    def covariance(self, rows: Ints) -> Floats:
        """Covariances of the strings `rows` with all strings, (len(rows), strings)."""
        ...

    def variances(self, weights: csr_array) -> Floats:
        """The variance of Σ_j weights[r, j] × string j, for each row r."""
        ...


class State(Protocol):
    @property
    def modes(self) -> int: ...

    @property
    def fingerprint(self) -> bytes:
        """Equal for equal states, so that plans can be reused."""
        ...

    def reduced(self, modes: Ints) -> "State":
        """The state of these modes alone, renumbered from 0."""
        ...

    def moments(
        self, strings: Strings, response: DetectorResponse | None = None, work: float = DEFAULT_WORK
    ) -> Moments: ...


def string_variances(moments: Moments) -> Floats:
    rows = np.arange(len(moments.means) + 1)
    return moments.variances(csr_array((np.ones(len(rows) - 1), rows[:-1], rows), (len(rows) - 1,) * 2))


def quadrature_moments(state: State, modes: Ints) -> tuple[Floats, Floats]:
    """Means and standard deviations, each (2 len(modes),), of x and then p on these continuous modes."""
    moments = state.moments(Strings.of([[(int(mode), angle, 1)] for angle in (0.0, np.pi / 2) for mode in modes]))
    return moments.means, np.sqrt(string_variances(moments))
