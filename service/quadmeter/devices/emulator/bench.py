"""The emulator's optics and electronics: a two-mode state, two homodyne detectors and a digitiser."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from quadmeter.arrays import Floats
from quadmeter.circuits.walrus import load_walrus
from quadmeter.settings import Settings
from quadmeter.simulators.gaussian import GaussianSampler
from quadmeter.states.gaussian import GaussianState

BUFFER_SHOTS = 16384


def two_mode_squeezed(r: float) -> GaussianState:
    """Return the state that `S2gate(r)` makes of the vacuum, at ħ = 2."""
    symplectic = load_walrus().symplectic.two_mode_squeezing(r, 0.0)
    return GaussianState(np.zeros(4), symplectic @ symplectic.T, 2.0)


@dataclass(frozen=True, eq=False)
class Bench:
    """Two homodyne detectors that each give volts = offset + gain × (√η q + √(1 − η) v) + noise × e.

    q is the state's quadrature in units where the vacuum's variance is 1, η is 1 − `loss`, and v and e are standard
    normal. The volts are then rounded to `bits` and clipped. Each pair of numbers has one for each mode.
    """

    state: GaussianState = field(default_factory=lambda: two_mode_squeezed(1.0))
    gain: tuple[float, float] = (0.05, 0.06)
    offset: tuple[float, float] = (0.01, -0.02)
    loss: float = 0.1
    noise: float = 0.0
    bits: int = 14
    gain_drift: float = 0.0
    """The relative change in gain with each trigger."""
    offset_drift: float = 0.0
    """The change in offset with each trigger, in volts."""
    zero_volts: tuple[float, float] = (0.2, 0.5)
    volts_per_pi: tuple[float, float] = (1.2, 1.4)
    output_steps: int = 0
    """The steps across a slow output's range; 0 for a perfect one."""
    settling_time: float = 0.0
    """For this long after an output changes, the phase is still the old one."""

    @cached_property
    def _sampler(self) -> GaussianSampler:
        return GaussianSampler(self.state)

    def record(self, outputs: Floats, blocked: bool, ranges: Floats, age: int, rng: np.random.Generator) -> Floats:
        """Simulate one buffer of volts, (BUFFER_SHOTS, 2), after `age` earlier triggers.

        `outputs` (2,) are the volts on the phase shifters, and the inputs clip at ± `ranges` (2,). If the signal is
        `blocked`, the detectors see the vacuum.
        """
        light = rng.standard_normal((BUFFER_SHOTS, 2))
        if not blocked:
            angles = np.pi * (outputs - self.zero_volts) / self.volts_per_pi
            signal = self._sampler.sample(Settings(angles[None]), np.array([BUFFER_SHOTS]), rng) / np.sqrt(
                self.state.hbar / 2
            )
            light = np.sqrt(1 - self.loss) * signal + np.sqrt(self.loss) * light
        volts = light * self.gain * (1 + self.gain_drift * age) + self.offset + self.offset_drift * age
        if self.noise:
            volts += rng.normal(0, self.noise, volts.shape)
        half = 2 ** (self.bits - 1)
        return np.clip(np.rint(volts / ranges * half), -half, half - 1) * ranges / half
