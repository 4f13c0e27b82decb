"""The mean and covariance matrix, with squeezing and Gaussian purity.

    means ─▶ covariance about them ─▶ the same along its axes ─▶ everything, linearised about that survey

The least variance is measured along the survey's axis, and log det V as tr Ṽ⁻¹V. What that leaves out is of second
order in the survey's errors, and is allowed for.
"""

import math
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement

import numpy as np
from scipy.optimize import brentq

from quadmeter.applications.duan import duan_sums, entangled
from quadmeter.applications.moments import (
    Products,
    central_moments,
    find_mean,
    linear,
    normal_quantile,
    quadrature_names,
)
from quadmeter.applications.source import Findings, Guess, Quantity, Source
from quadmeter.arrays import Floats, Ints
from quadmeter.errors import Notice

_TO_CENTRE, _TO_SURVEY, _TO_MEASURE = 0.04, (0.12, 0.24), 0.6
_MOST_CURVATURE = 0.5  # in log det V
_PER_NEPER = 10 / math.log(10)


@dataclass(frozen=True, eq=False)
class _Survey:
    guess: Guess
    variances: Floats
    """The eigenvalues of the covariance, rising."""
    axes: Floats
    """Its eigenvectors, as rows."""
    noise: Floats
    """The squared errors of the covariance in those axes. They set the size of second-order terms only."""


def covariance(source: Source, modes: Ints) -> Findings:
    vacuum, size, names = source.hbar / 2, 2 * len(modes), quadrature_names(modes)
    unit = np.eye(size)
    survey = _Survey(find_mean(source, _TO_CENTRE, modes), np.full(size, vacuum), unit, np.zeros((size, size)))
    for share in _TO_SURVEY:
        survey = _surveyed(source, share, survey)

    entries = {f"cov({names[i]},{names[j]})": (i, j) for i, j in combinations_with_replacement(range(size), 2)}
    wanted: dict[str, Products] = {name: [(unit[i], unit[j])] for name, (i, j) in entries.items()}
    wanted |= {"squeezed_variance": [(survey.axes[0],) * 2], "antisqueezed_variance": [(survey.axes[-1],) * 2]}
    wanted |= duan_sums(source.hbar) if len(modes) == 2 else {}
    listed = [*names, *wanted]
    if survey.variances[0] > 0:
        wanted["purity"] = [(row, row) for row in survey.axes / np.sqrt(size * survey.variances)[:, None]]
    found = central_moments(source, _TO_MEASURE, survey.guess, wanted, {name: name for name in names})

    cov, exact = np.zeros((2, size, size))
    for name, (i, j) in entries.items():
        cov[i, j] = cov[j, i] = found[name].value
        exact[i, j] = exact[j, i] = found[name].exact or 0.0
    spectrum = None if found[names[0]].exact is None else np.linalg.eigvalsh(exact)
    derived: dict[str, Quantity | None] = {}
    for index, kind in ((0, "squeez"), (-1, "antisqueez")):
        extreme = _extreme(source, survey, index, found[f"{kind}ed_variance"])
        extreme = found[f"{kind}ed_variance"] = replace(extreme, exact=None if spectrum is None else spectrum[index])
        derived[f"{kind}ing_db"] = _decibels(extreme, vacuum)
    if (purity := _purity(source, survey, found.get("purity"))) is not None:
        purity = replace(purity, exact=None if spectrum is None else np.prod(spectrum / vacuum) ** -0.5)
    derived["gaussian_purity"] = purity

    return Findings(
        {name: q for name, q in derived.items() if q is not None} | {name: found[name] for name in listed},
        _unresolved([name for name, quantity in derived.items() if quantity is None]),
        mean=np.array([found[name].value for name in names]),
        cov=cov,
        squeezed_axis=survey.axes[0] * np.sign(survey.axes[0, np.abs(survey.axes[0]).argmax()]),
        entangled=entangled(found) if len(modes) == 2 else None,
    )


