"""Angles as people type them: 1.57 for π/2, or degrees where radians belong."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from fractions import Fraction
from math import pi

import numpy as np

from quadmeter.arrays import Floats
from quadmeter.errors import Notice
from quadmeter.records.record import ABSURD_PHASE, Record
from quadmeter.settings import Settings

_DIVISIONS = (12, 8)
_SINGLE_PRECISION = 1e-6
_FEW_STEPS = 64
_ALWAYS_TOLD = 1e-4
_NAMED = 6


def angle_text(angle: float) -> str:
    """π/2 for π/2, and four figures for an angle with no such name."""
    turn = Fraction(angle / pi).limit_denominator(24)
    if not turn or abs(turn * pi - angle) > 1e-9:
        return f"{angle:.4g}"
    times = {1: "", -1: "-"}.get(turn.numerator, str(turn.numerator))
    return f"{times}π" + (f"/{turn.denominator}" if turn.denominator > 1 else "")


def steps(phases: Floats) -> Floats | None:
    """The distinct values of a column of phases, if they are few: a stepped phase and not a sweep."""
    for part in (phases[:: len(phases) // 1024 | 1], phases):
        if len(distinct := np.unique(part)) > _FEW_STEPS:
            return None
    return distinct


def as_meant(records: Sequence[Record]) -> tuple[list[Record], dict[float, float]]:
    """The records with each rounded multiple of π/12 or π/8 made exact, and {typed: meant} for those.

    So is the second of two fixed angles that are a rounded quarter turn apart.
    """
    exact, changes = [], {}
    fixed = [record.settings.angles for record in records if not record.swept]
    pairs = [_right_angle(column) for column in np.vstack(fixed).T] if len(fixed) == len(records) else None
    for record in records:
        angles = given = record.settings.angles
        for mode, column in enumerate(given.T):
            distinct = steps(column) if record.swept else column
            for typed in [] if distinct is None else distinct[np.abs(distinct) < ABSURD_PHASE].tolist():
                if (meant := (pairs[mode] if pairs else {}).get(typed, _meant(typed))) != typed:
                    angles = angles.copy() if angles is given else angles
                    angles[column == typed, mode] = changes[typed] = meant
        exact.append(record if angles is given else replace(record, settings=Settings(angles)))
    return exact, changes


def rounding_notices(changes: dict[float, float], errors_per_radian: float) -> list[Notice]:
    """Tell of the changes, unless they are too small to move a value by a tenth of its standard error."""
    least = min(_ALWAYS_TOLD, 0.1 / errors_per_radian)
    told = [f"{typed:.10g} as {angle_text(meant)}" for typed, meant in changes.items() if abs(typed - meant) > least]
    if not told:
        return []
    message = (
        f"Rounded angles were read as exact ones: {', '.join(told[:_NAMED])}{', …' * (len(told) > _NAMED)}. "
        "Give them in full. If one was meant as it stands, add a last digit, as in 0.520001."
    )
    return [Notice("rounded_angles", message)]


def degree_notices(records: Iterable[Record]) -> list[Notice]:
    """Whole numbers well past a turn, or a sweep that ends at 180 or 360, are hardly radians."""
    for record in records:
        angles = record.settings.angles
        sample = angles[:: len(angles) // 4096 | 1]
        if (largest := float(np.abs(sample).max())) < 15 or largest > 720:
            continue
        ends_a_turn = record.swept and min(abs(largest / 180 - 1), abs(largest / 360 - 1)) < 0.01
        if ends_a_turn or not (2 * sample % 1).any():
            message = f"Angles such as {largest:.4g} look like degrees, but were read as radians. If so, convert them."
            return [Notice("angles_in_degrees", message)]
    return []


def _meant(typed: float) -> float:
    for division in _DIVISIONS:
        meant = pi * (round(typed / pi * division) / division)
        if abs(meant - typed) < (_rounding(typed) if meant else 1e-12):
            return meant
    return typed


def _right_angle(angles: Floats) -> dict[float, float]:
    if len(distinct := np.unique(angles).tolist()) != 2 or any(_meant(angle) != angle for angle in distinct):
        return {}
    first, second = sorted(distinct, key=_rounding)
    quarters = round((second - first) / (pi / 2))
    meant = first + quarters * pi / 2
    return {second: meant} if quarters and abs(meant - second) < _rounding(first) + _rounding(second) else {}


def _rounding(typed: float) -> float:
    """How far off it may be. Two places are rounded correctly; three or more may be cut short, as in 3.1415."""
    places = next((n for n in range(7) if abs(round(typed, n) - typed) <= 1e-7 * abs(typed)), 0)
    return max(_SINGLE_PRECISION, 0.0 if places < 2 else 0.005 if places == 2 else 10.0**-places)
