"""Whether the user's prior was wrong, and whether that mattered.

A wrong prior never biases a value. It is worth a warning, and a new plan for the later rounds, only if the shots
contradict it and a plan for the state that they show would have a clearly lower variance. The cheaper of the two tests
comes first. Where there is light beside qudits, only the light is compared. The thresholds here are judgements.
"""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from scipy.sparse import csr_array

from quadmeter.arrays import Floats, Ints
from quadmeter.errors import LimitError, Notice
from quadmeter.estimation.evidence import Evidence
from quadmeter.estimation.rounds import Round
from quadmeter.operators.strings import Strings
from quadmeter.pipeline.experiment import Experiment
from quadmeter.planning.optimal.balance import cost_of
from quadmeter.planning.optimal.design import at_same_settings
from quadmeter.planning.strategies import Prior
from quadmeter.states.protocol import DetectorResponse, string_variances

_CLEARLY_BETTER = 1.3
"""The least ratio of variances that counts: about a quarter of the shots are then wasted."""
_SCORE = 6.0
"""In standard errors. A normal mean is this far off twice in 10⁹ runs, which allows for many tests and for skew."""
_SLACK = 0.1
"""In standard deviations for a mean, and in their products for a covariance. No calibration is exact."""
_FEWEST_SHOTS = 20
_MOST_QUADRATURES = 4096
_MOST_PAIRED = 32
_MOST_PAIRED_SHOTS = 4096
_MOST_REPLANNED = 300
"""The most terms for which a better plan is worked out. A larger one is judged by its tally."""
_SHOTS_FOR_A_SPREAD = 100


def prior_notices(experiment: Experiment, evidence: Evidence) -> Iterator[Notice]:
    """The warning about the round that counts most, if it was planned for a wrong prior at a cost."""
    if (factor := lost_to_prior(experiment, evidence, int(evidence.weights.argmax()))) is not None:
        yield Notice(
            "prior_mismatch",
            "The shots contradict the prior, and a plan for the state that they show would lower the variance by a "
            f"factor of about {float(f'{factor:.2g}'):g}. The values and their error bars still hold. Give a prior "
            'nearer to the real state, with its displacement, or `prior: "pilot"`.',
        )


def lost_to_prior(experiment: Experiment, evidence: Evidence, index: int) -> float | None:
    """By what factor a better plan would lower the variance of round `index`, if the prior is clearly to blame.

    `evidence` is on the estimates that the plan aims at: for functions, their tangents. With several estimates, the
    factor is that of the plan's own cost, which is their largest variance or the geometric mean.
    """
    if not checks_prior(experiment):
        return None
    with suppress(LimitError, np.linalg.LinAlgError):
        measured = evidence.rounds[index]
        if not len(experiment.goal.light):
            factor = _by_other_shares(measured, experiment.goal.worst)
            return factor if factor >= _CLEARLY_BETTER and _qudits_contradict(experiment, measured) else None
        if _light_contradicts(experiment, evidence):
            factor = _improvement(experiment, evidence, measured)
            return factor if factor >= _CLEARLY_BETTER else None
    return None


def checks_prior(experiment: Experiment) -> bool:
    """Whether the plan rests on a prior that the user gave, and that may be wrong."""
    return experiment.goal.uses_prior and not experiment.pilot and experiment.prior is not experiment.simulated


def _qudits_contradict(experiment: Experiment, measured: Round) -> bool:
    """Whether a setting's mean is further from the prior's than Bernstein's inequality allows.

    For n values of variance v within r of their mean, that is z √(v/n) + z² r/3n, with a chance of 2 exp(−z²/2).
    """
    plan, shots = measured.plan, np.maximum(measured.tally.counts, 1)[:, None]
    moments = experiment.prior.moments(plan.terms.strings, measured.detector.response)
    expected, spreads = plan.setting_sums(moments.means), np.sqrt(np.maximum(plan.setting_variances(moments), 0.0))
    reach = plan.setting_sums(plan.terms.qudit_norms, absolute=True) + np.abs(expected)
    allowed = spreads * (_SLACK + _SCORE / np.sqrt(shots)) + _SCORE**2 * reach / (3 * shots)
    return bool((np.abs(measured.tally.moments[-1, :, :, 0] - expected) > allowed).any())


