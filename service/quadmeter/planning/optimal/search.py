"""The search for settings beyond the greedy groups.

A new setting s is worth adding if d_s = vᵀ C_s⁻¹ v, the rate at which its shots would lower the variance, is above that
of the settings in use. `splits` defines v and C_s.
"""

from typing import TypeVar

import numpy as np

from quadmeter.arrays import Floats, Ints, kernel, unique_rows
from quadmeter.planning.grouping import covered, greedy_cover
from quadmeter.planning.optimal.balance import Balance, affordable_steps, balance
from quadmeter.planning.optimal.splits import Correlated, Proportional
from quadmeter.planning.plan import most_settings

_Split = TypeVar("_Split", Correlated, Proportional)

_ROUNDS = 10
_ROUND_WORK = 8e7
_STARTS = 160
_LEAST_GAIN = 1.003
_NEGLIGIBLE = 2e-3
"""A setting with less than this part of an even share of the shots is dropped, unless a term needs it."""


def search_settings(split: _Split, shares: Floats, worst: bool) -> tuple[_Split, Floats]:
    """Return the split on better settings, and their shares of the shots.

    It alternates between balancing the shots and adding the settings that would lower the cost most.
    """
    rng = np.random.default_rng(0)  # a design depends on the request alone, never on its seed
    best = balance(split, shares, worst, affordable_steps(split, _ROUND_WORK, 20))
    for _ in range(_ROUNDS):
        found = _candidates(split, best, rng)
        kept = _worth_keeping(split, best)
        if not len(found) or len(kept) + len(found) > most_settings(split.terms):
            break
        split = split.at(np.vstack([split.settings[kept], found]))
        shares = np.append(best.shares[kept], np.full(len(found), 0.3 / len(split.settings)))
        before, best = best, balance(split, shares, worst, affordable_steps(split, _ROUND_WORK, 20))
        if best.cost > before.cost * (1 - 3e-3):
            break
    kept = _worth_keeping(split, best)
    split = split.at(split.settings[kept])
    return split, balance(split, best.shares[kept], worst, affordable_steps(split, 4 * _ROUND_WORK, 80)).shares


def _worth_keeping(split: _Split, best: Balance) -> Ints:
    kept = best.shares > _NEGLIGIBLE / len(best.shares)
    return _with_cover(split, kept.nonzero()[0])


def _with_cover(split: _Split, rows: Ints) -> Ints:
    """Return the settings `rows`, and few of the others that together with them cover every term."""
    left = (split.cover[rows].sum(axis=0) == 0).astype(np.float64)
    return np.concatenate([rows, greedy_cover(split.cover, left, len(split.settings))])


def _candidates(split: _Split, best: Balance, rng: np.random.Generator) -> Floats:
    """Find new settings that beat the current ones, by local search from those and from random ones."""
    strings, used = split.terms.strings, split.terms.strings.quadratures
    first = np.searchsorted(used.modes, np.arange(split.terms.mode_count + 1))
    current = split.settings[rng.permutation(len(split.settings))[: _STARTS // 2]]
    picks = first[:-1] + rng.integers(np.maximum(np.diff(first), 1), size=(_STARTS // 2, len(first) - 1))
    random = np.append(used.angles, 0.0)[picks]
    starts = rng.permutation(np.vstack([current, random]))

    if isinstance(split, Correlated):
        gains = _climb(strings.modes, strings.angles, first, used.angles, starts, best.dual, split.correlation)
        scale = float(best.shares @ split.gains(best.dual))
    else:
        order = np.argsort(strings.modes, axis=None, kind="stable")
        on_mode = np.searchsorted(strings.modes.ravel()[order], np.arange(len(first)))
        members = order // strings.modes.shape[1]
        gains = _climb_uncorrelated(strings.modes, strings.angles, on_mode, members, starts, best.dual**2)
        scale = float(best.shares @ (split.cover @ best.dual**2))
    promising = starts[gains > _LEAST_GAIN * scale]
    distinct, index = unique_rows(np.vstack([split.settings, promising]))
    return distinct[np.setdiff1d(index[len(split.settings) :], index[: len(split.settings)])]


@kernel
def _gain(group: Ints, dual: Floats, correlation: Floats) -> float:
    """Return vᵀ C⁻¹ v over a group of strings, by Cholesky's factors."""
    size = len(group)
    matrix, solved = np.empty((size, size)), np.empty(size)
    for a in range(size):
        for b in range(a + 1):
            matrix[a, b] = matrix[b, a] = correlation[group[a], group[b]]
    lower = np.linalg.cholesky(matrix)
    total = 0.0
    for a in range(size):
        rest = dual[group[a]]
        for b in range(a):
            rest -= lower[a, b] * solved[b]
        solved[a] = rest / lower[a, a]
        total += solved[a] ** 2
    return total


@kernel
def _climb(
    modes: Ints,
    angles: Floats,
    first: Ints,
    options: Floats,
    settings: Floats,
    dual: Floats,
    correlation: Floats,
) -> Floats:
    """Change one mode's angle at a time while d_s rises, in place, until the work runs out."""
    gains = np.zeros(len(settings))
    work = 0.0
    for s, setting in enumerate(settings):
        gains[s] = _gain(covered(modes, angles, setting), dual, correlation)
        mode = unchanged = 0
        while unchanged < len(setting):
            unchanged += 1
            for option in options[first[mode] : first[mode + 1]]:
                previous = setting[mode]
                if option == previous:
                    continue
                setting[mode] = option
                group = covered(modes, angles, setting)
                gain = _gain(group, dual, correlation)
                work += len(group) ** 3 / 6 + 20 * len(modes)
                if gain > gains[s] * (1 + 1e-9):
                    gains[s], unchanged = gain, 1
                else:
                    setting[mode] = previous
                if work > 2 * _ROUND_WORK:
                    return gains
            mode = (mode + 1) % len(setting)
    return gains


@kernel
def _climb_uncorrelated(
    modes: Ints, angles: Floats, on_mode: Ints, members: Ints, settings: Floats, scores: Floats
) -> Floats:
    """Search as `_climb` does, where d_s is the sum of the covered scores, so that a mode's own strings decide it."""
    gains = np.zeros(len(settings))
    work = 0
    for s, setting in enumerate(settings):
        changed = True
        while changed and work < _ROUND_WORK:
            changed = False
            work += 4 * modes.size * modes.shape[1]
            for mode in range(len(setting)):
                options, totals = [setting[mode]], [0.0]
                for j in members[on_mode[mode] : on_mode[mode + 1]]:
                    wanted, fits = 0.0, True
                    for f in range(modes.shape[1]):
                        if modes[j, f] == mode:
                            wanted = angles[j, f]
                        elif modes[j, f] >= 0 and setting[modes[j, f]] != angles[j, f]:
                            fits = False
                            break
                    if fits:
                        if wanted not in options:
                            options.append(wanted)
                            totals.append(0.0)
                        totals[options.index(wanted)] += scores[j]
                if max(totals) > totals[0] * (1 + 1e-9):
                    setting[mode], changed = options[totals.index(max(totals))], True
        for j in covered(modes, angles, setting):
            gains[s] += scores[j]
        if work >= _ROUND_WORK:
            break
    return gains
