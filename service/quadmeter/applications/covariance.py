"""The mean and the covariance matrix V of some modes, with their squeezing and Gaussian purity.

    the mean ─▶ V about it ─▶ V again, along its axes ─▶ every quantity, linearised about that pilot estimate Ṽ

The least variance is measured along Ṽ's least axis, and log det V through tr Ṽ⁻¹V. What that leaves out is of second
order in Ṽ's errors, and is allowed for in the error bars.
"""

import math
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement

import numpy as np
from scipy.optimize import brentq

from quadmeter.applications.duan import duan_sums, entangled
from quadmeter.applications.moments import CovarianceSum, central_moments, find_mean, normal_quantile, offset_name
from quadmeter.applications.quantities import ApplicationReport, Quantity
from quadmeter.applications.source import PilotMoments, ShotSource
from quadmeter.arrays import Floats, Ints
from quadmeter.errors import Notice
from quadmeter.operators.arithmetic import linear_form
from quadmeter.operators.observable import Observable

# The steps' shares of the shots. They are a judgement, not an optimum: only the last step's shots reach the values,
# and the earlier steps' errors enter at second order. `benchmarks.applications` measures the coverage that they give.
_MEAN_SHARE, _PILOT_SHARES, _FINAL_SHARE = 0.04, (0.12, 0.24), 0.6
_MOST_CURVATURE = 0.5
"""The largest second-order term in log det V with which a purity is still given. A judgement: it moves that by 28%."""
_DECIBELS_PER_LOG = 10 / math.log(10)  # d(10 log₁₀ v) / d(ln v)


@dataclass(frozen=True, eq=False)
class _PrincipalAxes:
    """A pilot estimate Ṽ of the covariance, diagonalised."""

    moments: PilotMoments
    variances: Floats
    """The eigenvalues of the covariance, rising."""
    axes: Floats
    """Its eigenvectors, as the rows of (2 × modes, 2 × modes)."""
    entry_variances: Floats
    """The squared errors of the covariance in those axes. They set the size of second-order terms only."""


def covariance(source: ShotSource, modes: Ints) -> ApplicationReport:
    """Estimate the mean and covariance of these modes in four steps, and what follows from them.

    Decibels are 10 log₁₀ of a variance over ħ/2. They and the purity are left out, with a warning, where the least
    variance is too uncertain. Two modes also get Duan's test.
    """
    vacuum, size, names = source.hbar / 2, 2 * len(modes), [f"{q}{mode}" for q in "xp" for mode in modes]
    unit = np.eye(size)
    pilot = _PrincipalAxes(find_mean(source, _MEAN_SHARE, modes), np.full(size, vacuum), unit, np.zeros((size, size)))
    for share in _PILOT_SHARES:
        pilot = _refined(source, share, pilot)

    entries = {f"cov({names[i]},{names[j]})": (i, j) for i, j in combinations_with_replacement(range(size), 2)}
    wanted: dict[str, CovarianceSum] = {name: [(unit[i], unit[j])] for name, (i, j) in entries.items()}
    wanted |= {"squeezed_variance": [(pilot.axes[0],) * 2], "antisqueezed_variance": [(pilot.axes[-1],) * 2]}
    wanted |= duan_sums(source.hbar) if len(modes) == 2 else {}
    listed = [*names, *wanted]
    if pilot.variances[0] > 0:
        wanted["purity"] = [(row, row) for row in pilot.axes / np.sqrt(size * pilot.variances)[:, None]]

    def means_from(origin: Floats) -> dict[str, Observable]:
        return {name: linear_form(unit[i], modes, origin[i]) for i, name in enumerate(names)}

    found = central_moments(source, _FINAL_SHARE, pilot.moments, wanted, means_from)

    cov, exact = np.zeros((2, size, size))
    for name, (i, j) in entries.items():
        cov[i, j] = cov[j, i] = found[name].value
        exact[i, j] = exact[j, i] = found[name].exact or 0.0
    spectrum = None if found[names[0]].exact is None else np.linalg.eigvalsh(exact)
    derived: dict[str, Quantity | None] = {}
    for index, kind in ((0, "squeez"), (-1, "antisqueez")):
        extreme = _extreme_eigenvalue(source, pilot, index, found[f"{kind}ed_variance"])
        extreme = found[f"{kind}ed_variance"] = replace(extreme, exact=None if spectrum is None else spectrum[index])
        derived[f"{kind}ing_db"] = _decibels(extreme, vacuum)
    if (purity := _purity(source, pilot, found.get("purity"))) is not None:
        purity = replace(purity, exact=None if spectrum is None else np.prod(spectrum / vacuum) ** -0.5)
    derived["gaussian_purity"] = purity

    return ApplicationReport(
        {name: q for name, q in derived.items() if q is not None} | {name: found[name] for name in listed},
        _unresolved([name for name, quantity in derived.items() if quantity is None]),
        mean=np.array([found[name].value for name in names]),
        cov=cov,
        squeezed_axis=pilot.axes[0] * np.sign(pilot.axes[0, np.abs(pilot.axes[0]).argmax()]),
        entangled=entangled(found) if len(modes) == 2 else None,
    )