def _light_contradicts(experiment: Experiment, evidence: Evidence) -> bool:
    """Whether a mean, variance or covariance of the measured quadratures is far from the prior's.

    The standard errors come from the prior's own fourth moments or the sample's, whichever are larger, so the prior
    need not be Gaussian. Stated jitter, which the prior's moments leave out, widens the slack by the most it can do.
    """
    excerpt, light, detector = evidence.excerpt, experiment.goal.light, evidence.rounds[0].detector
    modes, angles, which = _quadratures(light, excerpt.settings.keys[:, light])
    if not (count := len(modes)):
        return False
    raw = DetectorResponse(detector.response.gain, detector.response.variance, corrected=False)

    def strings(angles: Floats, *powers: int) -> Strings:
        shape = len(powers) * count, 1
        return Strings(np.resize(modes, shape), np.resize(angles, shape), np.repeat(powers, count)[:, None])

    moments = experiment.prior.moments(strings(angles, 1, 2), raw)
    means, spreads = moments.means[:count], np.sqrt(string_variances(moments)[:count])
    centred = csr_array((np.append(-2 * means, np.ones(count)), (np.tile(np.arange(count), 2), np.arange(2 * count))))
    kurtosis = np.maximum(1 + moments.variances(centred) / spreads**4, 3.0)
    turned = np.zeros(count)  # how far jitter moves an outcome, in standard deviations
    if detector.jitter:
        across = experiment.prior.moments(strings((angles + np.pi / 2) % np.pi, 2), raw).means
        turned = detector.jitter * np.sqrt(across + detector.jitter**2 * moments.means[count:]) / spreads

    seen = which >= 0
    scores = np.where(seen, (excerpt.outcomes[:, light] - means[which]) / spreads[which], 0.0)
    places, squares = which.ravel() + 1, scores.ravel() ** 2
    powers = seen.ravel(), scores.ravel(), squares, squares**2
    shots, first, second, fourth = (np.bincount(places, p, count + 1)[1:].astype(np.float64) for p in powers)
    if _far(shots, first, second, 0.0, 1.0, _SLACK + turned):
        return True
    if _far(shots, second, fourth, 1.0, kurtosis - 1, _SLACK + 2 * turned**2 + detector.jitter**2):
        return True
    if len(light) == 1:
        return False

    # Covariances between modes, among the quadratures that were measured most.
    paired, step = np.argsort(-shots, kind="stable")[:_MOST_PAIRED], -(-len(scores) // _MOST_PAIRED_SHOTS)
    columns = np.searchsorted(light, modes[paired])
    taken = (which[::step, columns] == paired).astype(np.float64)
    values, sizes, tails = taken * scores[::step, columns], spreads[paired], np.sqrt(kurtosis[paired])
    covariance = experiment.prior.moments(strings(angles, 1).take(paired), raw).covariance(np.arange(len(paired)))
    return _far(
        taken.T @ taken * (columns[:, None] != columns),
        values.T @ values,
        (values**2).T @ values**2,
        covariance / np.outer(sizes, sizes),
        np.outer(tails, tails),
        _SLACK + detector.jitter**2,
    )


def _quadratures(light: Ints, angles: Floats) -> tuple[Ints, Floats, Ints]:
    """The modes and angles that have enough shots to test, and which of them each outcome is of, or −1.

    `angles` and the last array are (shots, modes in `light`).
    """
    starts = np.flatnonzero(np.append(len(angles) > 0, (angles[1:] != angles[:-1]).any(axis=1)))
    lengths = np.diff(starts, append=len(angles))
    pairs, index = np.unique(light + 1j * angles[starts], return_inverse=True)
    index = index.reshape(len(starts), len(light))
    shots = np.bincount(index.ravel(), np.repeat(lengths, len(light)), len(pairs))
    kept = np.argsort(-shots, kind="stable")[: min(np.count_nonzero(shots >= _FEWEST_SHOTS), _MOST_QUADRATURES)]
    places = np.full(len(pairs), -1)
    places[kept] = np.arange(len(kept))
    return pairs[kept].real.astype(np.int64), pairs[kept].imag, np.repeat(places[index], lengths, axis=0)


def _far(
    shots: Floats,
    sums: Floats,
    squares: Floats,
    expected: Floats | float,
    variance: Floats | float,
    slack: Floats | float,
) -> bool:
    """Whether any mean, given by its sums, is further from the `expected` one than chance and the `slack` allow."""
    n = np.maximum(shots, 1)
    errors = np.sqrt(np.maximum(squares / n - (sums / n) ** 2, variance) / n)
    return bool(((shots >= _FEWEST_SHOTS) & (np.abs(sums / n - expected) > slack + _SCORE * errors)).any())


def _improvement(experiment: Experiment, evidence: Evidence, measured: Round) -> float:
    """The round's variance over that of a better plan at its settings. Other settings might do better still.

    The better plan is made for the Gaussian that fits the shots, where that is quick and the light is like one.
    """
    plan, worst = measured.plan, experiment.goal.worst
    incomplete = plan.omitted is not None and plan.omitted.any()
    if plan.terms.dims or incomplete or len(plan.terms) > _MOST_REPLANNED or evidence.fit.overstates_tails:
        return _by_other_shares(measured, worst)
    fitted = Prior(evidence.fit.as_prior(), measured.detector.response, measured.detector.hbar)
    moments = fitted.moments(plan.terms.strings)
    better = at_same_settings(plan, moments, fitted.vacuum, worst)
    return cost_of(plan.variance(moments), worst) / max(cost_of(better.variance(moments), worst), 1e-300)


def _by_other_shares(measured: Round, worst: bool) -> float:
    """What shots in proportion to the settings' standard deviations would gain, with the weights as they are.

    Settings with too few shots to show their variance keep their proportions, and count as one.
    """
    counts, squares = measured.plan.counts, measured.tally.moments[-1, :, :, 1]
    parts = squares / (np.maximum(measured.tally.counts - 1, 1) * np.maximum(counts, 1))[:, None]
    few = measured.tally.counts < _SHOTS_FOR_A_SPREAD
    parts, counts = np.vstack([parts[~few], parts[few].sum(axis=0)]), np.append(counts[~few], counts[few].sum())
    variances = parts.sum(axis=0)
    spreads = np.sqrt(counts * (parts @ (np.ones_like(variances) if worst else 1 / np.maximum(variances, 1e-300))))
    if not spreads.any():
        return 1.0
    better = (counts * spreads.sum() / counts.sum() / np.maximum(spreads, 1e-150)) @ parts
    return cost_of(variances, worst) / cost_of(better, worst)
