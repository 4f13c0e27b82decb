"""One mode's outcomes, summed by angle and by time: all that the checks need of them.

On every state the mean is a cos θ + b sin θ, and the variance is d + e cos 2θ + f sin 2θ. Both are linear in the
harmonics, so shots can be pooled together with the mean of their harmonics and nothing is lost to binning.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from quadmeter.arrays import Floats, Ints, kernel
from quadmeter.records.correlation import block_length, memory
from quadmeter.records.passes import read_only
from quadmeter.records.record import Record

# The columns of a table of sums. e is an outcome less a first guess of its mean.
_COUNT, _COS, _SIN, _COS2, _SIN2, _E, _E2, _E4 = range(8)
_HARMONICS = ([_COUNT, _COS, _SIN], [_COUNT, _COS2, _SIN2])
_FEWEST_SHOTS = 30
_MOST_BINS = 64
_GUESS_SHOTS = 2**15


@dataclass(frozen=True, eq=False)
class Fitted:
    """A mean or a variance at each angle, and the harmonics (1, cos, sin) that fit it best."""

    harmonics: Floats
    found: Floats
    errors: Floats

    @cached_property
    def _solver(self) -> Floats:
        return np.linalg.pinv(self.harmonics / self.errors[:, None], 1e-9) / self.errors

    @cached_property
    def coefficients(self) -> Floats:
        return self._solver @ self.found

    @cached_property
    def freedom(self) -> int:
        return len(self.found) - round(float(np.trace(self._solver @ self.harmonics)))

    @cached_property
    def misses(self) -> Floats:
        """In standard errors."""
        return (self.found - self.harmonics @ self.coefficients) / self.errors

    def weights(self, combinations: Floats) -> Floats:
        """Weights on the angles for those rows of combinations of the coefficients that are determined, else NaN."""
        weights = combinations @ self._solver
        exact = np.abs(weights @ self.harmonics - combinations).max(axis=1) < 1e-6 * np.abs(combinations).max(axis=1)
        return np.where(exact[:, None], weights, np.nan)


@dataclass(frozen=True, eq=False)
class Course:
    """Consecutive blocks of the shots at one angle, or of a sweep if `angle` is None."""

    angle: float | None
    counts: Floats
    residuals: Floats
    """Summed over each block, about the mean and about the variance, (2, blocks)."""


@dataclass(frozen=True, eq=False)
class Profile:
    """`means` and `variances` cover the angles that have enough shots, and are None if none has."""

    courses: list[Course]
    means: Fitted | None
    variances: Fitted | None

    @classmethod
    def of(cls, records: Sequence[Record], mode: int) -> "Profile":
        swept, length = any(record.swept for record in records), block_length(sum(map(len, records)))
        angles, cells, centres, blocks, owners = (_by_phase if swept else _by_angle)(records, mode, length)
        if swept:
            residuals = np.stack([_about_fit(cells, blocks, power) for power in (0, 1)])
        else:
            residuals = (
                blocks[:, [_E, _E2]] - blocks[:, [_COUNT]] * (cells[:, [_E, _E2]] / cells[:, [_COUNT]])[owners]
            ).T
        order = np.argsort(owners, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(owners[order])) + 1)
        courses = [Course(a, blocks[rows, _COUNT], residuals[:, rows]) for a, rows in zip(angles, groups, strict=True)]

        squares = (cells[:, [_E2, _E4]] - cells[:, [_E, _E2]] ** 2 / cells[:, [_COUNT]]).sum(axis=0)
        memories = [memory(*series, 3 if swept else len(cells)) for series in zip(residuals, squares, strict=True)]
        # The time is itself an estimate, and one that is too short would raise alarms.
        times = [m.factor * (1 + 3 / np.sqrt(m.freedom)) for m in memories]
        usable = (cells[:, _COUNT] >= _FEWEST_SHOTS) & (cells[:, _E4] > 0)
        if not usable.any():
            return cls(courses, None, None)
        return cls(courses, *_fitted(cells[usable], centres[usable], times))


def _fitted(cells: Floats, centres: Floats, times: Sequence[float]) -> tuple[Fitted, Fitted]:
    """Each error is the larger of what the angle's own shots and what all of them suggest.

    Shots that happen to lack the tails look too certain, and would otherwise contradict the rest.
    """
    counts, averages = cells[:, _COUNT], cells / cells[:, [_COUNT]]
    first, second = (averages[:, columns] for columns in _HARMONICS)
    variances = averages[:, _E2] * counts / (counts - 1)
    kurtoses = averages[:, _E4] / averages[:, _E2] ** 2
    kurtoses = np.maximum(kurtoses, max(3.0, float(np.average(kurtoses, weights=counts))))
    relative = np.sqrt((kurtoses - 1) * times[1] / counts)
    spreads = variances
    for _ in range(2):
        spreads = np.maximum(variances, second @ Fitted(second, variances, spreads * relative).coefficients)
    means = Fitted(first, centres + averages[:, _E], np.sqrt(spreads * times[0] / counts))
    return means, Fitted(second, variances, spreads * relative)


_Tables = tuple[list[float | None], Floats, Floats, Floats, Ints]
"""The angle of each course; sums by angle and the guessed mean there; sums by time and the course of each."""


def _by_angle(records: Sequence[Record], mode: int, length: int) -> _Tables:
    angles, groups = np.unique([record.angles[mode] for record in records], return_inverse=True)
    columns = [record.columns[mode] for record in records]
    centres = np.bincount(groups, [y.sum() for y in columns]) / np.bincount(groups, [len(y) for y in columns])
    tables = [_fixed_blocks(y, centres[group], length) for y, group in zip(columns, groups, strict=True)]
    blocks, owners = np.vstack(tables), np.repeat(groups, [len(table) for table in tables])
    cells = np.column_stack([np.bincount(owners, sums) for sums in blocks.T]).astype(np.float64)
    harmonics = np.column_stack([np.cos(angles), np.sin(angles), np.cos(2 * angles), np.sin(2 * angles)])
    cells[:, _COS : _SIN2 + 1] = cells[:, [_COUNT]] * harmonics
    return angles.tolist(), cells, centres, blocks, owners


def _by_phase(records: Sequence[Record], mode: int, length: int) -> _Tables:
    shots, rng = sum(map(len, records)), np.random.default_rng(0)
    rows = []
    for record in records:
        some = (
            slice(None)
            if shots <= _GUESS_SHOTS
            else rng.integers(len(record), size=_GUESS_SHOTS * len(record) // shots)
        )
        y, (cos, sin) = record.outcomes[some, mode], record.directions
        rows.append(np.column_stack([np.ones(len(y)), cos[mode, some], sin[mode, some], y]))
    sample = np.vstack(rows)
    guess = np.linalg.lstsq(sample[:, :3], sample[:, 3], 1e-9)[0]

    cells, tables = np.zeros((min(max(shots // 100, 8), _MOST_BINS), 8)), []
    for record in records:
        phases, (cos, sin) = read_only(record.phases[:, mode]), record.directions
        tables.append(_swept_blocks(record.columns[mode], phases, cos[mode], sin[mode], guess, length, cells))
    cells, blocks = cells[cells[:, _COUNT] > 0], np.vstack(tables)
    return [None], cells, cells[:, _HARMONICS[0]] @ guess / cells[:, _COUNT], blocks, np.zeros(len(blocks), np.int64)


def _about_fit(cells: Floats, blocks: Floats, power: int) -> Floats:
    """Block sums of e or of e², less the harmonics that fit them."""
    harmonics, sums, root = _HARMONICS[power], _E + power, np.sqrt(cells[:, _COUNT])
    fit = np.linalg.lstsq(cells[:, harmonics] / root[:, None], cells[:, sums] / root, 1e-9)[0]
    return blocks[:, sums] - blocks[:, harmonics] @ fit


@kernel
def _fixed_blocks(y: Floats, centre: float, length: int) -> Floats:
    blocks = np.zeros((-(-len(y) // length), 8))
    for block in range(len(blocks)):
        shots = y[block * length : (block + 1) * length]
        first = second = fourth = 0.0
        for outcome in shots:
            e = outcome - centre
            first, second, fourth = first + e, second + e * e, fourth + e * e * (e * e)
        into = blocks[block]
        into[_COUNT], into[_E], into[_E2], into[_E4] = len(shots), first, second, fourth
    return blocks


@kernel
def _swept_blocks(
    y: Floats, phases: Floats, cos: Floats, sin: Floats, guess: Floats, length: int, cells: Floats
) -> Floats:
    """Sums by time. Those by phase are added to `cells`, which divide the circle evenly."""
    blocks, last = np.zeros((-(-len(y) // length), 8)), len(cells) - 1
    for block in range(len(blocks)):
        shot, end = block * length, min((block + 1) * length, len(y))
        while shot < end:
            # A slow sweep stays in one cell for many shots, which are summed in registers.
            place = np.floor(phases[shot] * (len(cells) / (2 * np.pi)))
            count = cosine = sine = cosine2 = sine2 = first = second = fourth = 0.0
            while shot < end and (not count or np.floor(phases[shot] * (len(cells) / (2 * np.pi))) == place):
                c, s = cos[shot], sin[shot]
                e = y[shot] - guess[0] - guess[1] * c - guess[2] * s
                count, cosine, sine, shot = count + 1, cosine + c, sine + s, shot + 1
                cosine2, sine2 = cosine2 + (c * c - s * s), sine2 + 2 * c * s
                first, second, fourth = first + e, second + e * e, fourth + e * e * (e * e)
            cell = max(min(int(place - len(cells) * np.floor(place / len(cells))), last), 0)
            for index, total in enumerate((count, cosine, sine, cosine2, sine2, first, second, fourth)):
                blocks[block, index] += total
                cells[cell, index] += total
    return blocks
