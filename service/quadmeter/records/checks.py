"""What real data gets wrong, found from the raw outcomes. Each check keeps to its share of the false alarms."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import chdtrc, ndtr, stdtr

from quadmeter.arrays import Floats, Ints
from quadmeter.errors import Notice
from quadmeter.estimation.detector import Detector
from quadmeter.records.alarms import SHARE
from quadmeter.records.angles import angle_text
from quadmeter.records.calibration import Doubt
from quadmeter.records.extremes import outliers, pile_ups
from quadmeter.records.profile import Course, Fitted, Profile
from quadmeter.records.record import Record
from quadmeter.records.uncertainty import shortfall

_NAMED = 3
_SEGMENTS = 32
_FEWEST_BLOCKS = 16
_MOMENTS = ("mean", "variance")
_ADVICE = {
    "inconsistent_settings": (
        "The settings contradict each other: no one state gives them all. {} The value depends on how they are "
        "weighted, by more than its error bar says. Check the angles and the phase lock, and interleave the settings "
        "so that they see the same state."
    ),
    "common_offset": (
        "The outcomes share an offset at all angles, which no quantum state gives. {} It has not been removed, and "
        "biases the values. Give a vacuum record from the same run, or balance the detector."
    ),
    "saturation": (
        "The detector saturates. {} Clipped outcomes bias the values, high powers most, and `bias` cannot show it. "
        "Lower the gain or widen the range, and measure again."
    ),
    "outliers": (
        "Some outcomes lie hundreds of times further out than the rest. {} They count in full. If they are "
        "placeholders or glitches, replace them with NaN."
    ),
    "drift": (
        "The outcomes drift. {} The value is an average over a state or a calibration that changed. Check the phase "
        "lock and the local oscillator's power, or analyse shorter stretches."
    ),
    "below_uncertainty_limit": "The variances are smaller than the uncertainty relation allows. {}",
}


def check(
    records: Sequence[Record],
    detector: Detector,
    modes: Ints,
    doubt: Doubt | None = None,
    references: dict[str, Floats] | None = None,
) -> list[Notice]:
    """Warnings about clean records in the units of x and in the order of time. `modes` names their columns.

    `doubt` is that of the calibration that scaled them. `references` are records to calibrate with, by name, which
    may saturate and drift as well.
    """
    records = [record for record in records if len(record)]
    if not records:
        return []
    sources = {"": records}
    for name, readings in (references or {}).items():
        sources[f" of the {name} record"] = [Record(np.zeros(len(modes)), readings)]
    chance = SHARE / len(modes)
    found: dict[str, list[str]] = {code: [] for code in _ADVICE}
    for source, shots in sources.items():
        found["outliers"] += [
            f"On mode {modes[m]}{source}, one is {value:.4g}." for m, value in outliers(shots).items()
        ]
        for mode, number in enumerate(modes):
            profile = Profile.of(shots, mode)
            findings = [
                *_saturation(shots, mode, chance / len(sources)),
                *_drift(profile.courses, chance / len(sources), at_angles=not source),
            ]
            if not source and profile.means is not None and profile.variances is not None:
                findings += _contradictions(profile.means, profile.variances, chance)
                findings += _offset(profile.means, 0.0 if doubt is None else doubt.offset[mode], chance)
                findings += _uncertainty(profile.variances, detector, mode, doubt, chance)
            for code, text in findings:
                found[code].append(f"On mode {number}{source}, {text}.")
    return [Notice(code, _ADVICE[code].format(_listed(texts))) for code, texts in found.items() if texts]


_Findings = Iterator[tuple[str, str]]


def _listed(texts: list[str]) -> str:
    return " ".join(texts[:_NAMED]) + (f" There are {len(texts) - _NAMED:,} more." if len(texts) > _NAMED else "")


def _contradictions(means: Fitted, variances: Fitted, chance: float) -> _Findings:
    for order, fitted in enumerate((means, variances)):
        if fitted.freedom > 0 and chdtrc(fitted.freedom, squares := fitted.misses @ fitted.misses) < chance / 2:
            worst = int(np.abs(fitted.misses).argmax())
            angle = np.arctan2(*means.harmonics[worst, [2, 1]])
            found, expected = fitted.found[worst], fitted.harmonics[worst] @ fitted.coefficients
            text = (
                f"the {_MOMENTS[order]} at the angle {angle_text(angle)} is {found:.4g} ± {fitted.errors[worst]:.2g} "
                f"where the best fit to all has {expected:.4g} (χ²/ν = {squares:.0f}/{fitted.freedom})"
            )
            yield "inconsistent_settings", text


def _offset(means: Fitted, calibration_error: float, chance: float) -> _Findings:
    """A state's mean changes sign over half a turn. It takes three angles, or two opposite ones, to tell."""
    [weights] = means.weights(np.array([[1.0, 0.0, 0.0]]))
    if np.isnan(weights[0]):
        return
    # Means that contradict each other would fake an offset.
    scatter = max(1.0, float(means.misses @ means.misses) / means.freedom) if means.freedom else 1.0
    offset, error = (
        weights @ means.found,
        np.hypot(np.linalg.norm(weights * means.errors) * scatter**0.5, calibration_error),
    )
    if 2 * ndtr(-abs(offset) / error) < chance:
        yield "common_offset", f"it is {offset:.3g} ± {error:.2g}"


