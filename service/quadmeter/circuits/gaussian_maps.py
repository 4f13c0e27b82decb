"""Gates and channels as matrices on the quadratures, in xxpp order and units of the vacuum's variance."""

import numpy as np

from quadmeter.arrays import Floats
from quadmeter.circuits.parameters import MATRIX_TOLERANCE, Matrix
from quadmeter.states.physical import symplectic_form

_SHEARED_ENTRIES = {
    "Pgate": {(1, 0): 1},
    "CXgate": {(1, 0): 1, (2, 3): -1},
    "CZgate": {(2, 1): 1, (3, 0): 1},
}


def passive(transfer: Matrix) -> Floats:
    """a → T a."""
    return np.block([[transfer.real, -transfer.imag], [transfer.imag, transfer.real]])


def inverse(symplectic: Floats) -> Floats:
    """S⁻¹ = −Ω Sᵀ Ω."""
    (a, b), (c, d) = (np.hsplit(half, 2) for half in np.vsplit(symplectic, 2))
    return np.block([[d.T, -b.T], [-c.T, a.T]])


def shear(op: str, strength: float) -> Floats:
    """exp(i s x²/2ħ), exp(−i s x₀p₁/ħ) or exp(i s x₀x₁/ħ)."""
    matrix = np.eye(2 if op == "Pgate" else 4)
    for entry, sign in _SHEARED_ENTRIES[op].items():
        matrix[entry] = sign * strength
    return matrix


def measured_squeezing(r: float, phi: float, r_anc: float, eta_anc: float) -> tuple[Floats, Floats]:
    """X and Y of V → X V Xᵀ + Y: squeezing by a measured ancilla, averaged over the outcomes."""
    turn = passive(np.array([[np.exp(0.5j * (phi + np.pi * (r < 0)))]]))
    r = abs(r)
    gain = np.diag([np.exp(-r), np.exp(r)])
    noise = np.diag([-np.expm1(-2 * r) * np.exp(-2 * r_anc), np.expm1(2 * r) * (1 - eta_anc) / eta_anc])
    return turn @ gain @ turn.T, turn @ noise @ turn.T


def embedding(graph: Matrix, squeezing: Floats, left: Matrix, right: Matrix, bipartite: bool) -> Floats:
    """Squeezers, then interferometers, for a graph ∝ left · diag(tanh r) · rightᵀ.

    The Takagi factors of Strawberry Fields fail on some complex graphs with nearly equal singular values, so
    they are checked, and replaced if they do not give the graph back.
    """
    if not _factorises(graph, np.tanh(squeezing), left, right):
        left = right = _takagi_vectors(graph)
    cosh, sinh = np.diag(np.cosh(squeezing)), np.diag(np.sinh(squeezing))
    if bipartite:
        zero = np.zeros_like(cosh)
        cosh, sinh = np.block([[cosh, zero], [zero, cosh]]), np.block([[zero, sinh], [sinh, zero]])
        left = np.block([[left, zero], [zero, right]])
    zero = np.zeros_like(cosh)
    return passive(left) @ np.block([[cosh + sinh, zero], [zero, cosh - sinh]])


def bloch_messiah(symplectic: Floats) -> tuple[Matrix, Floats, Matrix]:
    """U, r and W with S = passive(U) · diag(e^r, e^−r) · passive(W), for degenerate r too."""
    size = len(symplectic) // 2
    left, values, right = np.linalg.svd(symplectic)
    turn, logarithm = left @ right, (left * np.log(values)) @ left.T
    after = _takagi_vectors(logarithm[:size, :size] + 1j * logarithm[:size, size:])
    return after, np.log(values[:size]), after.conj().T @ (turn[:size, :size] + 1j * turn[size:, :size])


def williamson(cov: Floats) -> tuple[Floats, Floats]:
    """ν and a symplectic S with V = S · diag(ν, ν) · Sᵀ."""
    size, root = len(cov) // 2, np.linalg.cholesky(cov)
    values, vectors = np.linalg.eigh(1j * root.T @ symplectic_form(size) @ root)
    vectors = vectors[:, size:] * np.sqrt(2 / values[size:])
    return values[size:], root @ np.hstack([vectors.imag, vectors.real])


def _factorises(graph: Matrix, values: Floats, left: Matrix, right: Matrix) -> bool:
    rebuilt = (left * values) @ right.T
    shape = rebuilt / np.linalg.norm(rebuilt) - graph / np.linalg.norm(graph)
    unitarity = left @ left.conj().T - np.eye(len(left))
    return bool(max(np.abs(shape).max(), np.abs(unitarity).max()) < MATRIX_TOLERANCE / 10)


def _takagi_vectors(graph: Matrix) -> Matrix:
    """U with A = U diag(s) Uᵀ and s falling, from the eigenvectors of [[Re A, Im A], [Im A, −Re A]]."""
    size = len(graph)
    vectors = np.linalg.eigh(np.block([[graph.real, graph.imag], [graph.imag, -graph.real]]))[1]
    largest = vectors[:, ::-1][:, :size]
    # QR completes the null space. Its diagonal is real, and a column's sign does not matter.
    return np.linalg.qr(largest[:size] + 1j * largest[size:])[0]
