"""A sweep's passes for the commonest terms, of second degree on one mode, with no table of loadings.

Their loadings are a(θ) = (cos²θ, √2 cos θ sin θ, sin²θ).
"""

import numpy as np

from quadmeter.arrays import Floats, kernel

_ROOT = 2**0.5


@kernel
def gram(cos: Floats, sin: Floats) -> Floats:
    """Σ a aᵀ."""
    cccc = cccs = ccss = csss = ssss = 0.0
    for shot in range(len(cos)):
        cc, cs, ss = cos[shot] * cos[shot], cos[shot] * sin[shot], sin[shot] * sin[shot]
        cccc, cccs, ccss, csss, ssss = cccc + cc * cc, cccs + cc * cs, ccss + cs * cs, csss + cs * ss, ssss + ss * ss
    cccs, csss = _ROOT * cccs, _ROOT * csss
    return np.array(((cccc, cccs, ccss), (cccs, 2 * ccss, csss), (ccss, csss, ssss)))


@kernel
def sums(cos: Floats, sin: Floats, products: Floats) -> Floats:
    """Σ a Q."""
    cc = cs = ss = 0.0
    for shot in range(len(cos)):
        c, s, q = cos[shot], sin[shot], products[shot]
        cc, cs, ss = cc + c * c * q, cs + c * s * q, ss + s * s * q
    return np.array((cc, _ROOT * cs, ss))


@kernel
def add_residuals(cos: Floats, sin: Floats, products: Floats, fitted: Floats, dual: Floats, into: Floats) -> None:
    """Add (dual·a)(Q − fitted·a)."""
    f0, f1, f2, d0, d1, d2 = fitted[0], _ROOT * fitted[1], fitted[2], dual[0], _ROOT * dual[1], dual[2]
    for shot in range(len(cos)):
        cc, cs, ss = cos[shot] * cos[shot], cos[shot] * sin[shot], sin[shot] * sin[shot]
        into[shot] += (d0 * cc + d1 * cs + d2 * ss) * (products[shot] - (f0 * cc + f1 * cs + f2 * ss))