def _saturation(records: Sequence[Record], mode: int, chance: float) -> _Findings:
    if piles := pile_ups(records, mode, chance):
        where = " and ".join(f"{count:,} at {level:.4g}" for level, count in piles)
        yield "saturation", f"of {sum(map(len, records)):,} shots there are {where}, with none beyond"


def _drift(courses: Sequence[Course], chance: float, at_angles: bool) -> _Findings:
    """A trend through a few long segments, judged by their own scatter, which short correlation does not fool."""
    courses = [course for course in courses if len(course.counts) >= _FEWEST_BLOCKS]
    for order, moment in enumerate(_MOMENTS):
        trends = [(*_trend(course.counts, course.residuals[order]), course.angle) for course in courses]
        rarity, change, angle = min(trends, key=lambda trend: trend[0], default=(1.0, 0.0, None))
        if rarity < chance / 2 / max(len(courses), 1):
            where = f" at the angle {angle_text(angle)}" if at_angles and angle is not None else ""
            yield "drift", f"the {moment}{where} moves by {change:+.3g} from the first shot to the last"


def _trend(counts: Floats, sums: Floats) -> tuple[float, float]:
    """How often chance gives such a slope, and the change that it makes over the whole."""
    starts = np.unique(np.arange(_SEGMENTS) * len(counts) // _SEGMENTS)
    counts, sums = np.add.reduceat(counts, starts), np.add.reduceat(sums, starts)
    times = (np.cumsum(counts) - counts / 2) / counts.sum() - 0.5
    leverage = counts * times**2 / (counts @ times**2) + counts / counts.sum()
    weights = times / (counts @ times**2)
    slope = weights @ sums
    misses = sums - counts * (sums.sum() / counts.sum() + slope * times)
    # The scatter follows the phase of a sweep, so it is taken both as even and as it comes.
    even = (misses**2 / counts).sum() / (len(counts) - 2) * (weights**2 @ counts)
    variance = max(even, weights**2 @ (misses / (1 - leverage)) ** 2)
    if not variance > 0:
        return 1.0, 0.0
    return 2 * float(stdtr(len(counts) - 2, -abs(slope) / np.sqrt(variance))), float(slope)


def _uncertainty(variances: Fitted, detector: Detector, mode: int, doubt: Doubt | None, chance: float) -> _Findings:
    if (short := shortfall(variances, detector, mode, doubt, chance)) is None:
        return
    remedies = ["check that `noise` does not overstate the loss or the noise"] * detector.noisy
    if doubt is not None and doubt.vacuum[mode]:
        remedies.append("take the vacuum record again at the gain and local-oscillator power of the data")
    elif short.convention is not None:
        remedies.append(
            f"set hbar to {short.convention:g} if the vacuum's variance is {short.convention / 2:g} in them"
        )
    else:
        remedies.append("give a vacuum record if the outcomes are in volts, or set hbar to twice the vacuum's variance")
    fits = f"an hbar of at most {short.largest_hbar:.3g}" if short.largest_hbar > 0 else "no hbar"
    yield "below_uncertainty_limit", f"they fit {fits}, not {detector.hbar:g}: {', or '.join(reversed(remedies))}"
