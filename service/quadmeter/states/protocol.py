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
    """A detector that gives y = gain × q + N(0, variance) for the quadrature q. Both arrays are (modes,).

    If `corrected`, a power qᵏ is read as the polynomial in y whose mean is qᵏ. Otherwise it is read as yᵏ.
    """

    gain: Floats
    variance: Floats
    corrected: bool


class Moments(Protocol):
    """First and second moments of the values that some strings take in a shot."""

    @property
    def means(self) -> Floats:
        """The mean of each string, (strings,)."""
        ...

    def covariance(self, rows: Ints) -> Floats:
        """Return the covariances of the strings `rows` with all strings, as (len(rows), strings)."""
        ...

    def variances(self, weights: csr_array) -> Floats:
        """Return the variance of Σ_j weights[r, j] × string j, for each row r."""
        ...


class State(Protocol):
    """A quantum state in any representation, as far as it is needed to predict means and variances."""

    @property
    def modes(self) -> int:
        """The number of modes, qudits included."""
        ...

    @property
    def fingerprint(self) -> bytes:
        """Bytes that are equal for equal states, so that plans can be reused."""
        ...

    def reduced(self, modes: Ints) -> "State":
        """Return the state of these modes alone, renumbered from 0."""
        ...

    def moments(
        self, strings: Strings, response: DetectorResponse | None = None, work: float = DEFAULT_WORK
    ) -> Moments:
        """Return the exact moments of the values that these strings take in one shot.

        Without a `response` the detector is ideal. A calculation of over `work` multiplications raises `LimitError`.
        """
        ...


def string_variances(moments: Moments) -> Floats:
    """Return the variance of each string by itself, (strings,)."""
    rows = np.arange(len(moments.means) + 1)
    return moments.variances(csr_array((np.ones(len(rows) - 1), rows[:-1], rows), (len(rows) - 1,) * 2))


def quadrature_moments(state: State, modes: Ints) -> tuple[Floats, Floats]:
    """Return the means and standard deviations, each (2 len(modes),), of x and then p on these continuous modes."""
    moments = state.moments(Strings.of([[(int(mode), angle, 1)] for angle in (0.0, np.pi / 2) for mode in modes]))
    return moments.means, np.sqrt(string_variances(moments))
