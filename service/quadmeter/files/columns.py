"""Deciding which columns of a table are quadratures and which are phases."""

import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from quadmeter.arrays import Floats
from quadmeter.errors import InputError, Notice
from quadmeter.files import heuristics
from quadmeter.files.model import ReadOptions, Shots, Table, listed, quoted
from quadmeter.files.names import meaning
from quadmeter.files.phases import to_radians

_ROWS_FOR_THREADS = 200_000


@dataclass(frozen=True)
class _Roles:
    """The indices of the columns that hold each mode's quadrature and phase, with warnings about the choice."""

    samples: list[int]
    phases: list[int]
    """There is no such column, one for all modes, or one for each."""
    notices: tuple[Notice, ...] = ()


def assign_columns(table: Table, options: ReadOptions) -> Shots:
    """Return a table's quadratures and phases, each as (shots, modes), with the phases in radians.

    The roles are those of `options.columns`, or else are inferred from the columns' names and values. If they cannot be
    told, the `InputError` says how to give them.
    """
    filled = [i for i, column in enumerate(table.values.T) if not heuristics.is_empty(column)]
    if not filled:
        raise InputError("The file holds no numbers.")
    roles = _inferred(table, filled, options) if options.columns is None else _given(table, filled, options.columns)
    if options.modes not in (None, len(roles.samples)):
        found = f"{len(roles.samples):,} of the columns would be read as quadratures"
        raise _ambiguous(table, filled, f"{found}, but the number of modes is {options.modes}")
    samples = _take(table.values, roles.samples)
    phases, notices = None, table.notices + roles.notices
    if roles.phases:
        names = [table.names[i] for i in roles.phases]
        phases, unit_notices = to_radians(_take(table.values, roles.phases), names, table, options.phase_unit)
        phases = phases if phases.shape == samples.shape else np.repeat(phases, samples.shape[1], axis=1)
        notices += unit_notices
    used = tuple(table.names[i] or f"column {i + 1}" for i in roles.samples + roles.phases)
    return Shots(samples, phases, used, notices)


def _take(values: Floats, columns: list[int]) -> Floats:
    if columns == list(range(values.shape[1])):
        return values
    if len(columns) > 1 or len(values) < _ROWS_FOR_THREADS:
        return values.take(columns, axis=1)
    taken = np.empty((len(values), 1))
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(np.copyto, np.array_split(taken[:, 0], 2), np.array_split(values[:, columns[0]], 2)))
    return taken


def _given(table: Table, filled: list[int], columns: str) -> _Roles:
    """Read the roles that the user gave, for all the file's columns or for just those that hold numbers."""
    words = [word.strip().lower() for word in columns.split(",")]
    places = filled if len(words) == len(filled) else list(range(len(words)))
    if not filled[-1] <= places[-1] < len(table.names):
        raise _ambiguous(table, filled, f"{len(filled):,} columns hold numbers, but `columns` lists {len(words):,}")
    found: dict[str, dict[int | None, int]] = {"q": {}, "phase": {}}
    for word, place in zip(words, places, strict=True):
        if word == "_":
            continue
        if not (match := re.fullmatch(r"(q|phase)([0-9]{1,4})?", word)):
            raise InputError(f"{quoted(word)} in `columns` is none of q0, q1, ..., phase, phase0, ... or _.", "columns")
        mode = int(match[2]) if match[2] else 0 if match[1] == "q" else None
        if mode in found[match[1]]:
            raise InputError(f"`columns` has {word} twice.", "columns")
        if place not in filled:
            raise _ambiguous(table, filled, f"{_label(table, place)} holds no numbers, so it cannot be {word}")
        found[match[1]][mode] = place
    modes = range(len(found["q"]))
    if not modes or set(found["q"]) != set(modes):
        raise InputError("`columns` must have q0, and q1, q2, ... without a gap for further modes.", "columns")
    if set(found["phase"]) not in (set(), {None}, set(modes)):
        raise InputError("`columns` must have one `phase` for all modes, or phase0, phase1, ... for each.", "columns")
    samples = [found["q"][mode] for mode in modes]
    for place in samples:
        column = table.values[:, place]
        named = meaning(table.names[place]).role == "clock"
        sign = heuristics.is_ramp if named or len(filled) > 1 else heuristics.is_even  # one column may just be sorted
        if (named or len(column) >= heuristics.MIN_ROWS) and sign(column):
            raise _ambiguous(table, filled, f"{_label(table, place)} is a time, an index or a sweep, not a quadrature")
    return _Roles(samples, [found["phase"][mode] for mode in sorted(found["phase"], key=lambda mode: mode or 0)])


