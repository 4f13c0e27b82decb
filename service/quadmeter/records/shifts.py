"""How far a digitiser's step, a periodic line or a drift moves the estimates, and what a result says of it.

Each shift is found by reading the excerpt of the shots again with the fault put in once more. A fault of the vacuum or
dark record moves the estimates through the calibration, so one that all the records share may cancel.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from quadmeter.arrays import Floats, Ints
from quadmeter.errors import Notice
from quadmeter.estimation.budget import Contribution
from quadmeter.estimation.detector import Detector
from quadmeter.estimation.sensitivity import Sensitivity
from quadmeter.records.calibration_errors import Shares
from quadmeter.records.digitiser import Rounding
from quadmeter.records.drift import Drift
from quadmeter.records.hum import Line
from quadmeter.records.mode_statistics import TimeSeries
from quadmeter.records.stretches import Stretch, at_settings

_NAMED = 3
_MOST_LINES = 32
_NEGLIGIBLE = 1e-7
"""Of the variance that rounding adds. A part this small is not worth reading the excerpt again for."""
_IN_FLAT_DARK = 0.02
"""In Δ²: the variance of noise whose 3.5 standard deviations are half a step, so that it may never show."""


class Estimates:
    """The estimates that a fault may move: their `names`, standard `errors` and `slopes`."""

    def __init__(self, names: Sequence[str], errors: Floats, slopes: Sensitivity) -> None:
        self.names, self.errors, self.slopes = names, errors, slopes

    def moved(self, shifts: Floats, form: str) -> str:
        """The estimates that these shifts move by half a standard error or more, in words. Empty if there is none."""
        large = np.flatnonzero(np.abs(shifts) > self.errors / 2).tolist()
        parts = [f"{self.names[i]!r} by {form.format(shifts[i])} (standard error {self.errors[i]:.3g})" for i in large]
        return ", ".join(parts[:_NAMED]) + f" and {len(parts) - _NAMED} more" * (len(parts) > _NAMED)


def digitiser_notices(
    rounding: Rounding, detector: Detector, calibrations: Shares, estimates: Estimates, modes: Ints
) -> Iterator[Notice]:
    """The warning, if what is left of the rounding can matter. `detector` is the request's, of the `modes` of light."""
    slopes, steps, common = estimates.slopes, rounding.steps.max(axis=0, initial=0.0), rounding.common_variance
    causes: dict[str, Floats] = {}

    def add(cause: str, shifts: Floats) -> None:
        causes[cause] = causes.get(cause, 0.0) + np.abs(shifts).sum(axis=0)

    def on_mode(mode: int, values: Floats, angles: Floats) -> Floats:
        weights, kinds = at_settings(angles, rounding.stretches)
        return np.outer((weights @ values)[kinds], np.arange(len(modes)) == mode)

    def widened(mode: int, variances: Floats) -> Floats:
        return _widened(slopes, lambda angles: np.sqrt(on_mode(mode, variances, angles)))

    narrow = "No correction holds for readings within about a step, or for levels that text has made uneven."
    for mode in np.flatnonzero(steps).tolist():
        least = _NEGLIGIBLE * steps[mode] ** 2
        if (doubts := rounding.variance_doubts[:, mode]).max() > least:
            add(narrow, widened(mode, doubts))
            add(narrow, slopes.changed(lambda y, a, m=mode: y + on_mode(m, rounding.mean_doubts[:, m], a)))  # type: ignore[misc]
        if np.abs(rest := rounding.variances[:, mode] - common[mode] * detector.correct).max() > least:
            shifts = widened(mode, np.maximum(rest, 0.0)) - widened(mode, np.maximum(-rest, 0.0))
            differ = "The records differ in their step, and one correction serves them all."
            add(differ if detector.correct else "It is not removed, since noise.correct is false.", shifts.sum(0)[None])
    if detector.correct and (twice := common * (detector.sigma**2 > common / 2)).any():
        stated = "It is removed beside noise.sigma, so twice if that was measured through this digitiser."
        add(f"{stated} A dark record in its place avoids that.", (slopes.noise * twice).T)
    for calibration, share in calibrations:
        for name, reference in calibration.references.items():
            flat = (reference.variance == 0) * _IN_FLAT_DARK * (steps * calibration.gain) ** 2
            if (doubts := reference.rounding_doubt + flat).any():
                cause = f"The {name} record spans too few levels to give its own width."
                add(cause, share * (calibration.variance_slopes(slopes)[name] * doubts).T)
    if causes and (moved := estimates.moved(total := np.sum(list(causes.values()), axis=0), "up to {:.3g}")):
        large = total > estimates.errors / 2
        told = [cause for cause, part in causes.items() if (part >= total / len(causes))[large].any()]
        size = f", {steps.max():.3g} on mode {modes[steps.argmax()]} in the units of x," * bool(steps.any())
        remedy = "Raise the gain before the digitiser, narrow its range, or save more digits."
        yield Notice("coarse_digitiser", f"The digitiser's step{size} can move {moved}. {' '.join(told)} {remedy}")


