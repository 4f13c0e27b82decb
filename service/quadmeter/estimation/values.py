"""What each shot is worth: the polynomial of its setting, evaluated on its outcomes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.polynomial.hermite_e import hermeval

from quadmeter.arrays import Bools, Floats, Ints, kernel, unique_rows
from quadmeter.estimation.detector import Detector
from quadmeter.operators.gell_mann import eigenvalues
from quadmeter.operators.strings import Terms
from quadmeter.planning.plan import Plan, Runs
from quadmeter.planning.shadow import ShadowPlan

_TILE = 128  # shots at a time, so that their powers stay in the processor's cache
_Readings = tuple[Floats, Bools, Floats, Floats, Floats]


def beyond_cutoff(
    detector: Detector, runs: Runs, outcomes: Floats, dims: Sequence[int] = ()
) -> tuple[Floats, Bools] | None:
    """Each outcome's bound and whether it is past it, both (modes, shots); None if none is."""
    if detector.cutoff is None:
        return None
    bounds = detector.cutoff.bounds(np.arange(outcomes.shape[1]), runs.settings.angles)
    if dims:
        bounds = np.where(np.equal(dims, 0), bounds, np.inf)
    bounds = np.repeat(bounds.T, runs.counts, axis=1)
    beyond = np.abs(outcomes.T) > bounds
    return (bounds, beyond) if beyond.any() else None


def shot_values(plan: Plan, detector: Detector, runs: Runs, outcomes: Floats) -> Floats:
    """f_s of every shot, (observables, shots), from outcomes (shots, modes). Constants are left out."""
    terms, weights = plan.terms, plan.weights
    y, counted = outcomes.T, np.ones((0, 0), np.bool_)
    if detector.cutoff is not None and (cut := beyond_cutoff(detector, runs, outcomes, terms.dims)) is not None:
        bounds, beyond = cut
        y = np.clip(y, -bounds, bounds)
        if not detector.cutoff.clip:
            counted = ~beyond
    rows, counts, chosen = runs.rows, runs.counts, np.empty((0, 0))
    if shadow := isinstance(plan, ShadowPlan):
        # One polynomial for all shots, over channels that are blank unless their angle was chosen.
        chosen = np.repeat(runs.settings.keys.T, counts, axis=1)
        rows, counts = np.zeros(1, np.int64), np.array([len(outcomes)])
    channels = _channels(terms, shadow)
    values = np.zeros((len(terms.constants), len(outcomes)))
    _evaluate(
        (np.ascontiguousarray(y), np.ascontiguousarray(counted), np.ascontiguousarray(chosen), *detector.correction),
        (channels.modes, channels.angles, channels.spectrum, channels.spectra),
        (channels.index, channels.powers, terms.owners, terms.continuous.highest_power),
        (*plan.weight_rows, weights.data),
        rows,
        counts,
        values,
    )
    return values


@dataclass(frozen=True, eq=False)
class _Channels:
    """The numbers whose powers make up the strings: a mode's outcome, or a Gell-Mann matrix's eigenvalue at it."""

    index: Ints
    powers: Ints
    """The channel of each factor, and its power."""
    modes: Ints
    angles: Floats
    spectrum: Ints
    """Each channel's row of `spectra`, or −1 on a continuous mode."""
    spectra: Floats


@lru_cache(maxsize=8)
def _channels(terms: Terms, by_angle: bool) -> _Channels:
    strings, qudit = terms.strings, terms.levels > 0
    used = strings.modes >= 0
    keys = [strings.modes, strings.angles * by_angle, terms.levels, strings.powers * qudit]
    distinct, inverse = unique_rows(np.column_stack([key[used] for key in keys]))
    index = np.full(used.shape, -1)
    index[used] = inverse
    operators, spectrum = unique_rows(distinct[:, 2:].astype(np.int64))
    spectra = np.zeros((len(operators), max(terms.dims, default=0)))
    for row, (d, operator_id) in zip(spectra, operators.tolist(), strict=True):
        row[:d] = eigenvalues(d, operator_id)
    modes, angles = distinct[:, 0].astype(np.int64), distinct[:, 1].copy()
    powers = np.where(qudit, 1, strings.powers)
    return _Channels(index, powers, modes, angles, np.where(distinct[:, 2] > 0, spectrum, -1), spectra)


