"""Classical shadows: on each mode, a fair draw between x and p, or among the angles that the mode needs.

A qudit draws among the eigenbases of all its d² − 1 Gell-Mann matrices.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from quadmeter.arrays import Floats, Ints, kernel, unique_rows
from quadmeter.errors import LimitError
from quadmeter.operators.gell_mann import home_basis
from quadmeter.operators.strings import Terms
from quadmeter.planning.plan import RandomPlan, Runs, most_settings
from quadmeter.settings import Settings
from quadmeter.states.protocol import Moments

_MAX_PAIRED_TERMS = 20_000
_MAX_LISTED = 200_000
_MAX_SPLIT = 2**22
_MAX_RARITY_DECADES = 60


@dataclass(frozen=True, eq=False)
class ShadowPlan(RandomPlan):
    """`weights` has one row, α_j / χ_j, and a shot counts those strings that its setting covers.

    The settings that were drawn are listed if they fit in memory. Otherwise each block draws its own.
    """

    choices: Floats
    """Each mode's angles, (modes, most choices), padded with NaN."""

    @cached_property
    def choice_counts(self) -> Ints:
        """How many angles or bases each mode draws from."""
        return _choice_counts(self.choices)

    def runs(self, block: int, most: int, rng: np.random.Generator) -> Iterator[Runs]:
        for runs in super().runs(block, most, rng):
            if self.listed:
                yield runs
            else:
                shots = int(runs.counts.sum())
                drawn = rng.integers(self.choice_counts, size=(shots, len(self.choices)))
                settings = Settings.from_keys(self.choices[np.arange(len(self.choices)), drawn], self.terms.dims)
                yield Runs(np.zeros(shots, np.int64), settings, np.ones(shots, np.int64))

    def variance(self, moments: Moments) -> Floats:
        """Σ_ij α_i α_j [g_ij Cov(Q_i, Q_j) + (g_ij − 1) ⟨Q_i⟩⟨Q_j⟩] ÷ shots."""
        terms = self.terms
        if len(terms) > _MAX_PAIRED_TERMS:
            raise LimitError(f"shadow predicts for at most {_MAX_PAIRED_TERMS:,} terms, not {len(terms):,}", "strategy")
        alpha, parts = terms.coefficients, terms.coefficients * moments.means
        sums = np.zeros(len(terms))
        for rows, overlaps in self._overlaps():
            others = terms.owners[rows, None] == terms.owners
            sums[rows] = alpha[rows] * ((overlaps * moments.covariance(rows)) @ alpha)
            sums[rows] += parts[rows] * ((overlaps - others) @ parts)
        return np.maximum(terms.total(sums), 0.0) / self.shots

    def variance_bound(self, sizes: Floats) -> Floats:
        """Σ_s K(s) M_s² = Σ_ij g_ij m_i m_j for m = |α| × size, or past the pair limit its Minkowski bound."""
        terms = self.terms
        parts = np.abs(terms.coefficients) * sizes
        if len(terms) > _MAX_PAIRED_TERMS:
            return terms.total(parts * np.sqrt(_rarity(terms, self.choices))) ** 2 / self.shots
        sums = np.concatenate([overlaps @ parts for _, overlaps in self._overlaps()])
        return terms.total(parts * sums) / self.shots

    def _overlaps(self) -> Iterator[tuple[Ints, Floats]]:
        """Rows of g_ij = P(i and j are covered) ÷ (χ_i χ_j), and 0 between different observables."""
        terms, strings = self.terms, self.terms.strings
        for rows in np.array_split(np.arange(len(terms)), 1 + len(terms) ** 2 // 2**21):
            yield rows, _overlaps(strings.modes, strings.angles, terms.owners, self.choice_counts, rows)


@dataclass(frozen=True, eq=False)
class Shadow:
    """The `Design` of a classical shadow. `choices` is as in `ShadowPlan`."""

    terms: Terms
    choices: Floats
    fewest_shots = 1

    def plan(self, shots: int, rng: np.random.Generator) -> ShadowPlan:
        options = _choice_counts(self.choices)
        if min(np.log(shots), np.log(options).sum()) <= np.log(min(_MAX_LISTED, most_settings(self.terms))):
            settings, counts = self._draw(shots, options, rng)
        else:
            settings, counts = Settings.none(len(options)), np.array([shots])
        weights = csr_array((self.terms.coefficients * _rarity(self.terms, self.choices))[None, :])
        return ShadowPlan(self.terms, settings, counts, weights, counts / shots, self.choices)

    def _draw(self, shots: int, options: Ints, rng: np.random.Generator) -> tuple[Settings, Ints]:
        """Split the shots mode by mode, so that only settings that occur are ever written down."""
        counts = np.array([shots])
        splits: list[tuple[NDArray[np.int32], NDArray[np.int16]]] = []
        for size in options:
            if len(counts) * size <= _MAX_SPLIT:
                split = rng.multinomial(counts, np.full(size, 1 / size))
                parents, picks = np.nonzero(split)
                counts = split[parents, picks]
            else:  # far more cells than shots
                cells = np.repeat(np.arange(len(counts)), counts) * size + rng.integers(size, size=shots)
                cells, counts = np.unique(cells, return_counts=True)
                parents, picks = np.divmod(cells, size)
            splits.append((parents.astype(np.int32), picks.astype(np.int16)))
        keys = np.empty((len(counts), len(options)))
        rows = np.arange(len(counts))
        for mode, (earlier, picked) in reversed(list(enumerate(splits))):
            keys[:, mode] = self.choices[mode, picked[rows]]
            rows = earlier[rows].astype(np.int64)
        return Settings.from_keys(keys, self.terms.dims), counts


def design(terms: Terms) -> Shadow:
    """List the angles or bases that each mode draws from: the usual ones, and any more that the terms need."""
    used = terms.strings.quadratures
    usual = [_usual_choices(d) for d in terms.dims or [0] * terms.mode_count]
    modes = np.concatenate([used.modes, np.repeat(np.arange(len(usual)), [len(each) for each in usual])])
    angles = np.concatenate([used.angles, *usual])
    pairs, _ = unique_rows(np.column_stack([modes, angles]))
    options = np.bincount(pairs[:, 0].astype(np.int64))
    choices = np.full((len(options), options.max()), np.nan)
    choices[np.arange(options.max()) < options[:, None]] = pairs[:, 1]
    if (decades := np.append(np.log10(options), 0.0)[terms.strings.modes].sum(axis=1).max()) > _MAX_RARITY_DECADES:
        raise LimitError(
            f"shadow would measure the longest term once in 1e{decades:.0f} shots: use optimal", "strategy"
        )
    return Shadow(terms, choices)


@cache
def _usual_choices(d: int) -> Floats:
    return np.array([home_basis(d, i, shared=False) for i in range(1, d * d)] if d else [0.0, np.pi / 2], np.float64)


def _choice_counts(choices: Floats) -> Ints:
    return (~np.isnan(choices)).sum(axis=1)


def _rarity(terms: Terms, choices: Floats) -> Floats:
    """1 / χ_j."""
    return np.append(_choice_counts(choices), 1.0)[terms.strings.modes].prod(axis=1)


@kernel
def _overlaps(modes: Ints, angles: Floats, owners: Ints, options: Ints, rows: Ints) -> Floats:
    result = np.zeros((len(rows), len(modes)))
    setting = np.empty(len(options) + 1)  # the last entry is for padding
    for r, i in enumerate(rows):
        setting[:] = np.nan
        for f in range(modes.shape[1]):
            setting[modes[i, f]] = angles[i, f]
        setting[-1] = np.nan
        for j in range(len(modes)):
            if owners[j] == owners[i]:
                overlap = 1.0
                for f in range(modes.shape[1]):
                    angle = setting[modes[j, f]]
                    if not np.isnan(angle):
                        overlap *= options[modes[j, f]] * (angle == angles[j, f])
                result[r, j] = overlap
    return result
