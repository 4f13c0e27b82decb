"""Periodic lines in the readings, such as mains hum, found in the periodogram.

A line of the amplitude A adds A²/2 to a variance. It is told from red or filtered noise by standing far above the
spectrum on both sides of it. The stretches at one setting are averaged in power, as in Welch's method, since nothing
says how much time passed between them.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.fft import rfft
from scipy.special import fdtrc, gammainccinv, gammaincinv

from quadmeter.arrays import Floats
from quadmeter.records.alarms import SHARE
from quadmeter.records.stretches import Stretch

_FEWEST_CYCLES = 6
"""In a stretch. Anything slower cannot be told from red noise, and is left to the checks of drift and correlation."""
_OWN_BINS, _NEAR_BINS, _SIDE_BINS = 2, 12, 64
"""To each side of a peak: the bins that hold nine tenths of a line or more, those beside it, and those of the noise."""
_IN_A_BAND = 3e-5
"""The chance, within a narrow band of noise, of a bin as far above those beside it as a line must be. A judgement."""
_SLOW_CYCLES = 16
"""A line with fewer cycles in a stretch of consecutive shots is looked for in the one that is spaced out."""
_MOST_PEAKS = 12
_MOST_JOINT_MODES = 8
_QUIETEST = 0.01
"""Of a sweep's mean variance, added to that at each phase so that no few shots take all the weight."""


@dataclass(frozen=True, eq=False)
class Line:
    """A periodic line in the readings at one setting, or in those of a sweep if `setting` is None."""

    setting: tuple[float, ...] | None
    frequency: float
    """In cycles per shot."""
    widths: Floats
    """(2, modes): the line adds widthsᵀ widths to the covariance of the modes' readings."""

    @property
    def variances(self) -> Floats:
        """A²/2 on each mode."""
        return (self.widths**2).sum(axis=0)


def lines_in(stretches: Sequence[Stretch]) -> list[Line]:
    """The lines in the stretches of one kind of record: the signal, the vacuum or the dark record."""
    groups = defaultdict[tuple[tuple[float, ...] | None, int], list[Stretch]](list)
    for stretch in stretches:
        groups[stretch.setting, stretch.spacing].append(stretch)
    found: list[Line] = []
    for (setting, spacing), group in sorted(groups.items(), key=lambda item: item[0][1]):
        known = [line.frequency for line in found if line.setting == setting]
        for line in _lines(group, SHARE / (3 * len(groups))):
            # A faster line shows in spaced shots too, at an alias.
            aliases = np.abs((np.array(known) * spacing + 0.5) % 1 - 0.5)
            if not (np.abs(aliases - line.frequency * spacing) * len(group[0]) < _OWN_BINS * spacing).any():
                found.append(line)
    return found


