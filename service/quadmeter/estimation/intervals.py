"""Error bars that hold for heavy tails and few shots.

A high power owes its variance to rare shots, so a typical sample underestimates it, and most of all when the
value is low too. Two things make up for that: the variance is raised toward that of a Gaussian fitted to the
raw outcomes, which rare shots hardly affect, and the interval is lengthened on the side of the skew.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import cache
from math import prod

import numpy as np
from scipy.special import stdtrit

from quadmeter.arrays import Floats, Ints
from quadmeter.errors import LimitError
from quadmeter.estimation.budget import Contribution, Correlation
from quadmeter.estimation.fit import Fit
from quadmeter.estimation.product_fit import ProductFit
from quadmeter.estimation.rounds import Round, Statistics, round_weights
from quadmeter.planning.plan import RandomPlan

_FIT_WORK = 3e8
_NEGLIGIBLE_TRUST = 0.04
"""Below this weight, a fit that had twice the sample's variance would raise the error bar by under 1.5%."""
_SKEW_MARGIN = 2.0
"""A sample that lacks the rare shots shows too little skew as well. A judgement, which `benchmarks.coverage` checks."""
_MAX_SKEW = 1.2
"""The Cornish-Fisher series fails for a larger skew. At this one, the long arm of a 95% interval is 1.9 times the
other."""
_MOST_ADDED_SKEW = 0.8
"""As a share of the interval's shorter arm. A judgement, which the coverage in `benchmarks.analysis` checks."""


def guarded_variances(
    rounds: Sequence[Round], sample: Statistics, degrees: Ints, fit: Callable[[], Fit | ProductFit]
) -> Floats:
    """The sample variances, each raised toward the fit's by as much as the sample is in doubt."""
    informative = sample.freedom
    if isinstance(plan := rounds[0].plan, RandomPlan):
        informative = np.minimum(informative, plan.rarest * sum(r.tally.shots for r in rounds) / plan.shots)
    # The sample variance of z^k has the relative variance κ/ν. The fit and the sample count alike where that is 1/3.
    doubt = 3 * np.array([_kurtosis(int(degree)) for degree in degrees])
    if plan.terms.dims:
        doubt *= degrees > 0  # qudits alone have no tails
    trust = doubt / (doubt + informative)
    if trust.max() < _NEGLIGIBLE_TRUST or fit().overstates_tails:
        return sample.variance
    try:
        modelled = _fitted_variances(rounds, fit())
    except LimitError:
        return sample.variance  # only with thousands of terms, whose sum has light tails
    blended = np.where(sample.variance > 0, sample.variance ** (1 - trust) * modelled**trust, modelled)
    return np.where(trust < _NEGLIGIBLE_TRUST, sample.variance, np.maximum(sample.variance, blended))


def shot_arms(sample: Statistics, variance: Floats, confidence: float) -> tuple[Floats, Floats]:
    """How far the interval of independent shots reaches below and above the last readout, which is unbiased.

    Each arm is t × error with Student's t. The one on the side of the skew γ gains the Cornish-Fisher term
    γ (2z² + 1)/6 × error, where z is the normal quantile. `variance` is (readouts, observables).
    """
    observed = sample.variance[-1]
    skew = np.divide(sample.third_cumulant[-1], observed**1.5, out=np.zeros(len(observed)), where=observed > 0)
    stretch = np.clip(_SKEW_MARGIN * skew, -_MAX_SKEW, _MAX_SKEW) * (2 * _quantile(np.inf, confidence) ** 2 + 1) / 6
    quantile, error = _quantile(sample.freedom[-1], confidence), np.sqrt(variance[-1])
    return error * (quantile + np.maximum(-stretch, 0)), error * (quantile + np.maximum(stretch, 0))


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


@cache
def _kurtosis(degree: int) -> float:
    """E z^4k / (E z^2k)² for normal z: about how many shots it takes to know the variance of z^k."""
    return prod(range(1, 4 * degree, 2)) / prod(range(1, 2 * degree, 2)) ** 2