def hum_notices(
    lines: Sequence[Line], stretches: Sequence[Stretch], calibrations: Shares, estimates: Estimates
) -> Iterator[Notice]:
    """The warning, if the `lines` in these stretches of the signal, with those of the calibration records, matter."""
    slopes, parts = estimates.slopes, list[tuple[str, float, Floats]]()

    def where(line: Line, widths: Floats, angles: Floats) -> Floats:
        weights, kinds = at_settings(angles, stretches)
        return np.outer(np.sqrt(weights @ [each.setting == line.setting for each in stretches])[kinds], widths)

    for line in sorted(lines, key=lambda line: -line.variances.sum())[:_MOST_LINES]:
        shifts = [_widened(slopes, partial(where, line, widths)).sum(axis=0) for widths in line.widths if widths.any()]
        parts += [("signal", line.frequency, shift) for shift in shifts]
    for calibration, share in calibrations:
        for name, reference in calibration.references.items():
            if np.any(reference.hum):
                shift = share * calibration.variance_slopes(slopes)[name] @ np.asarray(reference.hum)
                parts.append((f"{name} record", reference.hum_frequency, shift))
    if parts and (moved := estimates.moved(total := np.sum([shift for *_, shift in parts], axis=0), "{:+.3g}")):
        large, strongest = np.abs(total) > estimates.errors / 2, dict[str, float]()
        for source, frequency, _ in sorted(parts, key=lambda part: -np.abs(part[2][large] / total[large]).max()):
            strongest.setdefault(source, frequency)
        found = " and ".join(f"{frequency:.4g} cycles per shot in the {name}" for name, frequency in strongest.items())
        yield Notice(
            "hum",
            f"The readings hold a periodic line, at {found}. It shifts {moved}, and has not been removed. Look for "
            "mains pickup, a ground loop or a modulation tone, or filter the line out of every record.",
        )


def drift_contribution(
    drifts: Sequence[Drift], series: Sequence[Sequence[TimeSeries]], vacuum_shots: float, slopes: Sensitivity
) -> Contribution:
    """The variance from drifts that go on between the calibration and the shots, whose `series` are by mode.

    The records are taken to follow one another without a pause. Nothing says whether the calibration came first or
    last, so this is the mean square of the shift over both, with the rate's own error. Modes may drift together, so
    their shifts add in size.
    """

    def change(drift: Drift, calibrated_at: float, outcomes: Floats, angles: Floats) -> Floats:
        times = np.full(len(outcomes), shots / 2)
        for each in series[drift.mode]:
            if each.angle is not None:
                times[np.abs(angles[:, drift.mode] - each.angle) < 1e-9] = np.average(each.times, 0, each.counts)
        moved, changed = np.hypot(drift.rate, drift.error) * (times - calibrated_at), outcomes.copy()
        changed[:, drift.mode] += moved * (outcomes[:, drift.mode] if drift.of_gain else 1.0)
        return changed

    shots = sum(each.counts.sum() for each in series[0])
    shifts = [
        sum(np.abs(slopes.changed(partial(change, drift, time)).sum(axis=0)) for drift in drifts)
        for time in (-vacuum_shots / 2, shots + vacuum_shots / 2)
    ]
    variance = np.mean(np.square(shifts), axis=0)
    return Contribution(variance, np.full(len(variance), np.inf), np.diag(variance))


def _widened(slopes: Sensitivity, widths: Callable[[Floats], Floats]) -> Floats:
    """Each setting's part of the shifts from noise that is ± these widths, a function of the shots' angles."""
    return (slopes.changed(lambda y, a: y + widths(a)) + slopes.changed(lambda y, a: y - widths(a))) / 2