def _lines(group: Sequence[Stretch], chance: float) -> Iterator[Line]:
    """The lines in stretches of one setting and spacing. Clean readings show one with this chance at most."""
    length, (setting, spacing) = sorted(map(len, group))[len(group) // 2], (group[0].setting, group[0].spacing)
    parts = [_weighted(each)[:, : len(each) // length * length] for each in group if len(each) >= length]
    series = np.hstack(parts).reshape(len(parts[0]), -1, length)
    # Segments are scaled to the same noise, by factors whose squares average 1.
    noise = np.einsum("mks,mks->k", series, series)
    if not noise.all():
        return
    series *= np.sqrt(1 / noise / np.mean(1 / noise))[:, None]
    axes = np.eye(len(series))
    if 1 < len(series) <= _MOST_JOINT_MODES:  # a line may show only in the quiet combination of entangled modes
        flat = series.reshape(len(series), -1)
        series = np.tensordot((axes := np.linalg.eigh(flat @ flat.T)[1]).T, series, 1)
    spectra = rfft(series)
    fastest = length if spacing == 1 else min(_SLOW_CYCLES * spacing, length // 4)
    spectra = spectra[..., : fastest + _SIDE_BINS]
    taken: list[float] = []
    for spectrum in spectra:
        for place in _peaks(spectrum, chance / len(spectra), setting is None):
            if any(abs(place - other) <= _OWN_BINS for other in taken) or place > fastest:
                continue
            taken.append(place)
            yield Line(setting, place / length / spacing, _widths(spectra, place, length, setting is None) @ axes.T)
            if setting is None:  # the weights of a sweep give a line sidebands, which are no lines of their own
                break


def _weighted(stretch: Stretch) -> Floats:
    """The residuals, weighted in a sweep so that antisqueezed noise does not hide a line. The weights average 1."""
    if stretch.setting is not None:
        return stretch.residuals
    weights = 1 / (stretch.variances + _QUIETEST * stretch.variances.mean(axis=1, keepdims=True) + 1e-300)
    weighted = stretch.residuals * (weights := weights / weights.mean(axis=1, keepdims=True))
    # The error of the fitted mean is itself periodic, and the weights would bring it out.
    for row, weight, phases in zip(weighted, weights, stretch.phases, strict=True):
        harmonics = np.array([np.ones(len(row)), np.cos(phases), np.sin(phases)])
        row -= np.linalg.lstsq(harmonics * weight @ harmonics.T, harmonics @ row, 1e-13)[0] @ harmonics * weight
    return weighted


def _peaks(spectrum: Floats, chance: float, swept: bool) -> Iterator[float]:
    """The places of the lines in the transforms of some segments, (segments, bins), in half bins, the clearest first.

    On noise, the mean power in a bin over that in its neighbours follows Fisher's F. Their level is a median, which
    other lines leave alone and which is worth half as many bins, and it is that of the higher side.
    """
    segments, bins = spectrum.shape
    power, between = _power(spectrum), _power(np.diff(spectrum)) / 2
    power[-1] /= 2  # the last bin may be real, and then has twice the tail
    highest, chance = np.maximum(power, np.append(between, 0.0)), chance / (2 * bins)
    median = gammaincinv(segments, 0.5) / segments
    width = min(_SIDE_BINS, bins)
    rough = np.sort(power[: bins // width * width].reshape(-1, width))[:, width // 2] / median
    rough = np.append(np.repeat(rough, width), np.full(bins % width, rough[-1]))
    ratios = np.divide(highest, rough, out=np.zeros(bins), where=rough > 1e-24 * power.max())
    ratios[:_FEWEST_CYCLES] = 0.0
    for _ in range(_MOST_PEAKS):
        if ratios[peak := int(ratios.argmax())] < 0.7 * gammainccinv(segments, chance) / segments:
            return
        ratios[max(peak - _OWN_BINS, 0) : peak + _OWN_BINS + 1] = 0.0
        if highest[peak] < highest[max(peak - _NEAR_BINS // 2, 1) : peak + _NEAR_BINS // 2].max():
            continue
        sides = [side for side in _sides(power, peak, _SIDE_BINS) if len(side)]
        level = max(np.median(side) for side in sides) / median
        near = np.concatenate(both := _sides(power, peak, _NEAR_BINS))
        # A sweep's sidebands lie in those bins, so only the lower ones count.
        beside = 2 * np.quantile(near, 0.25) if swept else max(side.mean() for side in both if len(side))
        rare = level > 0 and fdtrc(2 * segments, segments * sum(map(len, sides)), highest[peak] / level) < chance
        if rare and fdtrc(2 * segments, 2 * segments * len(near), highest[peak] / beside) < _IN_A_BAND:
            yield peak + 0.5 * (highest[peak] > power[peak])


def _sides(power: Floats, peak: int, reach: int) -> tuple[Floats, Floats]:
    return power[max(peak - reach, 1) : peak - _OWN_BINS], power[peak + _OWN_BINS + 1 : peak + reach + 1]


def _power(spectrum: Floats) -> Floats:
    return (spectrum.real**2 + spectrum.imag**2).mean(axis=0)


def _widths(spectra: Floats, place: float, length: int, swept: bool) -> Floats:
    """A line's `widths`, from the bins that hold it in transforms of (channels, segments, bins), less their noise."""
    own = np.arange(int(np.ceil(place - _OWN_BINS)), min(int(place + _OWN_BINS) + 1, spectra.shape[2]))
    if swept:  # its sidebands may be in the very next bins
        own = np.unique([int(place), int(np.ceil(place))])
    # By Parseval's theorem, in which the bin at half a cycle per shot counts once and the others twice.
    held = spectra[..., own] * np.where(2 * own == length, 1.0, np.sqrt(2))
    held = held.reshape(len(spectra), -1) / (length * np.sqrt(spectra.shape[1]))
    around = spectra[..., max(own[0] - _SIDE_BINS, 1) : own[-1] + _SIDE_BINS]
    noise = np.median(np.abs(around) ** 2, axis=(1, 2)) / np.log(2) * 2 * len(own) / length**2
    axes, sizes, _ = np.linalg.svd(np.hstack([held.real, held.imag]), full_matrices=False)
    widths, sizes = np.zeros((2, len(spectra))), np.sqrt(np.maximum(sizes[:2] ** 2 - noise @ axes[:, :2] ** 2, 0.0))
    widths[: len(sizes)] = (axes[:, :2] * sizes).T
    return widths / np.linalg.norm(np.sinc(own - place))  # the rest of the line leaks into further bins
