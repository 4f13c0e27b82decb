"""The least and the greatest eigenvalue of a covariance matrix V, whose estimate Ṽ has noise.

Noise pushes the eigenvalues of Ṽ apart, so that even the vacuum would look squeezed. What is measured is tr(WV), for a
positive W of trace 1 on Ṽ's extreme axis. That is the variance of a real quadrature, or a mean of several, so it lies
between the true eigenvalues. The interval then reaches further on the side where the truth may lie.

New shots do not share Ṽ's noise. Recorded ones do, so there W spreads over all the eigenvalues that Ṽ cannot tell from
the extreme one, and the push from the others is removed to second order.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq, minimize
from scipy.special import chdtri

from quadmeter.applications.moments import CovarianceSum, normal_quantile
from quadmeter.applications.principal_axes import PrincipalAxes
from quadmeter.applications.quantities import Quantity
from quadmeter.applications.source import ShotSource
from quadmeter.arrays import Floats, Ints

LEAST, GREATEST = 0, -1

_FALSE_SPLITS = 0.01
"""How often equal eigenvalues are taken to differ. A judgement: about half of those intervals then miss, while a
smaller share would average eigenvalues that differ by more. `benchmarks.applications` measures the coverage."""
_RESOLVED = math.sqrt(chdtri(2, _FALSE_SPLITS))
"""In standard errors: the gap at which that test tells two eigenvalues apart, if all entries are equally well known."""
_FAINT = 3.0
"""The χ² from which one mode's eigenvalues begin to part, so that faint squeezing does not jump from 0 to its value.
A judgement: noise gives 2 on average. Those of several modes stay together, as symmetry often makes them equal."""
_CONTRADICTION = 4.0
"""In standard errors. A variance this far below the uncertainty relation's limit shows a wrong calibration, and the
limit is then not used. A judgement: chance does that 3 times in 100,000."""
_MOST_RATIO = 20.0
"""Between the ends of an interval that rests on the uncertainty relation and does not show squeezing. A judgement:
beyond these 13 dB it says too little to be given."""


@dataclass(frozen=True, eq=False)
class Cluster:
    """The eigenvalues of Ṽ that count as one with its `LEAST` or its `GREATEST`."""

    pilot: PrincipalAxes
    members: Ints
    """Their places among the eigenvalues, the extreme one first."""
    weights: Floats
    """W in the members' axes, (members, members)."""
    real_share: float = 0.0
    """The share of the members' squared spread that noise does not account for."""
    leaning: float = 0.0
    """How far W has moved tr(WṼ) from the members' common value toward the extreme one."""

    @classmethod
    def of(cls, source: ShotSource, pilot: PrincipalAxes, end: int) -> "Cluster":
        """Return the cluster at this end. On new shots it has one member.

        It has the most eigenvalues that pass Wald's χ² test of being equal. Others join if they differ in entries
        that are well known, and yet the noise of a poorly known one could be all of their gap to the extreme.
        """
        order = np.arange(len(pilot.variances))[:: 1 if end == LEAST else -1]
        found = cls(pilot, order[:1], np.ones((1, 1)))
        if source.independent_steps:
            return found
        for count in range(len(order), 1, -1):
            weights, misfit = _common_value(pilot, members := order[:count])
            misfit -= _unphysical(pilot, source.hbar / 2) if 0 in members else 0.0
            if misfit < chdtri(freedom := count * (count + 1) // 2 - 1, _FALSE_SPLITS):
                found = cls(pilot, members, weights, 1 - freedom / max(misfit, freedom))
                if len(order) == 2 and misfit > _FAINT:
                    found = found._leant(math.sqrt(1 - _FAINT / misfit))
                break
        first, diagonal = order[0], np.einsum("iijj->ij", pilot.errors)
        of_gaps = diagonal[first, first] + diagonal.diagonal() - 2 * diagonal[first]
        noise = np.sqrt(np.maximum(np.maximum(of_gaps, 4 * pilot.entry_variances[first]), 0.0))
        near = np.abs(pilot.variances - pilot.variances[first]) < _RESOLVED * noise
        members = order[near[order] | np.isin(order, found.members)]
        return found if len(members) == len(found.members) else cls(pilot, members, _surest(pilot, members))

    @property
    def variance(self) -> float:
        """tr(WṼ)."""
        return float(self.weights.diagonal() @ self.pilot.variances[self.members])

    @property
    def form(self) -> CovarianceSum:
        """tr(WV), as variances to measure."""
        shares, columns = np.linalg.eigh(self.weights)
        rows = (columns * np.sqrt(np.maximum(shares, 0.0))).T @ self.pilot.axes[self.members]
        return [(row, row) for row in rows[shares > 1e-9]]

    @property
    def axis(self) -> Floats:
        """The extreme axis of Ṽ, turned toward those that W counts most: a unit vector, largest entry positive."""
        axis = (self.weights[0] + 1e-9 * np.eye(len(self.members))[0]) @ self.pilot.axes[self.members]
        return axis / np.linalg.norm(axis) * np.sign(axis[np.abs(axis).argmax()])

    def eigenvalue(self, source: ShotSource, measured: Quantity, cov: Floats, bias: Floats) -> Quantity:
        """Return the eigenvalue, from the `measured` tr(WV) and the last step's V with its `bias`, each (size, size).

        On new shots Ṽ's axis is a little off, so the truth lies further out. On the same shots the other eigenvalues
        have pushed these out, so it lies further in, unless the members differ after all.
        """
        z, outward = normal_quantile(source.confidence), -1.0 if self.members[0] == 0 else 1.0
        arm = measured.value - measured.low if outward < 0 else measured.high - measured.value
        if source.independent_steps:  # so the pilot's error adds in quadrature
            inner, outer = 0.0, math.hypot(arm, self._push(z, z)) - arm
        else:
            inner, outer = self._push(z, z) + self.leaning, self._spread(z, measured, outward, arm)
            measured = replace(measured, value=measured.value - outward * min(self._push(1.0, 0.0), inner))
        turned = max(self._shortfall(cov - bias) - self._shortfall(cov), 0.0)  # jitter turns a displaced state's axes
        measured = replace(measured, bias=measured.bias - outward * turned)
        below, above = (outer + turned, inner) if outward < 0 else (inner, outer + turned)
        split = self.real_share * (self.pilot.variances[self.members[0]] - self.variance) ** 2
        found = measured.with_linearisation(split, below, above)
        if outward > 0 or (limit := (source.hbar / 2) ** 2 / _safely_above(self.pilot, z)) > measured.high:
            return found
        return replace(found, low=max(found.low, min(limit, measured.low)))

    def _leant(self, share: float) -> "Cluster":
        """The cluster with this share of W moved to the extreme axis."""
        weights = (1 - share) * self.weights
        weights[0, 0] += share
        leaning = share * abs(self.pilot.variances[self.members[0]] - self.variance)
        return replace(self, weights=weights, leaning=leaning)

    def _spread(self, z: float, measured: Quantity, outward: float, arm: float) -> float:
        """How far the extreme member's own interval reaches beyond that of tr(WV)."""
        if len(self.members) == 1:
            return 0.0
        first = self.members[0]
        error = math.sqrt(self.pilot.entry_variances[first, self.members].max())
        end = self.pilot.variances[first] + outward * (z * error + max(-outward * measured.bias, 0.0))
        return max(outward * (end - measured.value) - arm, 0.0)

    def _push(self, score: float, narrowing: float) -> float:
        """Return how far noise in the entries that couple the members to the other eigenvalues moves tr(WṼ).

        It solves a = Σ_j Δ_j² / (gap_j + a), the secular equation of a level coupled to the others, for couplings Δ_j
        of `score` standard errors and with each gap less by `narrowing` standard errors.
        """
        pilot, members = self.pilot, self.members
        others = np.delete(np.arange(len(pilot.variances)), members)
        own = np.sqrt(np.maximum(pilot.entry_variances.diagonal(), 0.0))
        gaps = np.abs(pilot.variances - self.variance) - narrowing * (own + own[members].min())
        couplings = np.einsum("ik,ijkj->j", self.weights, pilot.errors[np.ix_(members, others, members, others)])
        gaps, couplings = np.maximum(gaps[others], 0.0), score**2 * np.maximum(couplings, 0.0)
        if not (most := math.sqrt(couplings.sum())):
            return 0.0

        def excess(part: float) -> float:
            return part - (couplings / (gaps + part * most)).sum() / most

        return most * brentq(excess, 1e-12, 2.0) if excess(1e-12) < 0 else 0.0

    def _shortfall(self, cov: Floats) -> float:
        """How far tr(W cov) lies from that matrix's extreme eigenvalue."""
        return abs(sum(row @ cov @ row for row, _ in self.form) - np.linalg.eigvalsh(cov)[self.members[0]])


def in_order(least: Quantity, greatest: Quantity) -> tuple[Quantity, Quantity]:
    """Give both the mean of their values if noise has swapped them. That lowers the sum of their squared errors."""
    if least.value <= greatest.value:
        return least, greatest
    middle = (least.value + greatest.value) / 2
    return (
        replace(least, value=middle, low=min(least.low, middle)),
        replace(greatest, value=middle, high=max(greatest.high, middle)),
    )


def bounded_below(least: Quantity, greatest: Quantity, vacuum: float) -> Quantity | None:
    """Return the least eigenvalue, kept above (ħ/2)² over the greatest as the uncertainty relation demands.

    `vacuum` is ħ/2. It is None where that does not help: if the shots give a lower end of at least half that limit, if
    they contradict it, or if the interval would still say nearly nothing.
    """
    if greatest.low <= 0:
        return None
    limit, low = vacuum**2 / greatest.value, vacuum**2 / (2 * greatest.high - greatest.value)
    if least.low >= low / 2 or least.value < low - _CONTRADICTION * least.std_error:
        return None
    value = min(max(least.value, limit), greatest.value)
    high = max(least.high, value + least.std_error)
    return (
        None if high > max(vacuum, _MOST_RATIO * low) else replace(least, value=value, low=min(low, value), high=high)
    )


def _safely_above(pilot: PrincipalAxes, z: float) -> float:
    """A number above the greatest eigenvalue: twice an interval's arm beyond Ṽ's, so that it adds no misses."""
    return max(pilot.variances[-1] + 2 * z * math.sqrt(pilot.entry_variances[-1].max()), 1e-300)


def _common_value(pilot: PrincipalAxes, members: Ints) -> tuple[Floats, float]:
    """Fit λ × 1 to the members' block of Ṽ by generalised least squares. Return its W, made positive, and its χ²."""
    upper = np.triu_indices(len(members))
    i, j = members[upper[0]], members[upper[1]]
    errors = np.sqrt(np.maximum(pilot.errors[i, j, i, j], 1e-200))
    inverse = np.linalg.pinv(pilot.errors[i, j][:, i, j] / np.outer(errors, errors), 1e-12, hermitian=True)
    unit, entries = (i == j) / errors, (i == j) * pilot.variances[i] / errors
    if not (information := unit @ inverse @ unit) > 0 or errors.min() <= 1e-100:  # shots that never vary
        return np.eye(len(members)) / len(members), math.inf
    slopes = inverse @ unit / information
    misses, weights = entries - slopes @ entries * unit, np.zeros((len(members),) * 2)
    weights[upper] = slopes / errors / 2
    shares, columns = np.linalg.eigh(weights + weights.T)
    shares = np.maximum(shares, 0.0)
    return columns * shares / shares.sum() @ columns.T, float(misses @ inverse @ misses)


def _surest(pilot: PrincipalAxes, members: Ints) -> Floats:
    """The W whose tr(WṼ) is most extreme after `_RESOLVED` of its standard errors are counted against it.

    So it takes no gain from an entry whose noise could explain that gain. W = LLᵀ / tr LLᵀ stays positive.
    """
    size, errors = len(members), pilot.errors[np.ix_(members, members, members, members)]
    scale = math.sqrt(np.einsum("ijij->ij", errors).max())
    gaps, errors = np.diag(np.abs(pilot.variances[members] - pilot.variances[members[0]])) / scale, errors / scale**2

    def cost(flat: Floats) -> tuple[float, Floats]:
        root, norm = flat.reshape(size, size), flat @ flat
        weights = root @ root.T / norm
        pull = np.tensordot(errors, weights)
        slope = gaps + _RESOLVED * pull / math.sqrt(max((pull * weights).sum(), 1e-24))
        value = float((slope * weights).sum())
        return value, 2 * (slope @ root - value * root).ravel() / norm

    root = minimize(cost, np.eye(size).ravel(), jac=True, method="BFGS").x.reshape(size, size)
    return root @ root.T / (root**2).sum()


def _unphysical(pilot: PrincipalAxes, vacuum: float) -> float:
    """The χ² by which a poorly known least eigenvalue lies below the uncertainty relation's limit.

    No state could do that, so this much of the misfit is no evidence that eigenvalues differ.
    """
    error = math.sqrt(max(pilot.entry_variances[0, 0], 0.0))
    if pilot.variances[-1] <= 0 or _CONTRADICTION * error < (limit := vacuum**2 / pilot.variances[-1]):
        return 0.0
    score = (limit - pilot.variances[0]) / error
    return score**2 if 0 < score < _CONTRADICTION else 0.0