def _refined(source: ShotSource, share: float, last: _PrincipalAxes) -> _PrincipalAxes:
    """Measure V along the last estimate's axes, so that no small variance is a difference of large ones."""
    vacuum, size, moments = source.hbar / 2, len(last.axes), last.moments
    largest = max(last.variances[-1], vacuum)
    widths = np.sqrt(np.maximum(last.variances, vacuum**2 / largest))  # the uncertainty relation
    rows, back = last.axes / widths[:, None], last.axes.T * widths
    pairs = {f"axes {i}, {j}": (i, j) for i, j in combinations_with_replacement(range(size), 2)}
    found = central_moments(source, share, moments, {name: [(rows[i], rows[j])] for name, (i, j) in pairs.items()})

    scaled, errors = np.zeros((2, size, size))
    for name, (i, j) in pairs.items():
        scaled[i, j] = scaled[j, i] = found[name].value
        errors[i, j] = errors[j, i] = found[name].std_error
    mean = moments.mean + back @ [found[offset_name(row, moments.modes)].value for row in rows]
    variances, columns = np.linalg.eigh(cov := back @ scaled @ back.T)
    weights = np.einsum("ai,bj->abij", columns.T @ back, columns.T @ back)
    weights = np.triu(weights + weights.transpose(0, 1, 3, 2)) * (1 - np.eye(size) / 2)
    entry_variances = ((weights * errors) ** 2).sum(axis=(2, 3))
    return _PrincipalAxes(PilotMoments(moments.modes, mean, cov), variances, columns.T, entry_variances)


def _extreme_eigenvalue(source: ShotSource, pilot: _PrincipalAxes, index: int, along_axis: Quantity) -> Quantity:
    """Return the least (`index` 0) or greatest (−1) eigenvalue, from the variance along the pilot's axis.

    Noise pushes eigenvalues apart, most of all near the vacuum where they are all equal. New shots do not share the
    pilot's noise, but its axis is a little off, so the truth lies further out. On the same shots it lies further in.
    The shift has one sign, so it lengthens one arm of the interval and adds nothing to `std_error`.
    """
    reach = _eigenvalue_shift(pilot, index, normal_quantile(source.confidence))
    if not source.independent_steps:
        typical = min(_eigenvalue_shift(pilot, index, 1.0), reach)
        along_axis = replace(along_axis, value=along_axis.value + (typical if index == 0 else -typical))
    downward = source.independent_steps == (index == 0)
    if source.independent_steps:  # so the pilot's error adds in quadrature
        arm = along_axis.value - along_axis.low if downward else along_axis.high - along_axis.value
        reach = math.hypot(arm, reach) - arm
    return along_axis.with_linearisation(0.0, reach * downward, reach * (not downward))


def _eigenvalue_shift(pilot: _PrincipalAxes, index: int, score: float) -> float:
    """Return how far noise in the pilot's other entries pushes one of its eigenvalues.

    It solves a = Σ_j Δ_j² / (gap_j + a), the secular equation of a level coupled to the others, for couplings Δ_j of
    `score` standard errors and with each gap narrowed by as many.
    """
    others = np.delete(np.arange(len(pilot.variances)), index)
    own = np.sqrt(pilot.entry_variances.diagonal())
    gaps = np.abs(pilot.variances - pilot.variances[index]) - score * (own + own[index])
    gaps, couplings = np.maximum(gaps[others], 0.0), score**2 * pilot.entry_variances[index, others]
    if not (most := math.sqrt(couplings.sum())):
        return 0.0

    def excess(part: float) -> float:
        return part - (couplings / (gaps + part * most)).sum() / most

    return most * brentq(excess, 1e-12, 2.0) if excess(1e-12) < 0 else 0.0


def _decibels(variance: Quantity, vacuum: float) -> Quantity | None:
    if variance.low <= 0:
        return None
    return variance.mapped(lambda v: 10 * math.log10(v / vacuum), _DECIBELS_PER_LOG / variance.value)


def _purity(source: ShotSource, pilot: _PrincipalAxes, ratio: Quantity | None) -> Quantity | None:
    """Return (ħ/2)ⁿ / √det V for n modes, from the `ratio` tr Ṽ⁻¹V / 2n, or None if that is too uncertain.

    log det is concave: its tangent at Ṽ lies above it, and on the same shots log det Ṽ itself lies below. Either gap is
    on average ½ Σ_ij Var(Ṽ_ij) / (λ_i λ_j), for Ṽ's eigenvalues λ. That is removed, and also counted as an error.
    """
    if ratio is None or ratio.low <= 0:
        return None
    size, curvature = (
        len(pilot.variances),
        (pilot.entry_variances / np.outer(pilot.variances, pilot.variances)).sum() / 2,
    )
    if curvature > _MOST_CURVATURE:
        return None
    start = np.log(pilot.variances / (source.hbar / 2)).sum() + (-curvature if source.independent_steps else curvature)
    log = ratio.mapped(lambda r: start + size * math.log(r), size / ratio.value)
    reach = normal_quantile(source.confidence) * curvature
    below, above = (math.hypot(arm, reach) - arm for arm in (log.value - log.low, log.high - log.value))
    log = log.with_linearisation(curvature**2, below, above)
    return log.mapped(lambda value: math.exp(-value / 2), -math.exp(-log.value / 2) / 2)


def _unresolved(names: list[str]) -> list[Notice]:
    message = (
        f"The least variance is not known well enough to give {' or '.join(names)}. Take more shots, above all "
        "along `squeezed_axis`, and check `hbar` and `noise`."
    )
    return [Notice("unresolved", message)] if names else []
