"""Benches written without the service's code: Gaussian light by its covariance, and qudits by Born's rule."""

import re

import numpy as np


def squeezed_pair(r=0.5):
    """The covariance, in xxpp order at ħ = 2."""
    c, s = np.cosh(2 * r), np.sinh(2 * r)
    return np.array([[c, s, 0, 0], [s, c, 0, 0], [0, 0, c, -s], [0, 0, -s, c]])


def gaussian(cov, mean=None, seed=0):
    """An `acquire` with a stream for each setting, so that the order of the visits changes no shot."""
    streams, mean = {}, np.zeros(len(cov)) if mean is None else np.array(mean)

    def acquire(angles, shots):
        angles = np.array(angles)
        rng = streams.setdefault(angles.tobytes(), np.random.default_rng([seed, *angles.view(np.uint32)]))
        axes = np.hstack([np.diag(np.cos(angles)), np.diag(np.sin(angles))])
        return rng.multivariate_normal(axes @ mean, axes @ cov @ axes.T, shots, method="cholesky")

    return acquire


def turn(basis, d):
    """The unitary that the manual gives for a basis."""
    basis = {"X": "GS(0,1)", "Y": "GA(0,1)"}.get(basis, basis)
    unitary = np.eye(d, dtype=complex)
    for pair in re.findall(r"\((\d+),(\d+)\)", basis):
        phase, levels = (1 if basis.startswith("GS") else 1j), list(map(int, pair))
        unitary[np.ix_(levels, levels)] = np.array([[1, np.conj(phase)], [1, -np.conj(phase)]]) / np.sqrt(2)
    return unitary


def qudits(ket, dims, seed=0):
    rng = np.random.default_rng(seed)

    def acquire(bases, shots):
        chances = np.abs(np.kron(*map(turn, bases, dims)) @ ket) ** 2
        return np.column_stack(np.unravel_index(rng.choice(len(ket), shots, p=chances), dims))

    return acquire


def qubit_and_light(seed=0):
    """An even mixture of |0⟩ with ⟨x⟩ = 1 and of |1⟩ with ⟨x⟩ = −1."""
    rng = np.random.default_rng(seed)

    def acquire(setting, shots):
        level = rng.integers(2, size=shots)
        read = level if setting[0] == "Z" else rng.integers(2, size=shots)
        return np.column_stack([read, rng.normal((1 - 2 * level) * np.cos(setting[1]))])

    return acquire


def entries(setting):
    return [basis or angle for basis, angle in zip(setting.bases or [None] * 9, setting.angles, strict=False)]


def codes(result):
    return [warning.code for warning in result.warnings]
