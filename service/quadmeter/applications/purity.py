"""The purity (ħ/2)ⁿ / √det V of a Gaussian state of n modes, measured through tr Ṽ⁻¹V for a pilot estimate Ṽ.

log det is concave: its tangent at Ṽ lies above it, and on the same shots log det Ṽ itself lies below. Either gap is on
average ½ Σ_ij Var(Ṽ_ij) / (λ_i λ_j), for Ṽ's eigenvalues λ. That is removed, and also counted as an error.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from quadmeter.applications.eigenvalues import Cluster
from quadmeter.applications.moments import CovarianceSum, normal_quantile
from quadmeter.applications.quantities import Quantity
from quadmeter.applications.source import ShotSource
from quadmeter.arrays import Floats

_MOST_CURVATURE = 0.5
"""The largest second-order term in log det V with which a purity is still given. A judgement: it moves that by 28%."""
_AVERAGED = 0.3
"""The relative error from which a cluster's eigenvalues are averaged. A judgement: the second order then fails."""


@dataclass(frozen=True, eq=False)
class PurityTangent:
    """The Ṽ at which log det V is linearised."""

    variances: Floats
    axes: Floats
    """Its eigenvalues, and its eigenvectors as rows."""
    curvature: float
    averaged: bool
    """Whether its least eigenvalues were too uncertain one by one, and are replaced by their mean."""

    @classmethod
    def at(cls, least: Cluster) -> "PurityTangent | None":
        """Return the tangent at the pilot of this cluster, or None if that is too uncertain."""
        variances, errors = least.pilot.variances.copy(), least.pilot.entry_variances.copy()
        members, block = least.members, np.ix_(least.members, least.members)
        if averaged := len(members) > 1 and errors[block].max() > (_AVERAGED * max(variances[0], 0.0)) ** 2:
            mean_error = np.einsum("iijj->ij", least.pilot.errors)[block].mean()
            variances[members], errors[block] = variances[members].mean(), mean_error * np.eye(len(members))
        if variances.min() <= 0 or (curvature := (errors / np.outer(variances, variances)).sum() / 2) > _MOST_CURVATURE:
            return None
        return cls(variances, least.pilot.axes, curvature, bool(averaged))

    @property
    def form(self) -> CovarianceSum:
        """tr Ṽ⁻¹V / 2n, as variances to measure."""
        return [(row, row) for row in self.axes / np.sqrt(len(self.axes) * self.variances)[:, None]]

    def purity(self, source: ShotSource, ratio: Quantity, cov: Floats, bias: Floats) -> Quantity | None:
        """Return the purity, from the measured `form` and the last step's V with its `bias`; or None if it has no end.

        Eigenvalues that were averaged may differ, which would raise the purity, so the interval then reaches up to 1.
        """
        if ratio.low <= 0:
            return None
        size, curvature = len(self.axes), self.curvature
        start = np.log(self.variances / (source.hbar / 2)).sum() + (-1 if source.independent_steps else 1) * curvature
        log = ratio.mapped(lambda r: start + size * math.log(r), size / ratio.value)
        reach = normal_quantile(source.confidence) * curvature
        below, above = (math.hypot(arm, reach) - arm for arm in (log.value - log.low, log.high - log.value))
        gaps = self._gap(cov - bias), self._gap(cov)  # jitter moves V away from where the tangent holds
        bend = max(gaps[0] - gaps[1], 0.0) if math.isfinite(sum(gaps)) else 0.0
        log = replace(log, bias=log.bias + bend).with_linearisation(curvature**2, below + bend, above)
        found = log.mapped(lambda value: math.exp(-value / 2), -math.exp(-log.value / 2) / 2)
        unbounded = self.averaged or (bias.any() and not math.isfinite(sum(gaps)))
        return replace(found, high=max(found.high, 1.0)) if unbounded else found

    def _gap(self, cov: Floats) -> float:
        """How far the tangent lies above log det at this matrix. It is infinite unless the matrix is positive."""
        rows = np.array([row for row, _ in self.form])
        ratios = np.linalg.eigvalsh(rows @ cov @ rows.T)
        return float(np.log(ratios.mean() / ratios).sum()) if ratios[0] > 0 else math.inf
