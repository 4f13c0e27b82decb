"""Dense matrices for qudits, written from their definitions."""

from functools import reduce

import numpy as np


def unit(d, j, k):
    return np.outer(np.eye(d)[j], np.eye(d)[k])


def gs(d, j, k):
    return unit(d, j, k) + unit(d, k, j)


def ga(d, j, k):
    return -1j * unit(d, j, k) + 1j * unit(d, k, j)


def gd(d, level):
    return np.sqrt(2 / (level * (level + 1))) * np.diag([1] * level + [-level] + [0] * (d - level - 1))


def gell_mann(d):
    """The identity, and then λ₁, λ₂, …"""
    matrices = [np.eye(d)]
    for k in range(1, d):
        matrices += [*(make(d, j, k) for j in range(k) for make in (gs, ga)), gd(d, k)]
    return matrices


def lowering(levels):
    return np.diag(np.sqrt(np.arange(1, levels)), 1)


def kron(*matrices):
    return reduce(np.kron, matrices)


def dense(observable, dims):
    bases, total = [gell_mann(d) for d in dims], observable.constant * np.eye(np.prod(dims), dtype=complex)
    for monomial, coefficient in observable.terms.items():
        ids = {mode: ~a for mode, a, _ in monomial}
        total += coefficient * kron(*(basis[ids.get(mode, 0)] for mode, basis in enumerate(bases)))
    return total


def random_ket(size, rng):
    amplitudes = rng.normal(size=size) + 1j * rng.normal(size=size)
    return amplitudes / np.linalg.norm(amplitudes)


def random_hermitian(size, rng):
    matrix = rng.normal(size=(size, size)) + 1j * rng.normal(size=(size, size))
    return matrix + matrix.conj().T


def ket(amplitudes):
    return {"kind": "ket", "amplitudes": np.asarray(amplitudes) / np.linalg.norm(amplitudes)}
