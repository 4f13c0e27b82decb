"""A bounded part of a long run of shots: enough to check them, and to find how they are correlated."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from quadmeter.arrays import Floats, Ints
from quadmeter.errors import Notice
from quadmeter.estimation.rounds import Round, round_weights
from quadmeter.estimation.values import shot_values
from quadmeter.operators.strings import continuous_modes
from quadmeter.pipeline.experiment import Experiment
from quadmeter.planning.plan import Runs
from quadmeter.records.alarms import SHARE
from quadmeter.records.checks import check
from quadmeter.records.correlation import Memory, Residuals
from quadmeter.records.extremes import pile_ups
from quadmeter.records.record import Record

_ROOM = 2**21  # outcomes
_STRETCHES = 16  # of a setting that has an even share of the shots
_TAIL = 2**12
_MOST_RECORDS = 2**13  # times modes


class Stretches:
    """Consecutive shots from all over the run of every setting, and the most extreme outcomes of the whole."""

    def __init__(self, experiment: Experiment, shots: int, settings: int) -> None:
        goal = experiment.goal
        room = max(_ROOM // max(len(goal.modes), 2), 1)
        self._experiment, self._light = experiment, np.flatnonzero(continuous_modes(goal.dims, len(goal.modes)))
        self._stride, self._length = max(-(-shots // room), 1), max(room // (_STRETCHES * max(settings, 1)), 1)
        self._kept: list[tuple[int, Runs, Floats]] = []
        self._tails = np.empty((len(self._light), 0))

    def add(self, index: int, runs: Runs, outcomes: Floats, positions: Ints) -> None:
        """A chunk of round `index`, with each shot's position among those of its setting."""
        tails = np.hstack([self._tails, outcomes.T[self._light]])
        if tails.shape[1] > 2 * _TAIL:
            tails.partition(_TAIL, axis=1)
            tails[:, _TAIL:].partition(-_TAIL, axis=1)
            tails = np.hstack([tails[:, :_TAIL], tails[:, -_TAIL:]])
        self._tails = tails
        if self._stride > 1:
            chosen = positions // self._length % self._stride == 0
            counts = np.add.reduceat(chosen.astype(np.int64), np.cumsum(runs.counts) - runs.counts)
            used = counts > 0
            runs, outcomes = Runs(runs.rows[used], runs.settings[used], counts[used]), outcomes[chosen]
        if len(outcomes):
            self._kept.append((index, runs, outcomes))

    def memories(self, rounds: Sequence[Round]) -> list[Memory]:
        """For each observable. A shot's residual has the weight that makes its row's variance come out right."""
        kept = [chunk for chunk in self._kept if chunk[0] < len(rounds)]
        residuals, fitted = Residuals(len(self._experiment.goal.observables), sum(len(c[2]) for c in kept)), 0
        for measured, weight in zip(rounds, round_weights(rounds), strict=True):
            plan, tally, chunks = measured.plan, measured.tally, [c[1:] for c in kept if c[0] == measured.index]
            here = sum(np.bincount(runs.rows, runs.counts, len(plan.counts)) for runs, _ in chunks)
            weights = weight * plan.shares / np.sqrt(np.maximum(here * tally.counts, 1))
            fitted += int(np.count_nonzero(here))
            for runs, outcomes in chunks:
                rows, values = np.repeat(runs.rows, runs.counts), shot_values(plan, measured.detector, runs, outcomes)
                residuals.add(np.ascontiguousarray((values - tally.moments[0, rows, :, 0].T) * weights[rows]))
        return residuals.memories(fitted)

    def notices(self) -> list[Notice]:
        """What the checks find on the continuous modes."""
        if not (len(light := self._light) and self._kept):
            return []
        detector, modes = self._experiment.detector, self._experiment.goal.modes[light]
        detector = replace(detector, sigma=detector.sigma[light], efficiency=detector.efficiency[light], cutoff=None)
        notices = check(self._records(), detector, modes)
        if self._stride > 1 and not any(notice.code == "saturation" for notice in notices):
            notices += self._rare_clipping(modes)
        return notices

    def _records(self) -> list[Record]:
        """One for each visit to a setting or, if those are many, one with the angles of every shot."""
        angles = np.vstack([runs.settings[:, self._light] for _, runs, _ in self._kept])
        counts = np.concatenate([runs.counts for _, runs, _ in self._kept])
        outcomes = np.vstack([outcomes[:, self._light] for _, _, outcomes in self._kept])
        moves = np.flatnonzero((angles[1:] != angles[:-1]).any(axis=1))
        if len(moves) * len(self._light) > _MOST_RECORDS:
            return [Record(np.repeat(angles, counts, axis=0), outcomes)]
        return list(map(Record, angles[np.append(0, moves + 1)], np.split(outcomes, np.cumsum(counts)[moves])))

    def _rare_clipping(self, modes: Ints) -> list[Notice]:
        """Too rare for the stretches to show, which is still enough to bias a high power."""
        tails = [Record(np.zeros(len(modes)), self._tails.T)]
        for column, mode in enumerate(modes):
            for level, count in pile_ups(tails, column, SHARE / len(modes)):
                message = (
                    f"The detector saturates: on mode {mode}, {count:,} shots are at {level:.4g}, with none beyond. "
                    "That biases high powers most, and `bias` cannot show it. Lower the gain or widen the range."
                )
                return [Notice("saturation", message)]
        return []
