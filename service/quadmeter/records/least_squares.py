"""The two loops over the shots that least squares needs: its normal equations, and each shot's part of the error.

Features X are (moments, shots) and responses are (shots,). With a handful of moments and millions of shots, BLAS and
NumPy spend most of their time moving arrays, so these loops keep a few hundred shots in the processor's cache.
"""

import numpy as np

from quadmeter.arrays import Floats, Ints, kernel

_AT_ONCE = 256
_MOST_LOOPED = 8
"""With more moments than this, BLAS is faster."""


def add_normal_equations(features: Floats, responses: Floats, gram: Floats, total: Floats) -> None:
    """Add Σ X Xᵀ to `gram` and Σ X × response to `total`."""
    if len(features) > _MOST_LOOPED:
        gram += features @ features.T
        total += features @ responses
    else:
        _add_products(features, responses, gram, total)


def add_error_parts(
    features: Floats, responses: Floats, moments: Floats, duals: Floats, rows: Ints, parts: Floats
) -> None:
    """Add (duals[i] · X) (response − moments · X) to the row rows[i] of `parts`, which is (estimates, shots).

    If each shot has several responses, those of one kind follow those of another, and their parts are summed.
    """
    if len(features) > _MOST_LOOPED:
        each = duals @ features * (responses - moments @ features)
        parts[rows] += each.reshape(len(rows), -1, parts.shape[1]).sum(axis=1)
    else:
        for offset in range(0, len(responses), parts.shape[1]):
            _add_parts(features, responses, offset, moments, duals, rows, parts)


@kernel
def _add_products(features: Floats, responses: Floats, gram: Floats, total: Floats) -> None:
    """Each sum runs in many lanes, since the compiler may not reorder a single one to vectorise it."""
    size, lanes = len(features), _AT_ONCE // 4
    sums = np.zeros((size, size + 1, lanes))
    for start in range(0, len(responses), lanes):
        for i in range(size):
            left = features[i, start : start + lanes]
            for j in range(i, size + 1):
                right, into = responses[start:] if j == size else features[j, start:], sums[i, j]
                for k in range(len(left)):
                    into[k] += left[k] * right[k]
    for i in range(size):
        total[i] += sums[i, size].sum()
        for j in range(size):
            gram[i, j] += sums[min(i, j), max(i, j)].sum()


@kernel
def _add_parts(
    features: Floats, responses: Floats, offset: int, moments: Floats, duals: Floats, rows: Ints, parts: Floats
) -> None:
    misses = np.empty(_AT_ONCE)
    for start in range(0, parts.shape[1], _AT_ONCE):
        own = responses[offset + start : offset + min(start + _AT_ONCE, parts.shape[1])]
        for k in range(len(own)):
            misses[k] = own[k]
        for i in range(len(features)):
            feature, moment = features[i, offset + start :], moments[i]
            for k in range(len(own)):
                misses[k] -= moment * feature[k]
        for row in range(len(rows)):
            into = parts[rows[row], start:]
            for i in range(len(features)):
                feature, dual = features[i, offset + start :], duals[row, i]
                for k in range(len(own)):
                    into[k] += dual * feature[k] * misses[k]
