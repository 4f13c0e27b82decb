"""What a cutoff takes from a Gaussian state, where too few shots fall beyond it to show that.

Each trial forces one outcome past its bound and draws the others given that one. Dividing by the number of
outcomes that end up outside makes the mean exact, however rare such shots are.
"""

import numpy as np
from scipy.special import ndtr, ndtri

from quadmeter.arrays import Floats
from quadmeter.estimation.rounds import Round
from quadmeter.estimation.values import shot_values
from quadmeter.planning.plan import Runs
from quadmeter.states.gaussian import GaussianState, direction

_TRIALS = 2048
_MOST_OUTCOMES = 2**19
_NEGLIGIBLE = 1e-4  # shots expected outside
_REFUTED = 30.0
"""If a state expects this many shots outside and under 10 came, which has a chance below 1e-5, it is not believed."""


def cutoff_shift(measured: Round, state: GaussianState) -> Floats:
    """The mean shift of each observable in this round. It is 0 if the state predicts shots outside that never came."""
    plan, detector, rng = measured.plan, measured.detector, np.random.default_rng(0)
    assert detector.cutoff is not None
    n, gain = state.modes, np.tile(detector.response.gain, 2)
    mean, cov = gain * state.mean, state.cov * np.outer(gain, gain) + np.diag(np.tile(detector.response.variance, 2))
    runs, shares, arrived = _settings(measured, rng)
    cos, sin = direction(runs.settings.angles)
    centres = cos * mean[:n] + sin * mean[n:]
    variances = cos**2 * np.diag(cov)[:n] + sin**2 * np.diag(cov)[n:] + 2 * cos * sin * np.diag(cov, n)
    spreads = np.sqrt(np.maximum(variances, 1e-200))
    bounds = detector.cutoff.bounds(np.arange(n), runs.settings.angles)
    tails = ndtr(np.stack([centres - bounds, -centres - bounds], axis=2) / spreads[:, :, None])
    if not _NEGLIGIBLE < arrived @ tails.sum(axis=(1, 2)) < _REFUTED:
        return np.zeros(len(plan.terms.constants))

    chances = np.cumsum(shares[:, None, None] * tails)
    picks = np.searchsorted(chances, chances[-1] * (np.arange(_TRIALS) + 0.5) / _TRIALS)
    s, m, side = np.unravel_index(picks, tails.shape)
    depths = (np.arange(_TRIALS) * (np.sqrt(5) - 1) / 2 + 0.5) % 1  # even within any stretch of trials
    forced = centres[s, m] + (2 * side - 1) * spreads[s, m] * ndtri(tails[s, m, side] * depths)

    values, vectors = np.linalg.eigh(cov)
    points = mean + rng.standard_normal((_TRIALS, 2 * n)) @ (vectors * np.sqrt(np.maximum(values, 0.0))).T
    slopes = (cos[s, m, None] * cov[m] + sin[s, m, None] * cov[m + n]) / spreads[s, m, None] ** 2
    trials = np.arange(_TRIALS)
    points += slopes * (forced - cos[s, m] * points[trials, m] - sin[s, m] * points[trials, m + n])[:, None]
    outcomes = cos[s] * points[:, :n] + sin[s] * points[:, n:]

    drawn = Runs(runs.rows[s], runs.settings.take(s), np.ones(_TRIALS, np.int64))
    cut, whole = (shot_values(plan, readout, drawn, outcomes) for readout in detector.readouts[:2])
    outside = np.maximum((np.abs(outcomes) > bounds[s]).sum(axis=1), 1)
    return np.asarray(chances[-1] * ((cut - whole) / outside).mean(axis=1))


def _settings(measured: Round, rng: np.random.Generator) -> tuple[Runs, Floats, Floats]:
    """Settings, with their shares of the estimate and their shots. A sample stands for those that are not listed."""
    plan = measured.plan
    if not plan.listed:
        runs = next(plan.runs(0, _MOST_OUTCOMES // plan.terms.mode_count, rng))
        shares = runs.counts / runs.counts.sum()
        return runs, shares, np.asarray(shares * measured.tally.shots, np.float64)
    rows = np.flatnonzero(plan.counts)
    arrived = measured.tally.counts[rows].astype(np.float64)
    return Runs(rows, plan.settings.take(rows), plan.counts[rows]), plan.shares[rows], arrived
