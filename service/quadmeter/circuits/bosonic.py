"""Preparation of cat, GKP and Fock states under Gaussian gates and channels, as sums of Gaussians.

Nothing is truncated: each gate acts on the mean of every Gaussian, and on the one covariance that they share.
"""

from itertools import count
from math import lgamma, log, prod

import numpy as np

from quadmeter.circuits.circuit import Circuit, Gate
from quadmeter.circuits.operations import OPERATIONS
from quadmeter.circuits.strawberry import gaussian_channel
from quadmeter.circuits.strawberry_parts import cat_terms, gkp_terms
from quadmeter.errors import LimitError
from quadmeter.limits import Limits
from quadmeter.states.factors import Complexes
from quadmeter.states.gaussian_sum import GaussianSum

_PREPARATIONS = frozenset({"Catstate", "GKP", "Fock"})
_MAX_MEANS = 2**23
_MAX_CANCELLATION = 1e6
"""The largest Σ |weight| accepted. The weights add up to 1, so rounding errors grow by this factor."""
_STRAY_POPULATION = 1e-10
_GATE_WORK = 2e7


def prepare_bosonic(circuit: Circuit, hbar: float, max_work: float = Limits.blocking_work) -> GaussianSum:
    """Return the state that the circuit makes from the vacuum, or refuse one that takes over `max_work` products."""
    n, inputs = circuit.modes, _inputs(circuit)
    terms = prod(len(weights) for weights, _, _ in inputs.values())
    work = sum(_GATE_WORK + 100 * len(gate.modes) ** 2 * (terms + n + 20 * len(gate.modes)) for gate in circuit.gates)
    if work > max_work:
        message = f"preparing this state takes the work of {work:.2g} multiplications, but the limit is {max_work:.2g}"
        raise LimitError(message, circuit.field)
    weights, means, cov = np.ones(1, complex), np.zeros((1, 2 * n), complex), np.eye(2 * n)
    for index, gate in enumerate(circuit.gates):
        rows = [*gate.modes, *(mode + n for mode in gate.modes)]
        if index in inputs:
            new_weights, new_means, variance = inputs[index]
            means = np.repeat(means, len(new_weights), axis=0)
            means[:, rows] = np.tile(new_means, (len(weights), 1))
            weights = np.kron(weights, new_weights)
            matrix, noise = np.zeros((2, 2)), variance * np.eye(2)
        else:
            matrix, noise, shift = gaussian_channel(gate, hbar)
            means[:, rows] = means[:, rows] @ matrix.T + shift
        cov[rows] = matrix @ cov[rows]
        cov[:, rows] = cov[:, rows] @ matrix.T
        cov[np.ix_(rows, rows)] += noise
        if not cov[rows, rows].max() <= 1e6:
            raise gate.place.error(f"{gate.op} takes a variance past 60 dB, where rounding spoils the state", "params")
    held = np.abs(weights) > 1e-300
    return GaussianSum(weights[held], means[held] * np.sqrt(hbar / 2), (cov + cov.T) * (hbar / 4), hbar)


def _inputs(circuit: Circuit) -> dict[int, tuple[Complexes, Complexes, float]]:
    """Return the weights, means and variance of each non-Gaussian preparation, by its index in the circuit."""
    for gate in circuit.gates:
        if not (OPERATIONS[gate.op].gaussian or gate.op in _PREPARATIONS):
            raise gate.place.error(f"the bosonic backend has no {gate.op}; the fock backend has", "op")
    inputs, terms, cancellation = {}, 1, 1.0
    for index, gate in enumerate(circuit.gates):
        if gate.op in _PREPARATIONS:
            weights, _, _ = inputs[index] = _terms(gate)
            terms, cancellation = terms * len(weights), cancellation * float(np.abs(weights).sum())
            if terms * 2 * circuit.modes > _MAX_MEANS:
                message = f"the state is a sum of {terms:,} Gaussians or more on {circuit.modes:,} modes"
                raise LimitError(f"on the bosonic backend {message}, which is too large for memory", circuit.field)
            if not cancellation <= _MAX_CANCELLATION:
                message = "on the bosonic backend the state's Gaussians cancel so nearly that rounding would spoil it"
                raise LimitError(message, circuit.field)
    return inputs


def _terms(gate: Gate) -> tuple[Complexes, Complexes, float]:
    if gate.op == "Catstate":
        return cat_terms(*gate.params[:3])
    if gate.op == "GKP":
        (theta, phi), epsilon = gate.params[:2]
        return gkp_terms(theta, phi, epsilon)
    return _fock_terms(gate.params[0])


def _fock_terms(n: int) -> tuple[Complexes, Complexes, float]:
    """Write |n⟩ as coherent states on a ring. N of them, in the right phases, hold only the levels n, n + N, ….

    The library's own |1⟩ has 0.25% too many photons, and weights of ±400.
    """
    if n == 0:
        return np.ones(1, complex), np.zeros((1, 2), complex), 1.0
    size = next(k for k in count(n + 1) if k * log(n / 2) + lgamma(n + 1) - lgamma(n + k + 1) < log(_STRAY_POPULATION))
    angles = 2 * np.pi * np.arange(size) / size
    ket, bra = (grid.ravel() for grid in np.meshgrid(angles, angles))
    alpha, conjugate = np.sqrt(n / 2) * np.exp(1j * ket), np.sqrt(n / 2) * np.exp(-1j * bra)
    weights = np.exp(alpha * conjugate - n / 2 - 1j * n * (ket - bra))
    return weights / weights.sum().real, np.column_stack([alpha + conjugate, -1j * (alpha - conjugate)]), 1.0
