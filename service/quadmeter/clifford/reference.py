"""What the kernels compute, written plainly with dense matrices. It is for checking them on small registers."""

from functools import reduce

import numpy as np

from quadmeter.arrays import Floats, Ints
from quadmeter.clifford.paulis import Complexes, roots


def pauli_matrix(row: Ints, d: int) -> Complexes:
    """ζ^c X^x Z^z."""
    n, j = len(row) // 2, np.arange(d)
    factors = [np.roll(np.diag(np.exp(2j * np.pi * row[n + q] * j / d)), row[q], axis=0) for q in range(n)]
    return roots(d)[row[-1]] * reduce(np.kron, factors)


def diagonal(matrix: Complexes, adjoint: Complexes) -> Floats:
    """⟨b|U A U†|b⟩ for every b, given U†. For a density matrix, these are the chances of the outcomes."""
    return (adjoint.conj() * (matrix @ adjoint)).sum(axis=0).real


def estimates(observable: Complexes, adjoint: Complexes) -> Floats:
    """The shadow estimator for every b."""
    return (len(observable) + 1) * diagonal(observable, adjoint) - np.trace(observable).real


def moments(rho: Complexes, observable: Complexes, adjoints: list[Complexes]) -> tuple[float, float]:
    """The mean and variance of a shot whose U† is any of `adjoints`, with equal chances."""
    chances = np.concatenate([diagonal(rho, adjoint) for adjoint in adjoints]) / len(adjoints)
    values = np.concatenate([estimates(observable, adjoint) for adjoint in adjoints])
    mean = float(chances @ values)
    return mean, float(chances @ (values - mean) ** 2)
