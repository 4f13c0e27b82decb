"""Joint moments of the observables' shot values, which give their correlations and the errors of their functions.

At each setting, with d_i a shot's value of observable i less its mean there, `products` holds Σ d_i d_j and `cubes`
holds Σ d_i d_j d_k for a list of triples i ≤ j ≤ k.
"""

from dataclasses import dataclass, replace

import numpy as np

from quadmeter.arrays import Floats, Ints, kernel
from quadmeter.errors import LimitError
from quadmeter.planning.goal import Goal
from quadmeter.planning.plan import Plan

MOST_CORRELATED = 64
"""The most estimates whose correlations are reported."""
MOST_VALUES = 2**24
"""The most numbers that a tally's joint moments may take."""
_NO_TRIPLES = np.zeros((0, 3), np.int64)
_AT_ONCE = 248
"""The shots of a long run that are summed by one call of BLAS. A power of two would make rows collide in the cache."""
_CANCELLED = 1e-14
"""A sum of n cubes of size s is rounded by about ε n^1.5 s³. One below 45 times that is taken as 0: a judgement."""


@dataclass(frozen=True, eq=False)
class CoMoments:
    """Central sums of products, for each readout and setting."""

    products: Floats
    """(readouts, settings, observables, observables)."""
    cubes: Floats
    """(readouts, settings, triples)."""
    triples: Ints
    """(triples, 3)."""

    def merged(self, other: "CoMoments", counts: Ints, more: Ints, steps: Floats) -> "CoMoments":
        """Pool `counts` shots with `more`, whose means are higher by `steps`, (readouts, settings, observables)."""
        n, m = (each.astype(np.float64)[:, None] for each in (counts, more))
        total, (i, j, k) = np.maximum(n + m, 1), self.triples.T
        products = self.products + other.products + (n * m / total * steps)[..., None] * steps[..., None, :]
        cubes = self.cubes + other.cubes + steps[..., i] * steps[..., j] * steps[..., k] * n * m * (n - m) / total**2
        for a, b, c in ((i, j, k), (j, i, k), (k, i, j)):
            cubes += steps[..., a] * (n * other.products[..., b, c] - m * self.products[..., b, c]) / total
        return CoMoments(products, cubes, self.triples)

    def of_combination(self, slopes: Floats) -> tuple[Floats, Floats]:
        """Σ d² and Σ d³, each (readouts, settings), for d = slopes · (d_0, d_1, …). Its triples must be listed.

        Where large terms cancel, as in the variance of a bright beam, Σ d³ is lost to rounding first, and is then 0.
        """
        used, (i, j, k) = np.flatnonzero(slopes), self.triples.T
        squares = self.products[..., used[:, None], used] @ slopes[used] @ slopes[used]
        orders = np.where(i == k, 1, np.where((i == j) | (j == k), 3, 6))
        factors = orders * slopes[i] * slopes[j] * slopes[k]
        cubes, sizes = (
            self.cubes @ factors,
            (np.sqrt(np.abs(self.products[..., used, used])) @ np.abs(slopes[used])) ** 3,
        )
        return np.maximum(squares, 0.0), np.where(np.abs(cubes) > _CANCELLED * sizes, cubes, 0.0)


def with_joint_moments(plan: Plan, goal: Goal, readouts: int) -> Plan:
    """The plan whose tallies hold what the goal's functions need. It is refused if they would be too large."""
    if goal.triples is None:
        return plan
    plan = replace(plan, triples=goal.triples)
    if len(goal.triples) and _size(plan, readouts) > MOST_VALUES:
        message = f"functions of {len(goal.observables)} means at {len(plan.counts):,} settings are past the limit"
        raise LimitError(f"{message}: split the request, or use the strategy `optimal`", "observables")
    return plan


def _size(plan: Plan, readouts: int) -> int:
    """How many numbers the joint moments of a plan's tally take."""
    triples = 0 if plan.triples is None else len(plan.triples)
    return readouts * len(plan.counts) * (len(plan.terms.constants) ** 2 + triples)


class CoMomentSums:
    """Gathers `CoMoments` a chunk at a time, as sums about each setting's first values."""

    def __init__(self, readouts: int, settings: int, observables: int, triples: Ints | None) -> None:
        self._triples = _NO_TRIPLES if triples is None else np.ascontiguousarray(triples)
        self._counts = np.zeros((readouts, settings), np.int64)
        self._origins, self._sums = np.zeros((2, readouts, settings, observables))
        self._products = np.zeros((readouts, settings, observables, observables))
        self._cubes = np.zeros((readouts, settings, len(self._triples)))

    @classmethod
    def for_plan(cls, plan: Plan, readouts: int) -> "CoMomentSums | None":
        """None if the plan has one observable, or so many that no result would use their joint moments."""
        count = len(plan.terms.constants)
        if count == 1 or (plan.triples is None and count > MOST_CORRELATED) or _size(plan, readouts) > MOST_VALUES:
            return None
        return cls(readouts, len(plan.counts), count, plan.triples)

    def add(self, readout: int, values: Floats, rows: Ints, counts: Ints) -> None:
        """Add `values`, (observables, shots), of which `counts[r]` in turn are at the setting `rows[r]`."""
        own = (each[readout] for each in (self._counts, self._origins, self._sums, self._products, self._cubes))
        _add(values, rows, counts, self._triples, *own)

    def finished(self) -> CoMoments:
        """The sums about each setting's means."""
        raw = self._products + np.tril(self._products, -1).swapaxes(-1, -2)
        means, (i, j, k) = self._sums / np.maximum(self._counts, 1)[..., None], self._triples.T
        cubes = self._cubes + 2 * self._sums[..., i] * means[..., j] * means[..., k]
        for a, b, c in ((i, j, k), (j, i, k), (k, i, j)):
            cubes -= means[..., a] * raw[..., b, c]
        return CoMoments(raw - self._sums[..., None] * means[..., None, :], cubes, self._triples)


@kernel
def _add(
    values: Floats,
    rows: Ints,
    counts: Ints,
    triples: Ints,
    seen: Ints,
    origins: Floats,
    sums: Floats,
    products: Floats,
    cubes: Floats,
) -> None:
    d, pair, start = np.empty((len(values), _AT_ONCE)), np.empty(_AT_ONCE), 0
    for run in range(len(rows)):
        row, stop = rows[run], start + counts[run]
        origin, first, second, third = origins[row], sums[row], products[row], cubes[row]
        if stop > start and not seen[row]:
            origin[:] = values[:, start]
        seen[row] += counts[run]
        while stop - start >= _AT_ONCE:
            for i in range(len(d)):
                into, own, centre = d[i], values[i, start:], origin[i]
                for shot in range(_AT_ONCE):
                    into[shot] = own[shot] - centre
                first[i] += into.sum()
                for j in range(i + 1):
                    second[i, j] += np.dot(into, d[j])
            for t in range(len(triples)):
                if not t or triples[t, 0] != triples[t - 1, 0] or triples[t, 1] != triples[t - 1, 1]:
                    np.multiply(d[triples[t, 0]], d[triples[t, 1]], pair)
                third[t] += np.dot(pair, d[triples[t, 2]])
            start += _AT_ONCE
        for shot in range(start, stop):
            for i in range(len(d)):
                d[i, 0] = values[i, shot] - origin[i]
                first[i] += d[i, 0]
                for j in range(i + 1):
                    second[i, j] += d[i, 0] * d[j, 0]
            for t in range(len(triples)):
                third[t] += d[triples[t, 0], 0] * d[triples[t, 1], 0] * d[triples[t, 2], 0]
        start = stop
