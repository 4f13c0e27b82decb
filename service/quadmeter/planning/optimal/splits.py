"""Ways to split each term's coefficient α_j into weights w_sj on the settings that cover it.

With n_s shots at setting s, and the prior's covariance C_s of the strings that it covers, the information matrix is F =
Σ_s n_s C_s⁻¹. The least variance is αᵀF⁻¹α, and v = F⁻¹α is called the dual vector.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol, Self

import numpy as np
from scipy.linalg import cho_factor, cho_solve, lapack
from scipy.sparse import csr_array

from quadmeter.arrays import Floats, Ints, kernel
from quadmeter.operators.strings import Terms
from quadmeter.planning.grouping import coverage
from quadmeter.states.protocol import Moments, string_variances

RIDGE = 1e-9
"""This is added to the diagonal of correlation matrices, which are singular for very bright or squeezed states."""


class Split(Protocol):
    """A rule for the weights on fixed settings, whose variance depends on the shots n (settings,)."""

    @property
    def settings(self) -> Floats:
        """The settings, (settings, modes)."""
        ...

    @property
    def terms(self) -> Terms:
        """The terms whose coefficients are split."""
        ...

    @property
    def step_work(self) -> float:
        """The multiplications in one call each of `solve` and `gains`."""
        ...

    def solve(self, shots: Floats) -> tuple[Floats, Floats]:
        """Return each observable's variance with these shots, and the dual vector v = F⁻¹α (terms,)."""
        ...

    def gains(self, dual: Floats) -> Floats:
        """Return d_s = vᵀ C_s⁻¹ v for each setting: the rate at which its shots lower the variance."""
        ...


@dataclass(frozen=True, eq=False)
class _Covering:
    """What both splits share. Their algebra is in units of `spreads`, the strings' standard deviations."""

    terms: Terms
    spreads: Floats
    settings: Floats

    @cached_property
    def cover(self) -> csr_array:
        """The sparse (settings, terms) matrix that is 1 where a setting covers a term."""
        return coverage(self.terms.strings, self.settings)

    @cached_property
    def target(self) -> Floats:
        """The coefficients in units of the spreads, with 0 for terms that no setting covers."""
        return self.terms.coefficients * self.spreads * (self.cover.sum(axis=0) > 0)

    def at(self, settings: Floats) -> Self:
        """Return the same kind of split on other settings."""
        return replace(self, settings=settings)

    def proportional(self, shots: Floats, coefficients: Floats) -> Floats:
        """Return the entries of w_sj = coefficients[j] × n_s ÷ (shots that cover j), in the order of `cover`."""
        cover = self.cover
        each = np.repeat(shots, np.diff(cover.indptr))
        return coefficients[cover.indices] * each / (shots @ cover)[cover.indices]

    def weights(self, shots: Floats) -> csr_array:
        """Return the weights w_sj as (settings, terms). They add up to α_j for every term that is covered."""
        return self._matrix(self.proportional(shots, self.terms.coefficients))

    def _matrix(self, entries: Floats) -> csr_array:
        return csr_array((entries, self.cover.indices, self.cover.indptr), self.cover.shape)


@dataclass(frozen=True, eq=False)
class Proportional(_Covering):
    """The `Split` with weights in proportion to the shots. It takes linear time, and is best for uncorrelated terms.

    `excess` is each setting's true variance over the uncorrelated one, where that is known.
    """

    excess: Floats | float = 1.0

    def at(self, settings: Floats) -> Self:
        """Return the split on other settings, where a new one gets the median `excess`."""
        known = dict(zip(map(bytes, self.settings), np.broadcast_to(self.excess, len(self.settings)), strict=True))
        typical = float(np.median(self.excess))
        return replace(self, settings=settings, excess=np.array([known.get(bytes(s), typical) for s in settings]))

    @property
    def step_work(self) -> float:
        return 20.0 * self.cover.nnz

    def solve(self, shots: Floats) -> tuple[Floats, Floats]:
        """Return each observable's variance with these shots, and the dual vector (terms,)."""
        dual = self.target / np.maximum(shots @ self.cover, 1e-300)
        return self.terms.total(dual**2 * ((shots * self.excess) @ self.cover)), dual

    def gains(self, dual: Floats) -> Floats:
        """Return the rate at which shots at each setting lower the variance."""
        return self.excess * (self.cover @ dual**2)


