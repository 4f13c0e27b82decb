"""A bounded sample of consecutive shots from all over some records, for the checks that need single readings."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from quadmeter.arrays import Floats, Ints
from quadmeter.records.record import Record, joined

FEWEST_SHOTS = 64
_JOINED_SHOTS = 256
_SHORTEST, _LONGEST = 2**12, 2**16
_ALL_SHOTS, _SHOTS_PER_ROOT = 2**16, 80
"""Of N shots, the larger of 2¹⁶ and 80 √N are sampled. A line that moves a variance by half its standard error stands
0.35 n/√N times above the noise in the periodogram of n shots, which is then 28 times."""
_MOST_SETTINGS, _MOST_OUTCOMES = 64, 2**21
_MOST_MEANS = 2**14
_PHASE_BINS, _BIN_SHOTS = 32, 100


@dataclass(frozen=True, eq=False)
class Stretch:
    """Evenly spaced shots of one record, which share a setting or else have a phase each."""

    outcomes: Floats
    """(modes, shots)."""
    phases: Floats
    """(modes, 1) at one setting, and otherwise (modes, shots)."""
    spacing: int = 1
    """1 for consecutive shots, and m for the means of each m, or in a sweep for every mth."""

    def __len__(self) -> int:
        return self.outcomes.shape[1]

    @property
    def setting(self) -> tuple[float, ...] | None:
        """The angle of each mode, or None if they change from shot to shot."""
        return tuple(self.phases[:, 0].tolist()) if self.phases.shape[1] == 1 else None

    @cached_property
    def residuals(self) -> Floats:
        """The outcomes less their mean, which is fitted as a + b cos θ + c sin θ where the phase θ changes."""
        centred = self.outcomes - self.outcomes.mean(axis=1, keepdims=True)
        if self.setting is None:
            for row, phases in zip(centred, self.phases, strict=True):
                harmonics = np.array([np.ones(len(row)), np.cos(phases), np.sin(phases)])
                row -= np.linalg.lstsq(harmonics @ harmonics.T, harmonics @ row, 1e-13)[0] @ harmonics
        return centred

    @cached_property
    def variances(self) -> Floats:
        """The variance of the residuals at each shot's phase, from bins of phase, in the shape of `phases`."""
        if self.setting is not None:
            return np.einsum("ms,ms->m", self.residuals, self.residuals)[:, None] / len(self)
        count, found = min(max(len(self) // _BIN_SHOTS, 1), _PHASE_BINS), []
        for row, phases in zip(self.residuals, self.phases, strict=True):
            bins = np.rint(phases * (count / np.pi)).astype(np.int64) % count
            shots, squares = np.bincount(bins), np.bincount(bins, row**2)
            found.append(np.where(shots >= _BIN_SHOTS // 4, squares / np.maximum(shots, 1), row @ row / len(row))[bins])
        return np.array(found)


def stretches_of(records: Iterable[Record], shots: int) -> list[Stretch]:
    """Stretches of these clean records, which hold so many shots. Each setting gives the same share of its own.

    A run that is too long to be taken whole also gives one stretch that is spaced out over all its length.
    """
    share = min(max(_ALL_SHOTS, _SHOTS_PER_ROOT * shots**0.5) / max(shots, 1), 1.0)
    found, room, owed = list[Stretch](), _MOST_OUTCOMES, dict[bytes, float]()
    for outcomes, phases in _runs(records):
        (total, modes), key = outcomes.shape, phases.tobytes() if len(phases) == 1 else b""
        if key not in owed and len(owed) >= _MOST_SETTINGS:
            continue
        owed[key] = owed.get(key, 0.0) + share * total
        wanted = total if share == 1 else 2 ** int(np.ceil(np.log2(max(share * total / 2, _SHORTEST))))
        length = min(total, wanted, _LONGEST, max(_MOST_OUTCOMES // (8 * modes), FEWEST_SHOTS))
        if (count := min(int(np.ceil(owed[key] / length)), total // length, room // (length * modes))) <= 0:
            continue
        starts = (2 * np.arange(count) + 1) * total // (2 * count) - length // 2
        for part in (slice(start, start + length) for start in starts.tolist()):
            found.append(Stretch(outcomes[part].T.copy(), (phases if key else phases[part]).T.copy()))
        if total >= 2 * length:
            found.append(_spaced(outcomes, phases, length))
        owed[key], room = owed[key] - count * length, room - count * length * modes
    return found


def at_settings(angles: Floats, stretches: Sequence[Stretch]) -> tuple[Floats, Ints]:
    """Weights that average over the stretches, (kinds, stretches), and the kind of each row of `angles`.

    A row takes the stretches at its own setting. If there is none, it takes those of sweeps, or else all.
    """
    lengths, settings = np.array([len(each) for each in stretches]), [each.setting for each in stretches]
    swept = lengths * [each is None for each in settings]
    weights, kinds = [swept if swept.any() else lengths], np.zeros(len(angles), np.int64)
    for setting in dict.fromkeys(filter(None, settings)):
        kinds[(np.abs(angles - setting) < 1e-9).all(axis=1)] = len(weights)
        weights.append(lengths * [each == setting for each in settings])
    return weights / np.sum(weights, axis=1, keepdims=True), kinds


def _spaced(outcomes: Floats, phases: Floats, length: int) -> Stretch:
    """A whole run in at most `length` numbers for each mode."""
    spacing = len(outcomes) // (length := length if len(phases) > 1 else min(length, _MOST_MEANS))
    if len(phases) > 1:
        part = slice(0, length * spacing, spacing)
        return Stretch(outcomes[part].T.copy(), phases[part].T.copy(), spacing)
    blocks = outcomes[: length * spacing].reshape(length, spacing, -1)
    means = blocks[..., 0] @ np.ones((spacing, 1)) if blocks.shape[2] == 1 else np.ones(spacing) @ blocks
    return Stretch(means.T / spacing, phases.T, spacing)


def _runs(records: Iterable[Record]) -> Iterator[tuple[Floats, Floats]]:
    """Outcomes, (shots, modes), with one row of angles or one for each shot. Very short runs count as a sweep."""
    for record in joined(records, _JOINED_SHOTS):
        if len(record) < FEWEST_SHOTS:
            continue
        if len(record) < FEWEST_SHOTS * len(record.settings):
            yield record.outcomes, record.phases
            continue
        ends = np.cumsum(record.runs)
        for run in np.flatnonzero(record.runs >= FEWEST_SHOTS).tolist():
            yield record.outcomes[ends[run] - record.runs[run] : ends[run]], record.settings.angles[run : run + 1]
