"""The prior that plans assume when nothing is known: the vacuum on light, and the maximally mixed state on qudits."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from quadmeter.arrays import Floats, Ints
from quadmeter.operators.strings import Strings
from quadmeter.states.factors import Dims, Factor
from quadmeter.states.gaussian import GaussianState
from quadmeter.states.pairs import PairMoments, WorkLimit
from quadmeter.states.protocol import DEFAULT_WORK, DetectorResponse, State


def default_prior(dims: Sequence[int | None], hbar: float) -> State:
    """Return the default prior for modes with these levels, where None or 0 is a continuous mode."""
    return DefaultPrior(tuple(d or None for d in dims), hbar) if any(dims) else GaussianState.vacuum(len(dims), hbar)


@dataclass(frozen=True)
class DefaultPrior:
    """The product of maximally mixed qudits and the vacuum on every continuous mode. It is a `State`."""

    dims: Dims
    hbar: float

    @property
    def modes(self) -> int:
        return len(self.dims)

    @property
    def fingerprint(self) -> bytes:
        """Bytes that are equal for equal states."""
        return repr(self).encode()

    def reduced(self, modes: Ints) -> State:
        """Return the state of these modes alone, renumbered from 0."""
        return default_prior([self.dims[mode] for mode in modes], self.hbar)

    def moments(
        self, strings: Strings, response: DetectorResponse | None = None, work: float = DEFAULT_WORK
    ) -> PairMoments:
        """Return the moments of these strings, as `State.moments` describes."""
        return PairMoments(self, strings, response, work)

    def expectations(self, factors: Sequence[Factor], rows: Ints, limit: WorkLimit) -> Floats:
        """Return ⟨Π_f factors[rows[r, f]]⟩ for each row r, which here is the product of the factors' own means."""
        means = [factor.matrix(self.dims[factor.mode] or 1, self.hbar).diagonal().real.mean() for factor in factors]
        return np.array([*means, 1.0])[rows].prod(axis=1)
