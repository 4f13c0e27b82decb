"""Ways to split each term's coefficient among the settings that cover it."""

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
"""Added to correlation matrices, which are singular for very bright and very squeezed states."""


class Split(Protocol):
    """The best weights as a function of the shots n, one number per setting."""

    @property
    def settings(self) -> Floats: ...

    @property
    def terms(self) -> Terms: ...

    @property
    def step_work(self) -> float:
        """Multiplications in one `solve` and `gains`."""
        ...

    def solve(self, shots: Floats) -> tuple[Floats, Floats]:
        """Each observable's variance, and the dual vector v = F⁻¹α."""
        ...

    def gains(self, dual: Floats) -> Floats:
        """d_s = vᵀ C_s⁻¹ v: the rate at which shots at s lower the variance."""
        ...


@dataclass(frozen=True, eq=False)
class _Covering:
    """Settings for terms whose standard deviations are `spreads`. The algebra is in those units."""

    terms: Terms
    spreads: Floats
    settings: Floats

    @cached_property
    def cover(self) -> csr_array:
        return coverage(self.terms.strings, self.settings)

    @cached_property
    def target(self) -> Floats:
        """The coefficients, without those of terms that no setting covers."""
        return self.terms.coefficients * self.spreads * (self.cover.sum(axis=0) > 0)

    def at(self, settings: Floats) -> Self:
        return replace(self, settings=settings)

    def proportional(self, shots: Floats, coefficients: Floats) -> Floats:
        """The entries of w_sj = coefficients[j] × n_s ÷ Σ n, in the order of `cover`."""
        cover = self.cover
        each = np.repeat(shots, np.diff(cover.indptr))
        return coefficients[cover.indices] * each / (shots @ cover)[cover.indices]

    def weights(self, shots: Floats) -> csr_array:
        return self._matrix(self.proportional(shots, self.terms.coefficients))

    def _matrix(self, entries: Floats) -> csr_array:
        return csr_array((entries, self.cover.indices, self.cover.indptr), self.cover.shape)


@dataclass(frozen=True, eq=False)
class Proportional(_Covering):
    """Shares in proportion to the shots: the best split for uncorrelated terms, in linear time.

    `excess` is each setting's true variance over the uncorrelated one, where that is known.
    """

    excess: Floats | float = 1.0

    def at(self, settings: Floats) -> Self:
        known = dict(zip(map(bytes, self.settings), np.broadcast_to(self.excess, len(self.settings)), strict=True))
        typical = float(np.median(self.excess))
        return replace(self, settings=settings, excess=np.array([known.get(bytes(s), typical) for s in settings]))

    @property
    def step_work(self) -> float:
        return 20.0 * self.cover.nnz

    def solve(self, shots: Floats) -> tuple[Floats, Floats]:
        dual = self.target / np.maximum(shots @ self.cover, 1e-300)
        return self.terms.total(dual**2 * ((shots * self.excess) @ self.cover)), dual

    def gains(self, dual: Floats) -> Floats:
        return self.excess * (self.cover @ dual**2)


@dataclass(frozen=True, eq=False)
class Correlated(_Covering):
    """The best split of all: w_s = n_s C_s⁻¹ v, with v = F⁻¹α and F = Σ_s n_s C_s⁻¹."""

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
        information = _scatter(*self._blocks, shots, len(self.terms))
        uncovered = np.flatnonzero(information.diagonal() == 0)
        information[uncovered, uncovered] = 1.0
        dual = solve_positive(information, self.target)
        return self.terms.total(self.target * dual), dual

    def gains(self, dual: Floats) -> Floats:
        return self._matrix(_apply(*self._blocks, dual)) @ dual

    def weights(self, shots: Floats) -> csr_array:
        cover = self.cover
        entries = _apply(*self._blocks, self.solve(shots)[1]) * np.repeat(shots, np.diff(cover.indptr))
        entries /= self.spreads[cover.indices]
        # However ill-conditioned the solve was, the weights add up to the coefficients: no bias gets through.
        missing = self.terms.coefficients - np.bincount(cover.indices, entries, len(self.terms))
        return self._matrix(entries + self.proportional(shots, missing))


def correlation_matrix(terms: Terms, moments: Moments, spreads: Floats) -> Floats:
    """Correlations between the terms of one observable; different observables are split apart."""
    matrix = moments.covariance(np.arange(len(terms))) / spreads / spreads[:, None]
    matrix *= terms.owners[:, None] == terms.owners
    np.fill_diagonal(matrix, 1 + RIDGE)
    return matrix


def standard_deviations(moments: Moments) -> Floats:
    """Of each string, kept above 0 so that every term is measured whatever the prior says."""
    return np.maximum(np.sqrt(string_variances(moments)), np.maximum(1e-12 * np.abs(moments.means), 1e-100))


def inverse(matrix: Floats) -> Floats:
    """Of a positive matrix. Raises `LinAlgError` if it is not one."""
    factor, failed = lapack.dpotrf(matrix, clean=True)
    if failed:
        raise np.linalg.LinAlgError("the prior's covariances are not positive")
    upper, _ = lapack.dpotri(factor)
    return upper + np.triu(upper, 1).T


def solve_positive(matrix: Floats, target: Floats) -> Floats:
    """matrix⁻¹ target, overwriting the matrix."""
    return cho_solve(cho_factor(matrix.T, overwrite_a=True, check_finite=False), target, check_finite=False)


@kernel
def _scatter(indptr: Ints, indices: Ints, inverses: Floats, shots: Floats, size: int) -> Floats:
    """The lower triangle of Σ_s n_s C_s⁻¹."""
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
    """C_s⁻¹ v for every setting, end to end."""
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