def reference_shot_values(plan: Plan, detector: Detector, runs: Runs, outcomes: Floats) -> Floats:
    """`shot_values`, slowly and as the definition reads."""
    terms, strings, cutoff = plan.terms, plan.terms.strings, detector.cutoff
    settings, rows = runs.settings.repeat(runs.counts).keys, np.repeat(runs.rows, runs.counts)
    weights = plan.weights.toarray()[0 * rows if isinstance(plan, ShadowPlan) else rows]
    values = np.zeros((len(terms.constants), len(outcomes)))
    for j, owner in enumerate(terms.owners):
        value = weights[:, j]
        for mode, angle, power in zip(strings.modes[j], strings.angles[j], strings.powers[j], strict=True):
            if mode < 0:
                break
            y = outcomes[:, mode]
            value = value * (settings[:, mode] == angle)
            if terms.dims and terms.dims[mode]:
                value = value * eigenvalues(terms.dims[mode], power)[y.astype(np.int64)]
                continue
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
    readings: _Readings,
    channels: tuple[Ints, Floats, Ints, Floats],
    strings: tuple[Ints, Ints, Ints, int],
    weights: tuple[Ints, Ints, Floats],
    rows: Ints,
    counts: Ints,
    values: Floats,
) -> None:
    index, powers, owners, highest = strings
    indptr, indices, data = weights
    table, product = np.ones((len(channels[0]), highest + 1, _TILE)), np.empty(_TILE)
    tabulated, tile = np.full(len(table), -1), 0
    end = 0
    for run in range(len(rows)):
        start, end = end, end + counts[run]
        for first in range(start, end, _TILE):
            size, tile = min(_TILE, end - first), tile + 1
            for entry in range(indptr[rows[run]], indptr[rows[run] + 1]):
                j = indices[entry]
                for shot in range(size):
                    product[shot] = data[entry]
                for f in range(index.shape[1]):
                    c, k = index[j, f], powers[j, f]
                    if c < 0:
                        break
                    if tabulated[c] != tile:
                        tabulated[c] = tile
                        _tabulate(readings, channels, c, first, size, table)
                    for shot in range(size):
                        product[shot] *= table[c, k, shot]
                total = values[owners[j], first : first + size]
                for shot in range(size):
                    total[shot] += product[shot]


@kernel
def _tabulate(
    readings: _Readings, channels: tuple[Ints, Floats, Ints, Floats], c: int, first: int, size: int, table: Floats
) -> None:
    """Corrected powers of one channel, by H_(k+1) = z H_k − k s² H_(k−1). A shot that does not count gives 0."""
    y, counted, chosen, scales, variances = readings
    modes, angles, spectrum, spectra = channels
    mode, angle = modes[c], angles[c]
    outcomes, ones, z = y[mode, first : first + size], table[c, 0], table[c, 1]
    if chosen.size:
        drawn = chosen[mode, first : first + size]
        for shot in range(size):
            ones[shot] = drawn[shot] == angle
    if counted.size:
        flags = counted[mode, first : first + size]
        for shot in range(size):
            ones[shot] = flags[shot] * (ones[shot] if chosen.size else 1.0)
    if spectrum[c] >= 0:
        levels = spectra[spectrum[c]]
        for shot in range(size):
            z[shot] = levels[int(outcomes[shot])] * ones[shot]
        return
    scale, variance = scales[mode], variances[mode]
    for shot in range(size):
        z[shot] = scale * outcomes[shot] * ones[shot]
    for k in range(1, table.shape[1] - 1):
        below, at, above = table[c, k - 1], table[c, k], table[c, k + 1]
        for shot in range(size):
            above[shot] = z[shot] * at[shot] - k * variance * below[shot]