def _inferred(table: Table, filled: list[int], options: ReadOptions) -> _Roles:
    roles = [meaning(name).role for name in table.names]
    for i, role in enumerate(roles):
        if role in ("quadrature", "phase") and i not in filled:
            raise _ambiguous(table, filled, f"{_label(table, i)} holds no numbers")
    phases = [i for i in filled if roles[i] == "phase"]
    named = [i for i in filled if roles[i] == "quadrature"]
    others = [i for i in filled if roles[i] in ("unknown", "maybe_phase")]
    for i in others:
        if roles[i] == "maybe_phase" and not (phases and named) and len(filled) > 1:
            raise _ambiguous(
                table, filled, f"{_label(table, i)} mentions an angle, but is not plainly a column of phases"
            )
    if {"x", "p"} <= {name.lower() for name in table.names}:
        raise _ambiguous(table, filled, "x and p are measured at different angles, and a file has one for each mode")

    candidates = named or others
    few = len(table.values) < heuristics.MIN_ROWS and (len(candidates) in (1, options.modes) or bool(named))
    ramps = [] if few else [i for i in candidates if heuristics.is_ramp(table.values[:, i])]
    samples = [i for i in candidates if i not in ramps]
    for i in ramps:
        column = table.values[:, i]
        if named or not samples:
            raise _ambiguous(table, filled, f"{_label(table, i)} runs one way, like a time or an index")
        if not phases and not heuristics.is_counter(column) and heuristics.span(column) >= 1:
            raise _ambiguous(table, filled, f"{_label(table, i)} runs one way, so it may be a time or a swept phase", i)
    if not samples:
        held = listed([_label(table, i) for i in filled])
        raise InputError(f"No column holds quadratures: the only numbers are in {held}.", "columns")
    for i in samples if len(samples) > 1 and not named else ():
        if heuristics.is_like_phase(table.values[:, i], weak_signs=options.modes is None and not table.names[i]):
            raise _ambiguous(table, filled, f"{_label(table, i)} may be a phase rather than a quadrature", i)

    samples, phases = _by_mode(table, samples), _by_mode(table, phases)
    numbers, phase_numbers = ([meaning(table.names[i]).mode for i in group] for group in (samples, phases))
    shared = len(phases) == 1 and (len(samples) == 1 or phase_numbers == [None])
    paired = len(phases) == len(samples) and (None in numbers + phase_numbers or numbers == phase_numbers)
    if phases and not shared and not paired:
        raise _ambiguous(table, filled, "the phase columns are neither one for all modes nor one for each")

    skipped = [i for i in named + others if i not in samples and not heuristics.is_counter(table.values[:, i])]
    skipped += [i for i in ramps if not any(table.names) and i not in skipped]
    skipped += [i for i in filled if roles[i] == "clock" and i > 0 and heuristics.is_like_noise(table.values[:, i])]
    renumbered = None not in numbers and numbers != list(range(len(numbers)))
    guessed = len(samples) > 1 and not named and options.modes is None
    if not (skipped or renumbered or guessed):
        return _Roles(samples, phases)
    message = "Read " + listed([f"{_label(table, i)} as mode {mode}" for mode, i in enumerate(samples)])
    if skipped:
        message += "; left out " + listed([_label(table, i) for i in skipped])
    return _Roles(samples, phases, (Notice("file_columns", f"{message}. Give `columns` to choose otherwise."),))


def _by_mode(table: Table, columns: list[int]) -> list[int]:
    """Sort columns by the mode numbers in their names if they all have one, and else leave them as they stand."""
    modes = {i: meaning(table.names[i]).mode for i in columns}
    return columns if None in modes.values() else sorted(columns, key=lambda i: modes[i] or 0)


def _label(table: Table, column: int) -> str:
    return quoted(table.names[column]) if table.names[column] else f"column {column + 1}"


def _ambiguous(table: Table, filled: list[int], cause: str, phase: int | None = None) -> InputError:
    where = f"Line {table.line}: {cause}" if table.line else cause[0].upper() + cause[1:]
    example = "phase,q0"
    if 1 < len(filled) <= 12:
        last = max(i for i in filled if i != phase)
        example = ",".join("phase" if i == phase else "q0" if i == last else "_" for i in filled)
    return InputError(
        f"{where}. Give `columns` a role for each of {listed([_label(table, i) for i in filled])}, "
        f"such as {example if len(filled) > 1 else 'q0'}; _ skips a column.",
        "columns",
    )
