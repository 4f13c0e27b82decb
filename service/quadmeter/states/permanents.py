"""Covariances of Wick products: Cov(:z^a:, :z^b:) is the permanent of cov[a, b].

Row i of `products` lists the `degrees[i]` variables of one product. Products are sorted by `buckets`, and only those of
one bucket correlate. Sums of products come as the `indptr`, `indices` and `data` of a CSR matrix, one sum a row.
"""

import numpy as np
from numpy.typing import NDArray

from quadmeter.arrays import Floats, Ints, kernel

Products = NDArray[np.int32]


@kernel
def against_products(
    indptr: Ints,
    indices: Ints,
    data: Floats,
    products: Products,
    degrees: Ints,
    buckets: Ints,
    starts: Ints,
    cov: Floats,
) -> Floats:
    """Return the covariance of each sum with each product, as (sums, products). `starts` has each bucket's first."""
    result, found = np.zeros((len(indptr) - 1, len(products))), np.empty(len(products))
    for row in range(len(indptr) - 1):
        for entry in range(indptr[row], indptr[row + 1]):
            a = indices[entry]
            first, last = starts[buckets[a]], starts[buckets[a] + 1]
            _permanents(products[a, : degrees[a]], products[first:last], cov, found)
            for b in range(first, last):
                result[row, b] += data[entry] * found[b - first]
    return result


@kernel
def quadratic_forms(
    indptr: Ints, indices: Ints, data: Floats, products: Products, degrees: Ints, buckets: Ints, cov: Floats
) -> Floats:
    """Return the variance of each sum. Its indices must be sorted, so that its buckets are contiguous."""
    result, found = np.zeros(len(indptr) - 1), np.empty(len(products))
    for row in range(len(indptr) - 1):
        members, weights = indices[indptr[row] : indptr[row + 1]], data[indptr[row] : indptr[row + 1]]
        listed, end = products[members], 0
        for i, a in enumerate(members):
            while end < len(members) and buckets[members[end]] <= buckets[a]:
                end += 1
            _permanents(listed[i, : degrees[a]], listed[i:end], cov, found)
            total = weights[i] * found[0]
            for j in range(i + 1, end):
                total += 2 * weights[j] * found[j - i]
            result[row] += weights[i] * total
    return result


@kernel
def _permanents(product: Products, others: Products, cov: Floats, found: Floats) -> None:
    """Write into `found` the permanent of one product with each of `others`, which have the same degree."""
    degree = len(product)
    if degree > 4:
        _permanents_over_subsets(product, others, cov, found)
        return
    u, v = cov[product[0]], cov[product[min(1, degree - 1)]]
    w, z = cov[product[min(2, degree - 1)]], cov[product[degree - 1]]
    for b in range(len(others)):
        i = others[b, 0]
        if degree == 1:
            found[b] = u[i]
            continue
        j = others[b, 1]
        ij = u[i] * v[j] + u[j] * v[i]
        if degree == 2:
            found[b] = ij
            continue
        k = others[b, 2]
        ik, jk = u[i] * v[k] + u[k] * v[i], u[j] * v[k] + u[k] * v[j]
        if degree == 3:
            found[b] = ij * w[k] + ik * w[j] + jk * w[i]
            continue
        m = others[b, 3]
        found[b] = (
            ij * (w[k] * z[m] + w[m] * z[k])
            + ik * (w[j] * z[m] + w[m] * z[j])
            + jk * (w[i] * z[m] + w[m] * z[i])
            + (u[i] * v[m] + u[m] * v[i]) * (w[j] * z[k] + w[k] * z[j])
            + (u[j] * v[m] + u[m] * v[j]) * (w[i] * z[k] + w[k] * z[i])
            + (u[k] * v[m] + u[m] * v[k]) * (w[i] * z[j] + w[j] * z[i])
        )


@kernel
def _permanents_over_subsets(product: Products, others: Products, cov: Floats, found: Floats) -> None:
    """Do the work of `_permanents` above degree 4, by building each permanent up from its minors.

    Equal columns give equal minors, so a subset only says how many it takes of each variable, in mixed radix.
    """
    degree = len(product)
    minors = np.ones(1 << degree)
    variables, powers = np.empty(degree, np.int64), np.empty(degree, np.int64)
    strides, taken = np.ones(degree + 1, np.int64), np.empty(degree, np.int64)
    for b in range(len(others)):
        count = 0
        for variable in others[b, :degree]:
            if count == 0 or variable != variables[count - 1]:
                variables[count], powers[count], taken[count] = variable, 0, 0
                count += 1
            powers[count - 1] += 1
            strides[count] = strides[count - 1] * (powers[count - 1] + 1)
        row = -1
        for subset in range(1, strides[count]):
            f = 0
            while taken[f] == powers[f]:
                row -= taken[f]
                taken[f] = 0
                f += 1
            taken[f] += 1
            row += 1
            total = 0.0
            for g in range(f, count):
                if taken[g]:
                    total += taken[g] * cov[product[row], variables[g]] * minors[subset - strides[g]]
            minors[subset] = total
        found[b] = minors[strides[count] - 1]
