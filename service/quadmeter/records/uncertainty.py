"""Whether one mode's variances are smaller than any state allows.

With V(θ) = d + e cos 2θ + f sin 2θ, the uncertainty relation says c·(d, e, f) ≥ ħ/2 for every c with
c₀² − c₁² − c₂² = 1 and c₀ > 0. Each of these is linear in the variances, so its error is known even where noise makes
the fitted V negative, and two angles are enough for some of them.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from quadmeter.arrays import Floats
from quadmeter.estimation.detector import Detector
from quadmeter.records.calibration import CalibrationErrors
from quadmeter.records.mode_statistics import HarmonicFit

_RATIOS = np.exp(np.linspace(-4, 4, 33))[:, None]
_CONVENTIONS = (2.0, 1.0, 0.5)


@dataclass(frozen=True)
class Shortfall:
    """Which ħ a mode's variances would fit, given that they do not fit the request's."""

    largest_hbar: float
    """At which the variances would just be allowed."""
    convention: float | None
    """The largest ħ in common use that allows them."""


def shortfall(
    variances: HarmonicFit, detector: Detector, mode: int, calibration: CalibrationErrors, chance: float
) -> Shortfall | None:
    """None unless a state at the limit would look this far below it less often than `chance`."""
    combinations = _combinations(variances)
    weights = variances.weights(combinations)
    if not (known := ~np.isnan(weights[:, 0])).any():
        return None
    weights, total = weights[known], combinations[known, 0]
    efficiency, vacuum = detector.efficiency[mode], detector.hbar / 2
    electronic = (detector.sigma**2 + detector.added_variance)[mode]
    found, per_vacuum = weights @ variances.found - electronic * total, efficiency + (1 - efficiency) * total
    missing, errors = vacuum * per_vacuum - found, np.linalg.norm(weights * variances.errors, axis=1)

    # Variances at the limit would be larger than those found, and so would their errors.
    at_limit = errors * (1 + np.maximum(missing, 0) / (np.abs(weights) @ variances.found))
    by_vacuum, by_dark = calibration.vacuum[mode] * per_vacuum, calibration.dark[mode] * (total - per_vacuum)
    at_limit = np.hypot(at_limit, np.hypot(by_vacuum, by_dark))
    if (missing / at_limit).max() < np.sqrt(chdtri(3, 2 * chance)):  # Scheffé's, since the worst c is chosen
        return None
    allowed = 2 * (found + 3.5 * errors) / per_vacuum
    tightest = int(allowed.argmin())
    convention = next((hbar for hbar in _CONVENTIONS if hbar < detector.hbar and hbar <= allowed[tightest]), None)
    return Shortfall(2 * float(found[tightest] / per_vacuum[tightest]), convention)


def _combinations(variances: HarmonicFit) -> Floats:
    """Values of c: from the two angles that lie furthest apart, over a grid of squeezings, and the best for the fit."""
    rows = variances.harmonics
    far = rows[np.argmin(rows @ rows[np.argmin(variances.found)])]
    pairs = _RATIOS * rows[np.argmin(rows @ far)] + far / _RATIOS
    turns, stretch = (grid.ravel() for grid in np.meshgrid(np.linspace(0, 2 * np.pi, 49), np.linspace(0, 3, 13)))
    squeezed = np.column_stack([np.cosh(stretch), np.sinh(stretch) * np.cos(turns), np.sinh(stretch) * np.sin(turns)])
    best = variances.coefficients * [1, -1, -1] / variances.found.max()
    every = np.vstack([pairs, squeezed, best])
    norms = every**2 @ [1, -1, -1]
    valid = (norms > 1e-9 * every[:, 0] ** 2) & (every[:, 0] > 0)
    return every[valid] / np.sqrt(norms[valid, None])
