"""Exact moments of monomials in jointly normal variables, by Wick's theorem.

A monomial z^k is Σ_a C(k, a) E[z^(k−a)] :z^a:, where :z^a: is the Wick product about the mean. Wick products
of different degrees are uncorrelated, and Cov(:z^a:, :z^b:) is the permanent of cov[a, b]. No large mean is
ever subtracted, so bright states lose no precision. The Hermite correction for added noise leaves the
coefficients as they are without noise, and only adds the noise to the permanents.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from quadmeter.arrays import Floats, Ints, kernel, unique_rows
from quadmeter.errors import LimitError
from quadmeter.states.permanents import against_products, quadratic_forms

_MAX_PRODUCTS = 5_000_000


@dataclass(frozen=True, eq=False)
class _Expansion:
    """Monomials as sums of Wick products. Products are sorted into buckets; only those of one bucket correlate."""

    coefficients: csr_array
    products: NDArray[np.int32]
    degrees: Ints
    buckets: Ints
    cov: Floats


class WickMoments:
    """The `Moments` of the monomials Π_f z[variables[j, f]] ^ powers[j, f] for z ~ N(mean, cov).

    `variables` and `powers` are (monomials, factors). `noise` is, for each variable, the variance of added noise that
    the readings correct for: it leaves the means alone and raises the variances.
    """

    def __init__(self, variables: Ints, powers: Ints, mean: Floats, cov: Floats, noise: Floats, work: float):
        self._monomials = (variables, powers, mean, np.ascontiguousarray(cov))
        self._noise = noise
        self._work = work
        self.means, self._sizes = _means(*self._monomials)

    def covariance(self, rows: Ints) -> Floats:
        """Return the covariances of the monomials `rows` with all monomials, as (len(rows), monomials)."""
        e = self._expansion
        result = np.empty((len(rows), len(self.means)))
        starts = np.searchsorted(e.buckets, np.arange(e.buckets.max(initial=0) + 2))
        needed = e.buckets[e.coefficients[rows].indices]
        self._check_work(needed, np.diff(starts)[needed] * len(self.means) / max(len(rows), 1))
        step = max(1, 2**21 // max(len(e.products), 1))
        for first in range(0, len(rows), step):
            part = _parts(e.coefficients[rows[first : first + step]])
            against = against_products(*part, e.products, e.degrees, e.buckets, starts, e.cov)
            result[first : first + step] = (e.coefficients @ against.T).T
        return result

    def variances(self, weights: csr_array) -> Floats:
        """Return the variance of Σ_j weights[r, j] × monomial j, for each row r."""
        e = self._expansion
        combined = weights @ e.coefficients
        combined.sort_indices()
        indptr, indices, data = _parts(combined)
        buckets = e.buckets[indices]
        row_starts = np.zeros(len(indices) + 1, np.bool_)
        row_starts[indptr] = True
        starts = np.flatnonzero(row_starts[:-1] | (np.diff(buckets, prepend=-1) != 0))
        self._check_work(buckets[starts], np.diff(starts, append=len(indices)) ** 2 / 2)
        return np.maximum(quadratic_forms(indptr, indices, data, e.products, e.degrees, e.buckets, e.cov), 0.0)

    def _check_work(self, buckets: Ints, permanents: Floats) -> None:
        e = self._expansion
        degrees = e.degrees[np.searchsorted(e.buckets, buckets)]
        if (work := float(permanents @ (degrees * 2.0 ** (degrees - 1)))) > self._work:
            raise self._too_large(f"{work:.1e} multiplications, and the limit is {self._work:.0e}")

    @staticmethod
    def _too_large(need: str) -> LimitError:
        return LimitError(f"the exact variances of these terms on this prior take {need}", "prior")

    @cached_property
    def _expansion(self) -> _Expansion:
        variables, powers, mean, cov = self._monomials
        if (total := int(self._sizes.sum())) > min(_MAX_PRODUCTS, self._work / 100):
            raise self._too_large(f"{total:,} Wick products")
        listed, values = _expand(variables, powers, mean, cov, total, powers.sum(axis=1).max(initial=1))
        clusters = np.append(_clusters(cov), -1)
        signatures = np.sort(clusters[listed], axis=1)
        width = listed.shape[1]
        keys, index = unique_rows(np.hstack([signatures, listed]))
        buckets = np.cumsum(np.diff(keys[:, :width], axis=0, prepend=-2).any(axis=1)) - 1
        products = np.ascontiguousarray(keys[:, width:], np.int32)
        indptr = np.concatenate([[0], np.cumsum(self._sizes)])
        coefficients = csr_array((values, index, indptr), shape=(len(powers), len(products)))
        return _Expansion(coefficients, products, (products >= 0).sum(axis=1), buckets, cov + np.diag(self._noise))


def _parts(matrix: csr_array) -> tuple[Ints, Ints, Floats]:
    return matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data


@kernel
def _clusters(cov: Floats) -> Ints:
    """Label the variables so that different labels mean independence."""
    labels = np.full(len(cov), -1)
    for root in range(len(cov)):
        if labels[root] < 0:
            labels[root] = root
            pending = [root]
            while pending:
                i = pending.pop()
                for j in range(len(cov)):
                    if labels[j] < 0 and cov[i, j] != 0.0:
                        labels[j] = root
                        pending.append(j)
    return labels


@kernel
def divisor_means(variables: Ints, powers: Ints, mean: NDArray[Any], cov: Floats) -> NDArray[Any]:
    """Return E[Π_f z[variables[f]]^a_f] for every a ≤ powers, where z ~ N(mean, cov) and the mean may be complex.

    The result is flat, in mixed radix with the first factor running fastest, so the whole monomial comes last.
    """
    strides = np.ones(len(powers) + 1, np.int64)
    for f in range(len(powers)):
        strides[f + 1] = strides[f] * (powers[f] + 1)
    table = np.ones(strides[-1], mean.dtype)
    a = np.zeros(len(powers), np.int64)
    for index in range(1, len(table)):
        f = 0
        while a[f] == powers[f]:
            a[f] = 0
            f += 1
        rest = index - strides[f]
        total = mean[variables[f]] * table[rest]
        for g in range(f, len(powers)):
            if a[g]:
                total += a[g] * cov[variables[f], variables[g]] * table[rest - strides[g]]
        table[index] = total
        a[f] += 1
    return table


@kernel
def _means(variables: Ints, powers: Ints, mean: Floats, cov: Floats) -> tuple[Floats, Ints]:
    """Return each monomial's mean, and the number of Wick products in it."""
    means, sizes = np.empty(len(powers)), np.zeros(len(powers), np.int64)
    for j in range(len(powers)):
        table = divisor_means(variables[j], powers[j], mean, cov)
        means[j] = table[-1]
        for index in range(len(table) - 1):
            sizes[j] += table[index] != 0.0
    return means, sizes


@kernel
def _expand(variables: Ints, powers: Ints, mean: Floats, cov: Floats, total: int, width: int) -> tuple[Ints, Floats]:
    """Return the Wick products of every monomial, as lists of variables padded with −1, and their coefficients."""
    products, values = np.full((total, width), -1), np.empty(total)
    entry = 0
    for j in range(len(powers)):
        table = divisor_means(variables[j], powers[j], mean, cov)
        for index in range(1, len(table)):
            value = table[len(table) - 1 - index]
            if value == 0.0:
                continue
            digits, length = index, 0
            for f in range(powers.shape[1]):
                for taken in range(digits % (powers[j, f] + 1)):
                    value *= (powers[j, f] - taken) / (taken + 1)
                    products[entry, length] = variables[j, f]
                    length += 1
                digits //= powers[j, f] + 1
            values[entry] = value
            entry += 1
    return products, values
