"""One-mode gates and kets in the Fock basis at ħ = 2, as integrals of wavefunctions.

Each entry is that of the untruncated gate or ket, so whatever leaves the truncated space shows as lost norm. The
integrands are smooth and vanish at both ends, and an even grid past their bandwidth sums them to rounding error.
"""

import numpy as np
from scipy.stats import binom, poisson

from quadmeter.arrays import Floats
from quadmeter.errors import LimitError
from quadmeter.states.dense import MAX_AMPLITUDES
from quadmeter.states.factors import Complexes, hermite_functions


def displacement(r: float, phi: float, levels: int, columns: int) -> Complexes:
    """Return ⟨m|D(r e^(iφ))|n⟩ as (levels, columns). It is computed as a displacement along p, rotated to φ."""
    if abs(r) > _reach(levels):
        return np.zeros((levels, columns), complex)
    turn = np.exp(1j * (phi - np.pi / 2) * np.arange(levels))
    return turn[:, None] * _phase_gate(r, 1, levels, columns) * turn[:columns].conj()


def cubic_phase(gamma: float, levels: int, columns: int) -> Complexes:
    """Return ⟨m|exp(iγx³/3ħ)|n⟩ as (levels, columns)."""
    return _phase_gate(gamma / 6, 3, levels, columns)


def squeezing(r: float, levels: int, columns: int) -> Complexes:
    """Return ⟨m|S(r)|n⟩ as (levels, columns), where S(r) maps ψ(x) to e^(r/2) ψ(e^r x)."""
    scale = np.exp(r)
    x, step = _grid(_reach(levels) / max(scale, 1), (1 + scale) * _reach(levels) / 2, levels)
    matrix = hermite_functions(x, levels) @ hermite_functions(scale * x, columns).T * step * np.sqrt(scale)
    return matrix * ((np.arange(levels)[:, None] + np.arange(columns)) % 2 == 0) + 0j


def cat(a: float, phi: float, p: float, levels: int) -> Complexes:
    """Return the ket (levels,) of |α⟩ + e^(iπp) |−α⟩ with α = a e^(iφ), normalised before it is truncated."""
    n, cos, sin = np.arange(levels), np.cos(np.pi * p / 2), np.sin(np.pi * p / 2)
    cos, sin = (np.round(cos), np.round(sin)) if p % 1 == 0 else (cos, sin)
    odd = -np.expm1(-2 * a * a) / 2
    coherent = np.sqrt(poisson.pmf(n, a * a)) * np.exp(1j * n * (phi + np.pi * (a < 0)))
    return coherent * np.where(n % 2, -1j * sin, cos) / np.sqrt(cos**2 * (1 - odd) + sin**2 * odd)


def gkp(theta: float, phi: float, epsilon: float, levels: int) -> Complexes:
    """Return the ket (levels,) of a square-lattice GKP state, normalised before it is truncated.

    It is e^(−εn) applied to the ideal cos(θ/2) |0⟩ + e^(−iφ) sin(θ/2) |1⟩.
    """
    width = np.tanh(epsilon)
    reach = max(_reach(levels), 14 / np.sqrt(width))
    x, step = _grid(reach, reach, levels)
    wave = np.zeros(len(x), complex)
    for k in range(-int(6 / np.sqrt(width)) - 1, int(6 / np.sqrt(width)) + 2):
        amplitude = np.sin(theta / 2) * np.exp(-1j * phi) if k % 2 else np.cos(theta / 2)
        centre = k * np.sqrt(2 * np.pi) / np.cosh(epsilon)
        wave += amplitude * np.exp(-np.pi * width * k * k / 2 - (x - centre) ** 2 / (4 * width))
    return hermite_functions(x, levels) @ wave * (np.arange(levels) % 2 == 0) * np.sqrt(step) / np.linalg.norm(wave)


def loss_amplitudes(transmission: float, levels: int) -> Floats:
    """Return a (levels, levels) array whose entry [k, n] is the amplitude with which |n + k⟩ loses k photons."""
    k, n = np.ogrid[:levels, :levels]
    return np.sqrt(binom.pmf(k, n + k, 1 - transmission))


def _phase_gate(strength: float, power: int, levels: int, columns: int) -> Complexes:
    """Return ⟨m|exp(i strength x^power)|n⟩ as (levels, columns)."""
    reach = _reach(columns)
    x, step = _grid(reach, _reach(levels) + power * abs(strength) * reach ** (power - 1), levels)
    waves = hermite_functions(x, levels)
    phases, given = strength * x**power, waves[:columns].T * step
    return waves @ (np.cos(phases)[:, None] * given) + 1j * (waves @ (np.sin(phases)[:, None] * given))


def _reach(levels: int) -> float:
    """Return the x, or twice the wavenumber, beyond which the wavefunctions of these levels are rounding error."""
    return 2 * float(np.sqrt(levels)) + 11


def _grid(reach: float, wavenumber: float, levels: int) -> tuple[Floats, float]:
    half = int(reach * 1.2 * wavenumber / (2 * np.pi)) + 1
    if 2 * half * levels > MAX_AMPLITUDES:
        raise LimitError(f"a gate is too strong to be written out on {levels} levels")
    return np.linspace(-reach, reach, 2 * half + 1), reach / half
