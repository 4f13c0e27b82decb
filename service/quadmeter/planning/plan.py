"""Plans: which settings to measure, how often, and what each shot is worth."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Protocol, Self

import numpy as np
from scipy.sparse import csr_array

from quadmeter.arrays import Floats, Ints
from quadmeter.errors import LimitError
from quadmeter.operators.strings import Terms
from quadmeter.settings import Settings
from quadmeter.states.protocol import Moments

_BLOCK_OUTCOMES = 2**23
_BLOCK_SHOTS_PER_SETTING = 16
_MAX_TABLE = 30_000_000


@dataclass(frozen=True, eq=False)
class Runs:
    """Consecutive shots: `counts[r]` of them at `settings[r]`, which count toward row `rows[r]` of a plan."""

    rows: Ints
    settings: Settings
    counts: Ints


@dataclass(frozen=True, eq=False)
class Plan:
    """Fixed shot counts. A shot at `settings[s]` is worth f_s = Σ_j weights[s, j] × string j.

    The estimate is the constant plus Σ_s shares[s] × (mean of f_s), for each observable over its own terms.
    """

    terms: Terms
    settings: Settings
    """One for each row; or none, if the plan has one row whose shots each draw a setting of their own."""
    counts: Ints
    weights: csr_array
    expected: Floats | None = field(default=None, kw_only=True)
    """The prior's mean of each string. It stands in for the sample mean where a setting has one shot."""
    omitted: Floats | None = field(default=None, kw_only=True)
    """The coefficients of the terms that no setting measures, if there are any."""
    block_shots: int | None = field(default=None, kw_only=True)
    """The size of a block, for a source that is too slow for the usual one."""
    triples: Ints | None = field(default=None, kw_only=True)
    """The observables whose joint third moments a tally is to hold, as in `Goal.triples`."""

    @cached_property
    def shots(self) -> int:
        """The shots of all settings together."""
        return int(self.counts.sum())

    @property
    def listed(self) -> bool:
        """Whether the settings are known before the shots are taken."""
        return len(self.settings) > 0

    @property
    def least_variances(self) -> Floats | float:
        """The variance of one shot, for each observable, below which no sample is believed."""
        return 0.0

    @property
    def shares(self) -> Floats:
        """The factor of each setting's mean in the estimate."""
        return np.ones(len(self.counts))

    @cached_property
    def weight_rows(self) -> tuple[Ints, Ints]:
        """`indptr` and `indices` of the weights, in the one integer type that the kernels are compiled for."""
        return self.weights.indptr.astype(np.int64), self.weights.indices.astype(np.int64)

    def variance(self, moments: Moments) -> Floats:
        """The exact variance of each observable's estimate, on a state with these moments."""
        return (1 / self.counts) @ self.setting_variances(moments)

    def variance_bound(self, sizes: Floats) -> Floats:
        """A bound on that variance for every state on which |string j| ≤ sizes[j]."""
        return (1 / self.counts) @ self.setting_sums(sizes, absolute=True) ** 2

    def combined(self, slopes: Floats, constants: Floats) -> Self:
        """The plan of other observables, constants + slopes · (these), at the same settings. `slopes` is (new, old)."""
        terms, (picked, owners, factors) = self.terms, self._picked(slopes)
        coefficients, constants = factors * terms.coefficients[picked], constants + slopes @ terms.constants
        return replace(
            self,
            terms=replace(
                terms, strings=terms.strings.take(picked), coefficients=coefficients, owners=owners, constants=constants
            ),
            weights=csr_array(self.weights[:, picked] * factors),
            expected=None if self.expected is None else self.expected[picked],
            omitted=None if self.omitted is None else factors * self.omitted[picked],
            triples=None,
        )

    def _picked(self, slopes: Floats) -> tuple[Ints, Ints, Floats]:
        """For each term of a combination: the term that it comes from, its new observable, and its factor."""
        starts, (new, old) = np.searchsorted(self.terms.owners, np.arange(slopes.shape[1] + 1)), np.nonzero(slopes)
        lengths = np.diff(starts)[old]
        picked = np.arange(lengths.sum()) + np.repeat(starts[old] - np.cumsum(lengths) + lengths, lengths)
        return picked, np.repeat(new, lengths), np.repeat(slopes[new, old], lengths)

    def setting_sums(self, per_term: Floats, absolute: bool = False) -> Floats:
        """Σ_j weights[s, j] × per_term[j], (settings, observables)."""
        indptr, indices = self.weight_rows
        shape = (len(indptr) - 1, len(self.terms.constants))
        cells = np.repeat(np.arange(shape[0]) * shape[1], np.diff(indptr)) + self.terms.owners[indices]
        parts = (np.abs(self.weights.data) if absolute else self.weights.data) * per_term[indices]
        return np.bincount(cells, parts, shape[0] * shape[1]).astype(np.float64).reshape(shape)

    def setting_variances(self, moments: Moments) -> Floats:
        """The variance of one shot's value f_s on a state with these moments, (settings, observables)."""
        return setting_variances(self.terms, self.weights, moments)

    @cached_property
    def block_count(self) -> int:
        """The shots come in blocks, each with its share of every setting, so that any first few estimate."""
        size = self.block_shots or _BLOCK_OUTCOMES // max(self.terms.mode_count, 8)
        return -(-self.shots // max(size, _BLOCK_SHOTS_PER_SETTING * len(self.counts)))

    def block_counts(self, block: int) -> Ints:
        """The shots of each setting in one block. Over all blocks they add up to `counts`."""
        whole, rest = np.divmod(self.counts, self.block_count)
        return whole + (-block * rest // self.block_count) - (-(block + 1) * rest // self.block_count)

    def runs(self, block: int, most: int, rng: np.random.Generator) -> Iterator[Runs]:
        """The settings and shots of one block, in pieces of at most `most` shots."""
        counts = self.block_counts(block)
        rows = np.flatnonzero(counts)
        ends = np.cumsum(counts[rows])
        for start in range(0, int(counts.sum()), most):
            first, last = np.searchsorted(ends, [start + 1, start + most])
            part = rows[first : last + 1]
            taken = np.diff(np.minimum(ends[first : last + 1], start + most), prepend=start)
            yield Runs(part, self.settings.take(part) if self.listed else self.settings, taken)


@dataclass(frozen=True, eq=False)
class RandomPlan(Plan):
    """Every shot draws its setting from `probabilities`; `counts` is how those draws fell."""

    probabilities: Floats

    @property
    def shares(self) -> Floats:
        return self.counts / self.shots

    @property
    def rarest(self) -> float:
        """How many shots are expected to cover the term that is covered least."""
        return self.shots * float((self.terms.coefficients[self.weights.indices] / self.weights.data).min())

    def variance(self, moments: Moments) -> Floats:
        means = self.setting_sums(moments.means)
        between = (means - self.probabilities @ means) ** 2
        return self.probabilities @ (self.setting_variances(moments) + between) / self.shots

    def variance_bound(self, sizes: Floats) -> Floats:
        return self.probabilities @ self.setting_sums(sizes, absolute=True) ** 2 / self.shots


class Design(Protocol):
    """The part of planning that does not depend on the number of shots."""

    @property
    def fewest_shots(self) -> int:
        """The fewest shots that measure every term."""
        ...

    def plan(self, shots: int, rng: np.random.Generator) -> Plan:
        """The plan for this many shots. `rng` is for a strategy that draws its settings."""
        ...


@dataclass(frozen=True, eq=False)
class Distribution:
    """A design that draws each shot's setting from a list."""

    terms: Terms
    settings: Settings
    probabilities: Floats
    weights: csr_array
    fewest_shots = 1

    def plan(self, shots: int, rng: np.random.Generator) -> RandomPlan:
        counts = rng.multinomial(shots, self.probabilities)
        return RandomPlan(self.terms, self.settings, counts, self.weights, self.probabilities)


def setting_variances(terms: Terms, weights: csr_array, moments: Moments) -> Floats:
    """The variance of f_s = Σ_j weights[s, j] × string j on a state with these moments, (settings, observables)."""
    settings, observables = weights.shape[0], len(terms.constants)
    if observables > 1:
        entries = weights.tocoo()
        rows = entries.row * observables + terms.owners[entries.col]
        weights = csr_array((entries.data, (rows, entries.col)), (settings * observables, len(terms)))
    return moments.variances(weights).reshape(settings, observables)


def most_settings(terms: Terms) -> int:
    """How many settings fit in memory, each with its angles and its tally of every observable."""
    return _MAX_TABLE // (terms.mode_count + 24 * len(terms.constants))


def check_setting_count(count: int, terms: Terms) -> None:
    """Refuse a plan of this many settings if it would not fit in memory."""
    if count > most_settings(terms):
        raise LimitError(
            f"the plan needs more than {most_settings(terms):,} settings, the limit for {terms.mode_count:,} modes "
            f"and {len(terms.constants):,} observables: split the request, or use another strategy",
            "strategy",
        )
