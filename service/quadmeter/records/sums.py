"""Sums of each mode's outcomes, by angle and by time: all that the statistical checks need of the shots.

With e an outcome less the mean at its angle, a table of sums has the columns that are named below. The mean of a state
is a cos θ + b sin θ and its variance d + e cos 2θ + f sin 2θ. Both are linear in the harmonics of θ, so shots at
nearby phases can be pooled together with the sums of their harmonics, and nothing is lost to binning.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from quadmeter.arrays import Floats, Ints, kernel
from quadmeter.records.correlation import block_length
from quadmeter.records.passes import read_only
from quadmeter.records.record import Record

COUNT, COS, SIN, COS2, SIN2, E, E2, E4 = range(8)
HARMONICS = ([COUNT, COS, SIN], [COUNT, COS2, SIN2])
"""The columns that the mean is linear in, and those that the variance is."""

_MOST_BINS = 64
_GUESS_SHOTS = 2**15
_BLOCKS_OF_ALL_MODES = 2**20


@dataclass(frozen=True, eq=False)
class Sums:
    """The sums of one mode."""

    cells: Floats
    """A table with a row for each angle or, in a sweep, for each range of phases."""
    centres: Floats
    """The mean that e counts from, in each cell."""
    blocks: Floats
    """A table with a row for each block of consecutive shots: by angle, and then in the order of time."""
    angles: Floats | None = None
    """The angle of each cell. None in a sweep."""
    owners: Ints | None = None
    """The cell of each block. None in a sweep."""
    times: Floats | None = None
    """About how many shots, at any angle, came before the middle of each block. None in a sweep."""


class AngleSums:
    """The sums of shots at fixed angles, gathered a record at a time. How the shots are cut into records is no matter.

    A group is one mode at one angle. Its sums count from the mean of its first run until they are `finished`.
    """

    def __init__(self, modes: int, shots: int) -> None:
        self._length = max(block_length(shots), block_length(shots, max(_BLOCKS_OF_ALL_MODES // modes, 2**8)))
        self._full_blocks, self._used = modes * (shots // self._length), 0
        self._groups: dict[complex, int] = {}  # by mode + i × angle
        self._totals = np.zeros((0, 7))  # count, Σe, Σe², Σe³, Σe⁴, the centre, the open block
        self._blocks = np.zeros((0, 4))  # count, Σe, Σe², the group

    def add(self, record: Record) -> None:
        """Take in the next record in the order of time."""
        keys, places = np.unique(np.arange(record.modes) + 1j * record.settings.angles, return_inverse=True)
        groups = np.array([self._groups.setdefault(key, len(self._groups)) for key in keys.tolist()])
        if len(self._groups) > len(self._totals):
            room = 2 * len(self._groups)
            self._totals = np.pad(self._totals, ((0, room - len(self._totals)), (0, 0)))
            self._blocks = np.pad(self._blocks, ((0, self._full_blocks + room - len(self._blocks)), (0, 0)))
        groups = groups[places].reshape(record.settings.angles.shape)
        self._used = _add(record.columns, record.runs, groups, self._length, self._totals, self._blocks, self._used)

    def finished(self) -> list[Sums]:
        """The sums of each mode."""
        keys = np.array(list(self._groups))
        order = np.argsort(keys)
        keys, (n, s1, s2, s3, s4, centres, _) = keys[order], self._totals[order].T
        d, angles = s1 / n, keys.imag
        harmonics = n * np.array(
            [np.ones(len(n)), np.cos(angles), np.sin(angles), np.cos(2 * angles), np.sin(2 * angles)]
        )
        fourth = s4 - 4 * d * s3 + 6 * d**2 * s2 - 3 * n * d**4
        cells = np.column_stack([*harmonics, 0 * n, np.maximum(s2 - n * d**2, 0.0), np.maximum(fourth, 0.0)])

        owners = np.argsort(order)[self._blocks[: self._used, 3].astype(np.int64)]
        by_group = np.argsort(owners, kind="stable")
        owners, (count, first, second, _) = owners[by_group], self._blocks[by_group].T
        shift = d[owners]
        ends = np.searchsorted(keys.real, np.arange(keys.real[-1] + 2))
        found = []
        for start, stop in pairwise(ends):
            own, rows = slice(start, stop), slice(*np.searchsorted(owners, [start, stop]))
            blocks = np.zeros((len(count[rows]), 8))
            blocks[:, COUNT], blocks[:, E] = count[rows], first[rows] - count[rows] * shift[rows]
            blocks[:, E2] = second[rows] - 2 * shift[rows] * first[rows] + count[rows] * shift[rows] ** 2
            opened, times = np.argsort(by_group[rows], kind="stable"), -count[rows] / 2
            times[opened] += np.cumsum(count[rows][opened])
            found.append(Sums(cells[own], centres[own] + d[own], blocks, angles[own], owners[rows] - start, times))
        return found


def phase_sums(records: Sequence[Record], mode: int) -> Sums:
    """The sums of one mode of records among which is a sweep. Here e counts from a rough fit of the mean."""
    shots, rng, rows = sum(map(len, records)), np.random.default_rng(0), []
    for record in records:
        size = _GUESS_SHOTS * len(record) // shots
        some = slice(None) if shots <= _GUESS_SHOTS else rng.integers(len(record), size=size)
        y, (cos, sin) = record.outcomes[some, mode], record.directions
        rows.append(np.column_stack([np.ones(len(y)), cos[mode, some], sin[mode, some], y]))
    sample = np.vstack(rows)
    guess = np.linalg.lstsq(sample[:, :3], sample[:, 3], 1e-9)[0]
    cells, tables, length = np.zeros((min(max(shots // 100, 8), _MOST_BINS), 8)), [], block_length(shots)
    for record in records:
        phases, (cos, sin) = read_only(record.phases[:, mode]), record.directions
        tables.append(_swept_blocks(record.columns[mode], phases, cos[mode], sin[mode], guess, length, cells))
    cells = cells[cells[:, COUNT] > 0]
    return Sums(cells, cells[:, HARMONICS[0]] @ guess / cells[:, COUNT], np.vstack(tables))


@kernel
def _add(columns: Floats, runs: Ints, groups: Ints, length: int, totals: Floats, blocks: Floats, used: int) -> int:
    """Add runs of shots to their groups' totals and blocks. Returns how many blocks are now in use."""
    for mode in range(len(columns)):
        start = 0
        for run in range(len(runs)):
            stop, total = start + runs[run], totals[groups[run, mode]]
            if not total[0]:
                total[5] = columns[mode, start : min(stop, start + 1024)].mean()
            centre = total[5]
            while start < stop:
                filled = int(total[0]) % length
                if not filled:
                    total[6], blocks[used, 3], used = used, groups[run, mode], used + 1
                end = min(start + length - filled, stop)
                first = second = third = fourth = 0.0
                for outcome in columns[mode, start:end]:
                    e = outcome - centre
                    first, second, third, fourth = (
                        first + e,
                        second + e * e,
                        third + e * e * e,
                        fourth + e * e * (e * e),
                    )
                block = blocks[int(total[6])]
                for index, part in enumerate((float(end - start), first, second, third, fourth)):
                    total[index] += part
                    if index < 3:
                        block[index] += part
                start = end
    return used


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
