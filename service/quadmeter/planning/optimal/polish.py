"""A local search that chooses each shot's setting anew, for when the shots are not many more than the settings.

Most settings then owe their one shot to a few small terms, and their other modes are free to serve the large ones.
The cost is Σ_j α_j² Var(Q_j) ÷ N_j, where N_j shots cover term j. A term keeps its last shot, unless some terms
must be left out anyway.
"""

import numpy as np

from quadmeter.arrays import Floats, Ints, kernel, unique_rows
from quadmeter.operators.strings import Terms

_WORK = 1.6e7  # terms weighed for a shot
_MOST_SWEEPS = 8
_BIAS_WEIGHT = 10.0
"""A term that is left out costs this many times its squared mean, since biases add up faster than variances."""
_ORDER_NOISE = 0.3  # the width, in logarithms, of the noise on the order in which terms are tried


def polish(
    terms: Terms, spreads: Floats, settings: Floats, counts: Ints, means: Floats | None = None
) -> tuple[Floats, Ints]:
    """Improve the settings of a plan's shots, and return the distinct settings and their counts, for as many shots.

    `spreads` are the strings' standard deviations. If their `means` are given, a term may be left out at the cost of
    its bias. A plan that is too large for one sweep over its shots is returned as it is.
    """
    if not (sweeps := int(min(_WORK / (int(counts.sum()) * len(terms)), _MOST_SWEEPS))):
        return settings, counts
    shots = np.repeat(settings, counts, axis=0)
    scores = (terms.coefficients * spreads) ** 2
    first = np.full(len(terms), np.inf) if means is None else scores + _BIAS_WEIGHT * (terms.coefficients * means) ** 2
    scale = np.maximum(terms.total(scores), 1e-300)[terms.owners]
    noise = np.exp(_ORDER_NOISE * np.random.default_rng(0).normal(size=2 * len(terms)))
    _rebuild(terms.strings.modes, terms.strings.angles, scores / scale, first / scale, shots, noise, sweeps)
    distinct, index = unique_rows(shots)
    return distinct, np.bincount(index)


@kernel
def _fits(modes: Ints, angles: Floats, j: int, setting: Floats) -> bool:
    for f in range(modes.shape[1]):
        if modes[j, f] < 0:
            break
        if setting[modes[j, f]] != angles[j, f] and not np.isnan(setting[modes[j, f]]):
            return False
    return True


@kernel
def _rebuild(
    modes: Ints, angles: Floats, scores: Floats, first: Floats, shots: Floats, noise: Floats, sweeps: int
) -> None:
    """Take each shot out in turn, build a setting from the terms that gain most, and keep the better one."""
    count = len(scores)
    covering, gains, trial = np.zeros(count), np.empty(count), np.empty(shots.shape[1])
    left = np.empty(count, np.int64)
    for setting in shots:
        for j in range(count):
            covering[j] += _fits(modes, angles, j, setting)
    for step in range(sweeps * len(shots)):
        setting, offset = shots[step % len(shots)], step * 7919 % count
        before = 0.0
        trial[:] = np.nan
        for j in range(count):
            fits = _fits(modes, angles, j, setting)
            covering[j] -= fits
            gains[j] = scores[j] / (covering[j] * (covering[j] + 1)) if covering[j] else first[j]
            needed = gains[j] == np.inf
            if needed:
                gains[j] = 0.0
            before += gains[j] * fits
            left[j] = j
            if fits and needed:
                for f in range(modes.shape[1]):
                    if modes[j, f] >= 0:
                        trial[modes[j, f]] = angles[j, f]
        size, after = count, 0.0
        while size:
            kept, best, most = 0, -1, -1.0
            for j in left[:size]:
                if _fits(modes, angles, j, trial):
                    free = False
                    for f in range(modes.shape[1]):
                        free |= modes[j, f] >= 0 and np.isnan(trial[modes[j, f]])
                    if not free:
                        after += gains[j]
                        continue
                    left[kept] = j
                    kept += 1
                    if gains[j] * noise[offset + j] > most:
                        best, most = j, gains[j] * noise[offset + j]
            size = kept
            for f in range(modes.shape[1] * (best >= 0)):
                if modes[best, f] >= 0:
                    trial[modes[best, f]] = angles[best, f]
        if after > before:
            setting[:] = np.where(np.isnan(trial), setting, trial)
        for j in range(count):
            covering[j] += _fits(modes, angles, j, setting)
