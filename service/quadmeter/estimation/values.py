"""What each shot is worth: the polynomial of its setting, evaluated on its outcomes."""

import numpy as np
from numpy.polynomial.hermite_e import hermeval

from quadmeter.arrays import Bools, Floats, Ints, kernel
from quadmeter.estimation.detector import Detector
from quadmeter.planning.plan import Plan, Runs
from quadmeter.planning.shadow import ShadowPlan

_TILE = 128  # shots at a time, so that their powers stay in the processor's cache


def beyond_cutoff(detector: Detector, runs: Runs, outcomes: Floats) -> tuple[Floats, Bools] | None:
    """Each outcome's bound and whether it is past it, both (modes, shots); None if none is."""
    if detector.cutoff is None:
        return None
    bounds = detector.cutoff.bounds(np.arange(outcomes.shape[1]), runs.settings)
    bounds = np.repeat(bounds.T, runs.counts, axis=1)
    beyond = np.abs(outcomes.T) > bounds
    return (bounds, beyond) if beyond.any() else None


def shot_values(plan: Plan, detector: Detector, runs: Runs, outcomes: Floats) -> Floats:
    """f_s of every shot, (observables, shots), from outcomes (shots, modes). Constants are left out."""
    terms, strings, weights = plan.terms, plan.terms.strings, plan.weights
    y, counted = outcomes.T, np.ones((0, 0), np.bool_)
    if detector.cutoff is not None and (cut := beyond_cutoff(detector, runs, outcomes)) is not None:
        bounds, beyond = cut
        y = np.clip(y, -bounds, bounds)
        if not detector.cutoff.clip:
            counted = ~beyond
    scale, variance = detector.correction
    channels, rows, counts = strings.modes, runs.rows, runs.counts
    if isinstance(plan, ShadowPlan):
        # One polynomial for all shots, over a channel for each quadrature that is blank unless it was measured.
        used = strings.quadratures
        measured = np.repeat(runs.settings.T[used.modes] == used.angles[:, None], counts, axis=1)
        counted = measured & counted[used.modes] if counted.size else measured
        y, scale, variance = y[used.modes], scale[used.modes], variance[used.modes]
        channels, rows, counts = used.index, np.zeros(1, np.int64), np.array([len(outcomes)])
    values = np.zeros((len(terms.constants), len(outcomes)))
    _evaluate(
        (np.ascontiguousarray(y), np.ascontiguousarray(counted), scale, variance, strings.highest_power),
        (channels, strings.powers, terms.owners),
        (*plan.weight_rows, weights.data),
        rows,
        counts,
        values,
    )
    return values


def reference_shot_values(plan: Plan, detector: Detector, runs: Runs, outcomes: Floats) -> Floats:
    """`shot_values`, slowly and as the definition reads."""
    terms, strings, cutoff = plan.terms, plan.terms.strings, detector.cutoff
    settings, rows = np.repeat(runs.settings, runs.counts, axis=0), np.repeat(runs.rows, runs.counts)
    weights = plan.weights.toarray()[0 * rows if isinstance(plan, ShadowPlan) else rows]
    values = np.zeros((len(terms.constants), len(outcomes)))
    for j, owner in enumerate(terms.owners):
        value = weights[:, j]
        for mode, angle, power in zip(strings.modes[j], strings.angles[j], strings.powers[j], strict=True):
            if mode < 0:
                break
            y = outcomes[:, mode]
            value = value * (settings[:, mode] == angle)
            if cutoff is not None:
                bound = cutoff.bounds(mode, settings[:, mode])
                value = value * (cutoff.clip | (np.abs(y) <= bound))
                y = np.clip(y, -bound, bound)
            z, s = y * detector.correction[0][mode], np.sqrt(detector.correction[1][mode])
            value = value * (s**power * hermeval(z / s, [0] * power + [1]) if s else z**power)
        values[owner] += value
    return values


@kernel
def _evaluate(
    readings: tuple[Floats, Bools, Floats, Floats, int],
    strings: tuple[Ints, Ints, Ints],
    weights: tuple[Ints, Ints, Floats],
    rows: Ints,
    counts: Ints,
    values: Floats,
) -> None:
    y, counted, scale, variance, highest = readings
    channels, powers, owners = strings
    indptr, indices, data = weights
    table, product = np.ones((len(y), highest + 1, _TILE)), np.empty(_TILE)
    tabulated, tile = np.full(len(y), -1), 0
    end = 0
    for run in range(len(rows)):
        start, end = end, end + counts[run]
        for first in range(start, end, _TILE):
            size, tile = min(_TILE, end - first), tile + 1
            for entry in range(indptr[rows[run]], indptr[rows[run] + 1]):
                j = indices[entry]
                for shot in range(size):
                    product[shot] = data[entry]
                for f in range(channels.shape[1]):
                    c, k = channels[j, f], powers[j, f]
                    if c < 0:
                        break
                    if tabulated[c] != tile:
                        tabulated[c] = tile
                        _tabulate(y, counted, c, first, size, scale[c], variance[c], table)
                    for shot in range(size):
                        product[shot] *= table[c, k, shot]
                total = values[owners[j], first : first + size]
                for shot in range(size):
                    total[shot] += product[shot]


@kernel
def _tabulate(
    y: Floats, counted: Bools, c: int, first: int, size: int, scale: float, variance: float, table: Floats
) -> None:
    """Corrected powers of one channel, by H_(k+1) = z H_k − k s² H_(k−1). A shot that does not count gives 0."""
    outcomes, ones, z = y[c, first : first + size], table[c, 0], table[c, 1]
    if counted.size:
        flags = counted[c, first : first + size]
        for shot in range(size):
            ones[shot] = flags[shot]
    for shot in range(size):
        z[shot] = scale * outcomes[shot] * ones[shot]
    for k in range(1, table.shape[1] - 1):
        below, at, above = table[c, k - 1], table[c, k], table[c, k + 1]
        for shot in range(size):
            above[shot] = z[shot] * at[shot] - k * variance * below[shot]
