"""cos θ and sin θ of millions of phases. `benchmarks.analysis` shows what this saves over NumPy's."""

from math import factorial

import numpy as np

from quadmeter.arrays import Floats, kernel
from quadmeter.records.passes import in_threads, read_only

# π in three parts, of which the first two times a whole number below 2^25 are exact.
_PI = (3.1415926218032837, 3.1786509424591713e-08, 1.2246467991473532e-16)
_COS = tuple((-1) ** k / factorial(2 * k) for k in range(10, -1, -1))
_SIN = tuple((-1) ** k / factorial(2 * k + 1) for k in range(10, -1, -1))


def cos_sin(angles: Floats) -> tuple[Floats, Floats]:
    """Within 1e-15 for |θ| ≤ 1e8."""
    cos, sin = np.empty(angles.shape), np.empty(angles.shape)
    flat = read_only(angles).reshape(-1), cos.reshape(-1), sin.reshape(-1)
    halves = slice(angles.size // 2), slice(angles.size // 2, None)
    in_threads(lambda half: _series(*(values[half] for values in flat)), halves, angles.size)
    return cos, sin


@kernel
def _series(angles: Floats, cos: Floats, sin: Floats) -> None:
    """Taylor series about the nearest multiple of π, with no branch, so that the compiler can vectorise it."""
    for i in range(len(angles)):
        halves = np.rint(angles[i] * (1 / np.pi))
        rest = angles[i] - halves * _PI[0] - halves * _PI[1] - halves * _PI[2]
        sign, square = 1 - 2 * (halves - 2 * np.floor(halves * 0.5)), rest * rest
        even = odd = 0.0
        for k in range(len(_COS)):
            even, odd = even * square + _COS[k], odd * square + _SIN[k]
        cos[i], sin[i] = sign * even, sign * rest * odd
