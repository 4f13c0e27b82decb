"""Error bars that hold for heavy tails and few shots.

A high power owes its variance to rare shots, so a typical sample underestimates it, and most of all when the
value is low too. Two things make up for that: the variance is raised toward that of a Gaussian fitted to the
raw outcomes, which rare shots hardly affect, and the interval is lengthened on the side of the skew.
"""

from collections.abc import Callable, Sequence
from functools import cache
from math import prod

import numpy as np
from scipy.special import stdtrit

from quadmeter.arrays import Floats, Ints
from quadmeter.errors import LimitError
from quadmeter.estimation.fit import Fit
from quadmeter.estimation.product_fit import ProductFit
from quadmeter.estimation.rounds import Round, Statistics, round_weights
from quadmeter.planning.plan import RandomPlan

_FIT_WORK = 3e8
_NEGLIGIBLE_TRUST = 0.04
_SKEW_MARGIN = 2.0  # a sample that lacks the rare shots shows too little skew as well
_MAX_SKEW = 1.2


def guarded_variances(
    rounds: Sequence[Round], sample: Statistics, degrees: Ints, fit: Callable[[], Fit | ProductFit]
) -> Floats:
    """The sample variances, each raised toward the fit's by as much as the sample is in doubt."""
    informative = sample.freedom
    if isinstance(plan := rounds[0].plan, RandomPlan):
        informative = np.minimum(informative, plan.rarest * sum(r.tally.shots for r in rounds) / plan.shots)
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


def interval(sample: Statistics, variance: Floats, confidence: float) -> tuple[Floats, Floats]:
    """Around the last readout, which is unbiased: Student's t, plus the Cornish-Fisher term on the long side."""
    value, observed = sample.value[-1], sample.variance[-1]
    quantile = -stdtrit(sample.freedom[-1], (1 - confidence) / 2)
    skew = np.divide(sample.third_cumulant[-1], observed**1.5, out=np.zeros(len(value)), where=observed > 0)
    normal = -stdtrit(np.inf, (1 - confidence) / 2)
    stretch = np.clip(_SKEW_MARGIN * skew, -_MAX_SKEW, _MAX_SKEW) * (2 * normal**2 + 1) / 6
    error = np.sqrt(variance[-1])
    return value - error * (quantile + np.maximum(-stretch, 0)), value + error * (quantile + np.maximum(stretch, 0))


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
