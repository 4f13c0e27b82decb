"""A sweep in the terms that a report reads: a plan of one setting, an excerpt of its shots, and the settings used."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from scipy.sparse import csr_array

from quadmeter.arrays import Floats, Ints
from quadmeter.estimation.tally import Excerpt, excerpt_quota
from quadmeter.estimation.usage import Usage
from quadmeter.planning.goal import Goal
from quadmeter.planning.plan import Plan
from quadmeter.records.angles import steps
from quadmeter.records.folds import Folds
from quadmeter.records.moment_blocks import (
    weighted_plan,
)
from quadmeter.records.record import Record
from quadmeter.records.regression import Regressions
from quadmeter.settings import Settings
from quadmeter.states.protocol import Moments

_TYPICAL_STRINGS = 4096
_TYPICAL_PHASES = 128
_LISTED = 1000


@dataclass(frozen=True, eq=False)
class _SweptPlan(Plan):
    """All shots as one setting. `typical` stands in for them where a model's variance is wanted."""

    typical: Plan = field(kw_only=True)
    block_of: Ints = field(kw_only=True)
    norms: Floats = field(kw_only=True)
    """√Σ g² over the shots, for the weight g of each block's product, in the row of its observable."""

    def variance(self, moments: Moments) -> Floats:
        return self.typical.variance(moments)

    def variance_bound(self, sizes: Floats) -> Floats:
        """Σ_shots (Σ |g| size)² ≤ (Σ size √Σ_shots g²)², by Minkowski's inequality."""
        largest = np.zeros(self.norms.shape[1])
        np.maximum.at(largest, self.block_of, sizes)
        return (self.norms @ largest) ** 2

    def combined(self, slopes: Floats, constants: Floats) -> Self:
        typical, block_of = self.typical.combined(slopes, constants), self.block_of[self._picked(slopes)[0]]
        return replace(
            super().combined(slopes, constants), typical=typical, block_of=block_of, norms=abs(slopes) @ self.norms
        )


def swept_plan(goal: Goal, folds: Folds, each_fold: Sequence[Regressions], inverses: Sequence[list[Floats]]) -> Plan:
    """The weights at a few phases, drawn mostly from where they are large, stand in for those of all the shots.

    `inverses` has G⁻¹ of each regression of each fold.
    """
    tables, phases = [], []
    for fold, (regressions, solved, sample) in enumerate(zip(each_fold, inverses, folds.samples, strict=True)):
        some = sample.take(np.arange(0, len(sample), 1 + len(sample) * len(regressions.products) // 2**20))
        blocks, weights = regressions.weights(some.cos, some.sin, solved)
        share = folds.shares[fold]
        tables.append(weights * share * np.sqrt(share * folds.shots / len(some)))
        phases.append(some.record.phases)
    weights = np.hstack(tables)
    squares = (weights**2).sum(axis=1)
    if len(inverses) == 1:  # for the vacuum's weights Σ g² is known exactly, even if no sampled shot has any
        squares = np.array([p.target @ inverse @ p.target for p, inverse in zip(blocks, inverses[0], strict=True)])
        weights[~weights.any(axis=1)] = 1.0
        weights *= np.sqrt(squares / (weights**2).sum(axis=1))[:, None]
    chances = (weights**2 / np.maximum(squares, 1e-300)[:, None]).sum(axis=0)
    chances = (chances / chances.sum() + 1 / len(chances)) / 2
    count = min(_TYPICAL_PHASES, max(_TYPICAL_STRINGS // len(blocks), 8))
    picked = np.searchsorted(np.cumsum(chances), (np.arange(count) + 0.5) / count)
    weights, settings = weights[:, picked] / np.sqrt(count * chances[picked]), Settings(np.vstack(phases)[picked])
    typical = weighted_plan(goal, blocks, settings, np.ones(count, np.int64), weights)
    norms = np.zeros((len(goal.observables), len(blocks)))
    norms[[block.owner for block in blocks], np.arange(len(blocks))] = np.sqrt(squares)
    row = settings.take(slice(1)), np.array([folds.shots]), csr_array((1, len(typical.terms)))
    return _SweptPlan(typical.terms, *row, typical=typical, block_of=np.nonzero(weights)[0], norms=norms)


def swept_excerpt(records: Sequence[Record]) -> Excerpt:
    """A bounded number of shots from each record, drawn at random so that no period of the sweep is met."""
    quota, rng = excerpt_quota(np.array([len(r) for r in records]), records[0].modes), np.random.default_rng(0)
    parts = (
        record if kept == len(record) else record.take(np.sort(rng.choice(len(record), max(kept, 1), replace=False)))
        for record, kept in zip(records, quota, strict=True)
    )
    return Excerpt.join((Excerpt(part.shot_settings, part.outcomes) for part in parts), records[0].modes)


def swept_usage(records: Sequence[Record]) -> Usage:
    """Stepped phases are counted. Of a sweep the first shots are listed, and each shot counts as a setting."""
    stepped = [not r.swept or all(steps(column) is not None for column in r.phases.T) for r in records]
    settings, shots, unlisted = [], [], 0
    for record, whole in zip(records, stepped, strict=True):
        listed = record.settings.angles[: None if whole else _LISTED]
        settings.append(listed)
        shots.append(np.full(len(listed), 1 if record.swept else len(record)))
        unlisted += len(record) - int(shots[-1].sum())
    known = Usage.of(Settings(np.vstack(settings)), np.concatenate(shots))
    return Usage(known.settings, known.shots, known.count + unlisted)
