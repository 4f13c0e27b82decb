"""What an application needs of its shots, whether they are simulated, taken on a device or recorded.

An application works in steps. Each step estimates some observables, which may depend on what earlier steps found.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from quadmeter.applications.quantities import Quantity
from quadmeter.arrays import Floats, Ints
from quadmeter.operators.observable import Observable
from quadmeter.operators.outputs import Function
from quadmeter.states.gaussian import GaussianState
from quadmeter.states.physical import symplectic_form

ObservablesFrom = Callable[[Floats], Mapping[str, Observable]]
"""Given a point o, (2 × modes,), it writes the same named observables in terms of r − o instead of r.

It is a function, so that a large o can cancel against a bright probe's mean before any power is expanded.
"""
Centred = Mapping[str, Observable | Function]
"""Named observables, or on recorded shots functions of their means, in terms of r less its mean."""


@dataclass(frozen=True, eq=False)
class PilotMoments:
    """What earlier steps found of the quadratures r of some modes, in xxpp order."""

    modes: Ints
    mean: Floats
    """(2 × modes,)."""
    cov: Floats | None = None
    """(2 × modes, 2 × modes), or None if only the mean is known."""

    def padded_mean(self, mode_count: int) -> Floats:
        """Return the mean for all `mode_count` modes, (2 × mode_count,), with 0 on the other modes."""
        mean = np.zeros(2 * mode_count)
        mean[self._rows(mode_count)] = self.mean
        return mean

    def as_prior(self, mode_count: int, hbar: float) -> GaussianState:
        """Return a state to plan for: these moments, the vacuum for what is unknown, and noise to make it physical."""
        cov, rows = np.eye(2 * mode_count) * hbar / 2, self._rows(mode_count)
        if self.cov is not None:
            cov[np.ix_(rows, rows)] = (self.cov + self.cov.T) / 2
        least = np.linalg.eigvalsh(cov + 0.5j * hbar * symplectic_form(mode_count))[0]
        return GaussianState(self.padded_mean(mode_count), cov - 2 * min(least, 0.0) * np.eye(2 * mode_count), hbar)

    def _rows(self, mode_count: int) -> Ints:
        return np.concatenate([self.modes, self.modes + mode_count])


class ShotSource(Protocol):
    """Estimates observables, one step at a time. `service.shot_sources` has one for each origin of shots."""

    hbar: float
    confidence: float
    independent_steps: bool
    """Whether each step takes new shots. Otherwise each reads all the recorded ones, whatever its `share`."""

    def estimate(self, share: float, observables: Mapping[str, Observable]) -> dict[str, Quantity]:
        """Estimate the observables, by name, on this share of all the application's shots."""
        ...

    def estimate_centred(
        self, share: float, pilot: PilotMoments, centred: Centred, uncentred: ObservablesFrom | None
    ) -> dict[str, Quantity]:
        """Estimate A(r − pilot.mean) for each A in `centred`, and the `uncentred` observables on the same shots."""
        ...
