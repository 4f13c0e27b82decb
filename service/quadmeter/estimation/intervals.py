"""Error bars that hold for heavy tails and few shots.

A high power owes its variance to rare shots, so a typical sample underestimates it, and most of all when the
value is low too. Two things make up for that: the variance is raised toward that of a Gaussian fitted to the
raw outcomes, which rare shots hardly affect, and the interval is lengthened on the side of the skew. They answer the
same fault, so the interval takes the larger of the two corrections and not their product.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from math import comb, prod

import numpy as np
from scipy.special import stdtrit

from quadmeter.arrays import Floats, Ints
from quadmeter.errors import LimitError
from quadmeter.estimation.budget import Contribution, Correlation
from quadmeter.estimation.fit import Fit
from quadmeter.estimation.product_fit import ProductFit
from quadmeter.estimation.rounds import Round, Statistics, round_weights
from quadmeter.operators.strings import Terms
from quadmeter.planning.plan import RandomPlan

_FIT_WORK = 3e8
_NEGLIGIBLE_TRUST = 0.04
"""Below this weight, a fit that had twice the sample's variance would raise the error bar by under 1.5%."""
_SKEW_MARGIN = 2.0
"""A sample that lacks the rare shots shows too little skew as well. A judgement, which `benchmarks.coverage` checks."""
_MAX_SKEW = 1.2
"""The Cornish-Fisher series fails for a larger skew. At this one, the long arm of a 95% interval is 1.9 times the
other."""
_HIGH_DEGREE, _HIGH_SKEW_MARGIN = 4, 1.5
"""From this degree on the fit does part of the work, so the margin is less. These and the next six are judgements,
tuned on powers up to 8 of Gaussian light, photons and cats; `benchmarks.coverage` checks them."""
_SKEW_IN_DOUBT = 0.8
"""The share by which the skew's term grows where the sample's variance is wholly in doubt."""
_FIT_DISCOUNT_AT_EIGHT = 0.12
"""The mean of a high power seldom falls far short of the truth, in units of its true error, so the fit's arm loses
this share at degree 8 and above. It loses nothing up to `_HIGH_DEGREE`."""
_MOST_SHORTENING = 0.3
"""The share of the fit's error that the arm opposite the skew may lose. Shots that are missing do not lie that way."""
_MOST_FIT_MARGIN = 1.9
"""The most that the fit's arm grows for the fit's own error, whose relative variance is k²/2ν at degree k."""
_MOST_RAISED_IF_FLAT = 4.0
"""Times the sample's variance, on light that is clearly flat-topped."""
_FLATTENING = 1.5
"""The power of the factor in `_flattening`. Above 1, it offsets the caution in `Fit.kurtosis`."""
_MOST_ADDED_SKEW = 0.8
"""As a share of the interval's shorter arm. A judgement, which the coverage in `benchmarks.analysis` checks."""


@dataclass(frozen=True, eq=False)
class ShotVariances:
    """The variances of estimates from independent shots. Each array of floats is (readouts, observables)."""

    shown: Floats
    """The sample's, or the least that so many shots can vouch for."""
    blended: Floats
    """The geometric mean of the sample's and the fitted state's, in which the fit has the weight `trust`."""
    guarded: Floats
    """The variances to report: the larger of those two, or the first on light that is clearly flat-topped."""
    trust: Floats
    degrees: Ints
    """Of each observable, in x and p."""


def shot_variances(
    rounds: Sequence[Round], sample: Statistics, degrees: Ints, least: Floats, fit: Callable[[], Fit | ProductFit]
) -> ShotVariances:
    """The sample's variances, no less than `least`, and their blend with the fit's as far as they are in doubt."""
    informative = sample.freedom
    if isinstance(plan := rounds[0].plan, RandomPlan):
        informative = np.minimum(informative, plan.rarest * sum(r.tally.shots for r in rounds) / plan.shots)
    # The sample variance of z^k has the relative variance κ/ν. The fit and the sample count alike where that is 1/3.
    doubt = 3 * np.array([_kurtosis(int(degree)) for degree in degrees])
    if plan.terms.dims:
        doubt *= degrees > 0  # qudits alone have no tails
    trust = doubt / (doubt + informative)
    trust[trust < _NEGLIGIBLE_TRUST] = 0.0
    shown = np.maximum(sample.variance, least)
    unaided = ShotVariances(shown, shown, shown, np.zeros_like(trust), degrees)
    if not trust.any():
        return unaided
    try:
        modelled = _fitted_variances(rounds, fit())
    except LimitError:
        return unaided  # only with thousands of terms, whose sum has light tails
    modelled *= (flattening := _flattening(plan.terms, degrees, fit().kurtosis))
    blended = np.where(sample.variance > 0, sample.variance ** (1 - trust) * modelled**trust, modelled)
    blended, flat = np.where(trust > 0, blended, shown), (flattening < 1) & fit().overstates_tails
    blended = np.where(flat, np.minimum(blended, _MOST_RAISED_IF_FLAT * shown), blended)
    return ShotVariances(shown, blended, np.where(flat, shown, np.maximum(shown, blended)), trust, degrees)


