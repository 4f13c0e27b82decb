"""Settings that cover many strings at once."""

import numpy as np
from scipy.sparse import csr_array

from quadmeter.arrays import Bools, Floats, Ints, kernel
from quadmeter.errors import LimitError
from quadmeter.operators.strings import Strings, Terms
from quadmeter.planning.plan import check_setting_count, most_settings

_MAX_COMPARISONS = 400_000_000


def overlapping_groups(terms: Terms, importance: Floats, uncovered_first: bool = False) -> Floats:
    """Settings that cover every term with an importance above 0, each as many more terms as it can.

    The most important term that is not yet covered starts a group. Every other term joins if it fits:
    first the less important ones, in order, and then the more important ones. With `uncovered_first`, terms
    that an earlier group covers wait for all the others, which takes fewer groups.
    """
    order = np.argsort(-importance, kind="stable")
    strings = terms.strings.take(order)
    affordable = _MAX_COMPARISONS // max(len(terms), 1)
    most = min(affordable, most_settings(terms))
    settings = _groups(
        strings.modes, strings.angles, importance[order] > 0, terms.mode_count, most + 1, uncovered_first
    )
    check_setting_count(len(settings), terms)
    if len(settings) > affordable:
        raise LimitError(f"{len(terms):,} terms in over {affordable:,} groups is past the limit", "observables")
    return settings


def coverage(strings: Strings, settings: Floats) -> csr_array:
    """A matrix (settings, strings) with 1 where a setting covers a string. `settings` are `Settings.keys`."""
    indptr, indices = _coverage(strings.modes, strings.angles, np.ascontiguousarray(settings))
    return csr_array((np.ones(len(indices)), indices, indptr), (len(settings), len(strings)))


def greedy_cover(cover: csr_array, importance: Floats, most: int) -> Ints:
    """At most `most` rows of `cover`, each the one that adds the most importance to those before it."""
    left = importance.copy()
    chosen: list[int] = []
    while len(chosen) < most and (gains := cover @ left).max(initial=0) > 0:
        chosen.append(best := int(gains.argmax()))
        left[cover.indices[cover.indptr[best] : cover.indptr[best + 1]]] = 0
    return np.array(chosen, np.int64)


@kernel
def covered(modes: Ints, angles: Floats, setting: Floats) -> Ints:
    """The rows of the strings (`modes`, `angles`) that one setting covers, given its keys."""
    found, count = np.empty(len(modes), np.int64), 0
    for j in range(len(modes)):
        fits = True
        for f in range(modes.shape[1]):
            fits &= (modes[j, f] < 0) | (setting[modes[j, f]] == angles[j, f])
        found[count] = j
        count += fits
    return found[:count]


@kernel
def _coverage(modes: Ints, angles: Floats, settings: Floats) -> tuple[Ints, Ints]:
    indptr, indices = np.zeros(len(settings) + 1, np.int64), [0][:0]
    for s in range(len(settings)):
        for j in covered(modes, angles, settings[s]):
            indices.append(j)
        indptr[s + 1] = len(indices)
    return indptr, np.array(indices)


@kernel
def _groups(modes: Ints, angles: Floats, wanted: Bools, mode_count: int, most: int, uncovered_first: bool) -> Floats:
    count = len(modes)
    settings = np.empty((min(count, most), mode_count))
    found = 0
    for seed in range(count):
        if not wanted[seed] or found == most:
            continue
        setting = settings[found]
        setting[:] = np.nan  # still free
        for step in range(-count * uncovered_first, count):
            j = seed + step + count * (step < 0)
            j -= count * (j >= count)
            if step < 0 and not wanted[j]:
                continue
            fits = True
            for f in range(modes.shape[1]):
                angle = setting[modes[j, f]]
                fits &= (modes[j, f] < 0) | (angle == angles[j, f]) | np.isnan(angle)
            if fits:
                wanted[j] = False
                for f in range(modes.shape[1]):
                    if modes[j, f] >= 0:
                        setting[modes[j, f]] = angles[j, f]
        for mode in range(mode_count):
            if np.isnan(setting[mode]):
                setting[mode] = 0.0
        found += 1
    return settings[:found].copy()
