"""Gaussian gates and channels as matrices on the quadratures, and their decompositions.

Matrices on n modes are (2n, 2n), in xxpp order and in units of the vacuum's variance. The algebra comes from The
Walrus, except for the Takagi and Bloch-Messiah decompositions. In version 0.22 those return wrong factors for input as
plain as two squeezers at different angles, as `tests/circuits/test_gaussian_maps.py` shows.
"""

import numpy as np
from scipy.linalg import block_diag

from quadmeter.arrays import Floats
from quadmeter.circuits.parameters import MATRIX_TOLERANCE, Matrix
from quadmeter.circuits.walrus import load_walrus

_SHEARED_ENTRIES = {
    "Pgate": {(1, 0): 1},
    "CXgate": {(1, 0): 1, (2, 3): -1},
    "CZgate": {(2, 1): 1, (3, 0): 1},
}


def passive(transfer: Matrix) -> Floats:
    """Return the matrix on the quadratures of the map a → T a, for a complex (n, n) matrix T."""
    return load_walrus().symplectic.interferometer(transfer)


def inverse(symplectic: Floats) -> Floats:
    """Invert a symplectic matrix by S⁻¹ = −Ω Sᵀ Ω, which only moves entries and so rounds nothing."""
    (a, b), (c, d) = (np.hsplit(half, 2) for half in np.vsplit(symplectic, 2))
    return np.block([[d.T, -b.T], [-c.T, a.T]])


def shear(op: str, strength: float) -> Floats:
    """Return the symplectic matrix of `Pgate`, `CXgate` or `CZgate` with the strength s.

    These gates are exp(i s x²/2ħ), exp(−i s x₀p₁/ħ) and exp(i s x₀x₁/ħ).
    """
    matrix = np.eye(2 if op == "Pgate" else 4)
    for entry, sign in _SHEARED_ENTRIES[op].items():
        matrix[entry] = sign * strength
    return matrix


def measured_squeezing(r: float, phi: float, r_anc: float, eta_anc: float) -> tuple[Floats, Floats]:
    """Return X and Y, each (2, 2), of the channel V → X V Xᵀ + Y that `MSgate` is on average.

    The gate squeezes by measuring an ancilla, which is squeezed by `r_anc` and detected with the efficiency `eta_anc`.
    """
    turn = load_walrus().symplectic.rotation((phi + np.pi * (r < 0)) / 2)
    r = abs(r)
    gain = np.diag([np.exp(-r), np.exp(r)])
    noise = np.diag([-np.expm1(-2 * r) * np.exp(-2 * r_anc), np.expm1(2 * r) * (1 - eta_anc) / eta_anc])
    return turn @ gain @ turn.T, turn @ noise @ turn.T


def embedding(graph: Matrix, squeezing: Floats, left: Matrix, right: Matrix, bipartite: bool) -> Floats:
    """Return the symplectic matrix of squeezers and then interferometers, for a graph ∝ left · diag(tanh r) · rightᵀ.

    An (n, n) graph takes n modes, or 2n with two-mode squeezers if it is bipartite. The Takagi factors of Strawberry
    Fields fail on some complex graphs with nearly equal singular values, so they are checked, and replaced if they do
    not give the graph back.
    """
    if not _factorises(graph, np.tanh(squeezing), left, right):
        left = right = takagi_vectors(graph)
    gates, size = load_walrus().symplectic, len(graph)
    if not bipartite:
        return passive(left) @ gates.squeezing(-squeezing)
    squeezers = np.zeros((4 * size, 4 * size))
    for pair, r in enumerate(squeezing):
        squeezers[pair::size, pair::size] = gates.two_mode_squeezing(r, 0.0)
    return passive(block_diag(left, right)) @ squeezers


def bloch_messiah(symplectic: Floats) -> tuple[Matrix, Floats, Matrix]:
    """Return U, r and W with S = passive(U) · diag(e^r, e^−r) · passive(W).

    U and W are (n, n) unitaries. r is (n,) and falling, and may have equal entries and zeros.
    """
    size = len(symplectic) // 2
    left, values, right = np.linalg.svd(symplectic)
    turn, logarithm = left @ right, (left * np.log(values)) @ left.T
    after = takagi_vectors(logarithm[:size, :size] + 1j * logarithm[:size, size:])
    return after, np.log(values[:size]), after.conj().T @ (turn[:size, :size] + 1j * turn[size:, :size])


def williamson(cov: Floats) -> tuple[Floats, Floats]:
    """Return the symplectic eigenvalues ν (n,) and a symplectic S with V = S · diag(ν, ν) · Sᵀ.

    Raises `ValueError` if V is not positive to within rounding. Eight digits hold up to a squeezing of r = 3, which is
    more than a truncated Fock space can hold. Near r = 6 as few as one may be left.
    """
    diagonal, symplectic = load_walrus().decompositions.williamson(cov)
    return diagonal.diagonal()[: len(cov) // 2], symplectic


def takagi_vectors(symmetric: Matrix) -> Matrix:
    """Return the unitary U with A = U diag(s) Uᵀ and s falling, for a complex symmetric (n, n) matrix A.

    Its columns come from the eigenvectors of [[Re A, Im A], [Im A, −Re A]], whose eigenvalues are ±s.
    """
    size, real, imag = len(symmetric), symmetric.real, symmetric.imag
    vectors = np.linalg.eigh(np.block([[real, imag], [imag, -real]]))[1]
    largest = vectors[:, ::-1][:, :size]
    # QR completes the null space. Its diagonal is real, and a column's sign does not matter.
    return np.linalg.qr(largest[:size] + 1j * largest[size:])[0]


def _factorises(graph: Matrix, values: Floats, left: Matrix, right: Matrix) -> bool:
    rebuilt = (left * values) @ right.T
    shape = rebuilt / np.linalg.norm(rebuilt) - graph / np.linalg.norm(graph)
    unitarity = left @ left.conj().T - np.eye(len(left))
    return bool(max(np.abs(shape).max(), np.abs(unitarity).max()) < MATRIX_TOLERANCE / 10)