def shot_arms(sample: Statistics, variances: ShotVariances, confidence: float) -> tuple[Floats, Floats]:
    """How far the interval of independent shots reaches below and above the last readout, which is unbiased.

    Each arm is t × error with Student's t. The one on the side of the skew γ gains the Cornish-Fisher term
    γ (2z² + 1)/6 × error, where z is the normal quantile. That term is for an error which is low when the value is.
    The fit's error hardly is, so the blended error gets only the sample's share of it, and the longer arm is taken.
    """
    skew, trust, t = sample.skew[-1], variances.trust[-1], _quantile(sample.freedom[-1], confidence)
    shown, blended = np.sqrt(variances.shown[-1]), np.sqrt(variances.blended[-1])
    degrees = variances.degrees
    assumed = np.minimum(np.where(degrees < _HIGH_DEGREE, _SKEW_MARGIN, _HIGH_SKEW_MARGIN) * np.abs(skew), _MAX_SKEW)
    stretch = assumed * (2 * _quantile(np.inf, confidence) ** 2 + 1) / 6
    discount = np.interp(degrees, [_HIGH_DEGREE, 8], [0.0, _FIT_DISCOUNT_AT_EIGHT])
    margin = np.minimum(1 + trust * (degrees**2 / (2 * sample.freedom[-1]) - discount), _MOST_FIT_MARGIN)
    long = np.maximum(
        shown * (t + (1 + _SKEW_IN_DOUBT * trust) * stretch), blended * (t * margin + (1 - trust) * stretch)
    )
    short = t * np.maximum(shown, np.sqrt(variances.guarded[-1]) * (1 - np.minimum(np.abs(skew), _MOST_SHORTENING)))
    return np.where(skew < 0, long, short), np.where(skew > 0, long, short)


def with_other_sources(
    below: Floats, above: Floats, correlation: Correlation | None, others: Iterable[Contribution], confidence: float
) -> tuple[Floats, Floats]:
    """The arms of the interval with every source of error, from those that independent and calibrated shots would have.

    Correlation stretches the arms by √τ, and by Student's t for the doubt in τ. It also leaves more skew in a mean:
    (3τ² − 1)/(2τ^1.5) times as much, if it decays exponentially. Each other source adds t × error in quadrature.
    """
    if correlation is not None:
        times = correlation.times
        growth = (3 * times**2 - 1) / (2 * times**1.5) - 1
        more = np.minimum(np.abs(above - below) * growth, _MOST_ADDED_SKEW * np.minimum(above, below))
        stretch = np.sqrt(times) * _quantile(correlation.freedom, confidence) / _quantile(np.inf, confidence)
        below, above = stretch * (below + more * (below > above)), stretch * (above + more * (above > below))
    for part in others:
        reach = _quantile(part.freedom, confidence) * np.sqrt(part.variance)
        below, above = np.hypot(below, reach), np.hypot(above, reach)
    return below, above


def _quantile(freedom: Floats | float, confidence: float) -> Floats:
    return -stdtrit(freedom, (1 - confidence) / 2)


def _fitted_variances(rounds: Sequence[Round], fit: Fit | ProductFit) -> Floats:
    """What the variances would be on the fitted state, leaving any cutoff aside."""
    total = np.zeros((len(rounds[0].detector.readouts), len(rounds[0].plan.terms.constants)))
    for weight, measured in zip(round_weights(rounds), rounds, strict=True):
        plan = measured.plan
        for row, readout in zip(total, measured.detector.readouts, strict=True):
            if readout.cutoff is None:
                variance = plan.variance(fit.state.moments(plan.terms.strings, readout.response, _FIT_WORK))
                row += weight**2 * variance * plan.shots / measured.tally.shots
    if rounds[0].detector.cutoff is not None and not any(measured.tally.outside for measured in rounds):
        total[0] = total[1]
    return total


def _flattening(terms: Terms, degrees: Ints, kurtosis: Floats) -> Floats:
    """The share of a Gaussian's variance that each observable keeps on light with a flatter top, such as a photon.

    The flattest mode that it reads is taken as y = ±√ρ + √(1 − ρ) z for normal z, whose kurtosis is 3 − 2ρ².
    At degree k the factor is E y^2k ÷ E z^2k.
    """
    flattest = np.full(len(degrees), 3.0)
    np.minimum.at(flattest, terms.owners, np.append(kurtosis, 3.0)[terms.continuous.modes].min(axis=1, initial=3.0))
    factors = [
        sum(comb(2 * k, 2 * j) * _moment(k - j) / _moment(k) * rho**j * (1 - rho) ** (k - j) for j in range(k + 1))
        for k, rho in zip(degrees.tolist(), np.sqrt((3 - flattest) / 2).tolist(), strict=True)
    ]
    return np.array(factors) ** _FLATTENING


@cache
def _moment(k: int) -> int:
    """E z^2k for normal z."""
    return prod(range(1, 2 * k, 2))


def _kurtosis(degree: int) -> float:
    """E z^4k / (E z^2k)² for normal z: about how many shots it takes to know the variance of z^k."""
    return _moment(2 * degree) / _moment(degree) ** 2