def _surveyed(source: Source, share: float, last: _Survey) -> _Survey:
    """Along the axes of the last survey, so that no small variance is a difference of large ones."""
    vacuum, size, guess = source.hbar / 2, len(last.axes), last.guess
    largest = max(last.variances[-1], vacuum)
    widths = np.sqrt(np.maximum(last.variances, vacuum**2 / largest))  # the uncertainty relation
    rows, back = last.axes / widths[:, None], last.axes.T * widths
    pairs = {f"axes {i}, {j}": (i, j) for i, j in combinations_with_replacement(range(size), 2)}
    found = central_moments(source, share, guess, {name: [(rows[i], rows[j])] for name, (i, j) in pairs.items()})

    scaled, errors = np.zeros((2, size, size))
    for name, (i, j) in pairs.items():
        scaled[i, j] = scaled[j, i] = found[name].value
        errors[i, j] = errors[j, i] = found[name].std_error
    mean = guess.mean + back @ [found[linear(row, guess.modes)].value for row in rows]
    variances, columns = np.linalg.eigh(cov := back @ scaled @ back.T)
    weights = np.einsum("ai,bj->abij", columns.T @ back, columns.T @ back)
    weights = np.triu(weights + weights.transpose(0, 1, 3, 2)) * (1 - np.eye(size) / 2)
    noise = ((weights * errors) ** 2).sum(axis=(2, 3))
    return _Survey(Guess(guess.modes, mean, cov), variances, columns.T, noise)


def _extreme(source: Source, survey: _Survey, index: int, along_axis: Quantity) -> Quantity:
    """The least or greatest eigenvalue, from the variance along the survey's axis.

    Noise pushes eigenvalues apart, most of all near the vacuum where they are all equal. New shots do not share the
    survey's noise, but its axis is a little off, so the truth lies further out. On the same shots it lies further in.
    """
    reach = _repulsion(survey, index, normal_quantile(source))
    if not source.fresh:
        typical = min(_repulsion(survey, index, 1.0), reach)
        along_axis = replace(along_axis, value=along_axis.value + (typical if index == 0 else -typical))
    downward = source.fresh == (index == 0)
    if source.fresh:  # the survey's shots are independent of these
        arm = along_axis.value - along_axis.low if downward else along_axis.high - along_axis.value
        reach = math.hypot(arm, reach) - arm
    return along_axis.widened(0.0, reach * downward, reach * (not downward))


def _repulsion(survey: _Survey, index: int, score: float) -> float:
    """The shift a = Σ Δ_j² / (gap_j + a) of an eigenvalue, under couplings Δ_j of `score` standard errors."""
    others = np.delete(np.arange(len(survey.variances)), index)
    own = np.sqrt(survey.noise.diagonal())
    gaps = np.abs(survey.variances - survey.variances[index]) - score * (own + own[index])
    gaps, couplings = np.maximum(gaps[others], 0.0), score**2 * survey.noise[index, others]
    if not (most := math.sqrt(couplings.sum())):
        return 0.0

    def excess(part: float) -> float:
        return part - (couplings / (gaps + part * most)).sum() / most

    return most * brentq(excess, 1e-12, 2.0) if excess(1e-12) < 0 else 0.0


def _decibels(variance: Quantity, vacuum: float) -> Quantity | None:
    if variance.low <= 0:
        return None
    return variance.through(lambda v: 10 * math.log10(v / vacuum), _PER_NEPER / variance.value)


def _purity(source: Source, survey: _Survey, ratio: Quantity | None) -> Quantity | None:
    """(ħ/2)ⁿ / √det V, from the `ratio` tr Ṽ⁻¹V / 2n.

    log det is concave: its tangent at the survey lies above it, and on the same shots the survey itself lies below.
    """
    if ratio is None or ratio.low <= 0:
        return None
    size, curvature = len(survey.variances), (survey.noise / np.outer(survey.variances, survey.variances)).sum() / 2
    if curvature > _MOST_CURVATURE:
        return None
    start = np.log(survey.variances / (source.hbar / 2)).sum() + (-curvature if source.fresh else curvature)
    log = ratio.through(lambda r: start + size * math.log(r), size / ratio.value)
    reach = normal_quantile(source) * curvature
    below, above = (math.hypot(arm, reach) - arm for arm in (log.value - log.low, log.high - log.value))
    log = log.widened(math.hypot(log.std_error, curvature) - log.std_error, below, above)
    return log.through(lambda value: math.exp(-value / 2), -math.exp(-log.value / 2) / 2)


def _unresolved(names: list[str]) -> list[Notice]:
    message = (
        f"The least variance is not known well enough to give {' or '.join(names)}. Take more shots, above all "
        "along `squeezed_axis`, and check `hbar` and `noise`."
    )
    return [Notice("unresolved", message)] if names else []
