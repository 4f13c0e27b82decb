"""The one set of checks on real shots: what a bench gets wrong, found from the raw outcomes.

Each statistical check keeps to its share of the false alarms, which it divides among the modes and the records.
"""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from scipy.special import chdtrc, ndtr

from quadmeter.arrays import Ints
from quadmeter.errors import Notice
from quadmeter.estimation.detector import Detector
from quadmeter.records.alarms import SHARE, Finding
from quadmeter.records.angles import angle_text
from quadmeter.records.calibration import CalibrationErrors
from quadmeter.records.drift import Drift
from quadmeter.records.mode_statistics import HarmonicFit
from quadmeter.records.summary import Summary
from quadmeter.records.uncertainty import shortfall

_NAMED = 3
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
    summary: Summary,
    detector: Detector,
    modes: Ints,
    errors: CalibrationErrors,
    references: Mapping[str, Sequence[Finding]],
    drifts: Sequence[Drift],
) -> list[Notice]:
    """The warnings about calibrated shots of continuous modes. `modes` has the number of each, for the messages.

    `errors` are those of the calibration. `references` has what was found in its records, by their names.
    `drifts` are those that all the records show together.
    """
    chance = SHARE / len(modes)
    sources: dict[str, Sequence[Finding]] = {"": summary.findings(at_angles=True)}
    sources |= {f" of the {name} record": findings for name, findings in references.items()}
    found: dict[str, list[str]] = {code: [] for code in _ADVICE}
    for source, findings in sources.items():
        for finding in findings:
            if finding.chance < chance / len(sources):
                found[finding.code].append(f"On mode {modes[finding.mode]}{source}, {finding.text}.")
    for drift in drifts:
        what, scale, unit = ("gain", 100, "%") if drift.of_gain else ("offset", 1, "")
        change, error = (scale * summary.shots * each for each in (drift.rate, drift.error))
        found["drift"].append(
            f"On mode {modes[drift.mode]}, the records together move as if the {what} changed by {change:+.3g}{unit} "
            f"± {error:.2g}{unit} over the {summary.shots:,} shots of the signal."
        )
    for mode, statistics in enumerate(summary.statistics):
        if (means := statistics.means) is not None and (variances := statistics.variances) is not None:
            for code, text in (
                *_contradictions(means, variances, chance),
                *_offset(means, errors.offset[mode], chance),
                *_uncertainty(variances, detector, mode, errors, chance),
            ):
                found[code].append(f"On mode {modes[mode]}, {text}.")
    return [Notice(code, _ADVICE[code].format(_listed(texts))) for code, texts in found.items() if texts]


_Findings = Iterator[tuple[str, str]]
"""The code of each warning, and the words that describe what was found."""


def _listed(texts: list[str]) -> str:
    return " ".join(texts[:_NAMED]) + (f" There are {len(texts) - _NAMED:,} more." if len(texts) > _NAMED else "")


def _contradictions(means: HarmonicFit, variances: HarmonicFit, chance: float) -> _Findings:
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


def _offset(means: HarmonicFit, calibration_error: float, chance: float) -> _Findings:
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


def _uncertainty(
    variances: HarmonicFit, detector: Detector, mode: int, errors: CalibrationErrors, chance: float
) -> _Findings:
    if (short := shortfall(variances, detector, mode, errors, chance)) is None:
        return
    stated = bool(detector.sigma.any() or (detector.efficiency < 1).any())
    remedies = ["check that `noise` does not overstate the loss or the noise"] * stated
    if errors.vacuum[mode]:
        remedies.append("take the vacuum record again at the gain and local-oscillator power of the data")
    elif short.convention is not None:
        remedies.append(
            f"set hbar to {short.convention:g} if the vacuum's variance is {short.convention / 2:g} in them"
        )
    else:
        remedies.append("give a vacuum record if the outcomes are in volts, or set hbar to twice the vacuum's variance")
    fits = f"an hbar of at most {short.largest_hbar:.3g}" if short.largest_hbar > 0 else "no hbar"
    yield "below_uncertainty_limit", f"they fit {fits}, not {detector.hbar:g}: {', or '.join(reversed(remedies))}"
