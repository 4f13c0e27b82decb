"""Clifford shadows written plainly with dense matrices, for checking the kernels on a few qudits."""

from functools import reduce

import numpy as np

from quadmeter.arrays import Floats, Ints
from quadmeter.clifford.paulis import Complexes, roots


def pauli_matrix(row: Ints, d: int) -> Complexes:
    """Return the (d^n, d^n) matrix ζ^c X^x Z^z of the Pauli row (x, z, c)."""
    n, j = len(row) // 2, np.arange(d)
    factors = [np.roll(np.diag(np.exp(2j * np.pi * row[n + q] * j / d)), row[q], axis=0) for q in range(n)]
    return roots(d)[row[-1]] * reduce(np.kron, factors)


def diagonal(matrix: Complexes, adjoint: Complexes) -> Floats:
    """Return ⟨b|U A U†|b⟩ for every b, given U†. For a density matrix, these are the outcomes' probabilities."""
    return (adjoint.conj() * (matrix @ adjoint)).sum(axis=0).real


def estimates(observable: Complexes, adjoint: Complexes) -> Floats:
    """Return the shadow estimator (d^n + 1) ⟨b|U O U†|b⟩ − tr O for every b, given U†."""
    return (len(observable) + 1) * diagonal(observable, adjoint) - np.trace(observable).real


def moments(rho: Complexes, observable: Complexes, adjoints: list[Complexes]) -> tuple[float, float]:
    """Return the mean and variance of a shot whose U† is drawn uniformly from `adjoints`."""
    chances = np.concatenate([diagonal(rho, adjoint) for adjoint in adjoints]) / len(adjoints)
    values = np.concatenate([estimates(observable, adjoint) for adjoint in adjoints])
    mean = float(chances @ values)
    return mean, float(chances @ (values - mean) ** 2)