@dataclass(frozen=True, eq=False)
class Correlated(_Covering):
    """The `Split` with the least variance, w_s = n_s C_s⁻¹ v. `correlation` is that of the terms, (terms, terms)."""

    correlation: Floats

    @cached_property
    def _blocks(self) -> tuple[Ints, Ints, Floats]:
        """The strings of each setting, and the inverses of their correlation matrices end to end."""
        indptr, indices = self.cover.indptr.astype(np.int64), self.cover.indices.astype(np.int64)
        members = (group for group in np.split(indices, indptr[1:-1]) if len(group))
        inverses = [inverse(self.correlation[group][:, group]).ravel() for group in members]
        return indptr, indices, np.concatenate(inverses)

    @property
    def step_work(self) -> float:
        return len(self.terms) ** 3 / 60 + 3.0 * float((np.diff(self.cover.indptr) ** 2.0).sum())

    def solve(self, shots: Floats) -> tuple[Floats, Floats]:
        """Return each observable's variance αᵀF⁻¹α with these shots, and the dual vector v = F⁻¹α (terms,)."""
        information = _scatter(*self._blocks, shots, len(self.terms))
        uncovered = np.flatnonzero(information.diagonal() == 0)
        information[uncovered, uncovered] = 1.0
        dual = solve_positive(information, self.target)
        return self.terms.total(self.target * dual), dual

    def gains(self, dual: Floats) -> Floats:
        """Return d_s = vᵀ C_s⁻¹ v for each setting."""
        return self._matrix(_apply(*self._blocks, dual)) @ dual

    def weights(self, shots: Floats) -> csr_array:
        """Return the weights w_sj as (settings, terms). They add up to α_j for every term that is covered."""
        cover = self.cover
        entries = _apply(*self._blocks, self.solve(shots)[1]) * np.repeat(shots, np.diff(cover.indptr))
        entries /= self.spreads[cover.indices]
        # However ill-conditioned the solve was, the weights add up to the coefficients: no bias gets through.
        missing = self.terms.coefficients - np.bincount(cover.indices, entries, len(self.terms))
        return self._matrix(entries + self.proportional(shots, missing))


def correlation_matrix(terms: Terms, moments: Moments, spreads: Floats) -> Floats:
    """Return the correlations (terms, terms) under the prior, with 0 between terms of different observables."""
    matrix = moments.covariance(np.arange(len(terms))) / spreads / spreads[:, None]
    matrix *= terms.owners[:, None] == terms.owners
    np.fill_diagonal(matrix, 1 + RIDGE)
    return matrix


def standard_deviations(moments: Moments) -> Floats:
    """Return each string's standard deviation, kept above 0 so that it is measured whatever the prior says."""
    return np.maximum(np.sqrt(string_variances(moments)), np.maximum(1e-12 * np.abs(moments.means), 1e-100))


def inverse(matrix: Floats) -> Floats:
    """Invert a positive definite matrix, or raise `LinAlgError` if it is not one."""
    factor, failed = lapack.dpotrf(matrix, clean=True)
    if failed:
        raise np.linalg.LinAlgError("the prior's covariances are not positive")
    upper, _ = lapack.dpotri(factor)
    return upper + np.triu(upper, 1).T


def solve_positive(matrix: Floats, target: Floats) -> Floats:
    """Return matrix⁻¹ target for a positive definite matrix, of which the lower triangle is read and overwritten."""
    return cho_solve(cho_factor(matrix.T, overwrite_a=True, check_finite=False), target, check_finite=False)


@kernel
def _scatter(indptr: Ints, indices: Ints, inverses: Floats, shots: Floats, size: int) -> Floats:
    """Return the lower triangle of F = Σ_s n_s C_s⁻¹."""
    total = np.zeros((size, size))
    start = 0
    for s in range(len(shots)):
        group = indices[indptr[s] : indptr[s + 1]]
        for a in range(len(group)):
            for b in range(a + 1):
                total[group[a], group[b]] += shots[s] * inverses[start + b]
            start += len(group)
    return total


@kernel
def _apply(indptr: Ints, indices: Ints, inverses: Floats, dual: Floats) -> Floats:
    """Return C_s⁻¹ v for every setting, end to end."""
    result = np.zeros(len(indices))
    start = 0
    for s in range(len(indptr) - 1):
        part, size = result[indptr[s] : indptr[s + 1]], indptr[s + 1] - indptr[s]
        for a in range(size):
            value, row = dual[indices[indptr[s] + a]], inverses[start : start + size]
            for b in range(size):
                part[b] += value * row[b]
            start += size
    return result
