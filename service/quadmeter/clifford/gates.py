"""The gates that generate the Clifford group, and what each does to Pauli rows and to a dense vector.

Pauli rows, ω and ζ are defined in `paulis`.
"""

from typing import Literal, NamedTuple

import numpy as np

from quadmeter.arrays import Ints
from quadmeter.clifford.paulis import Complexes, phase_order, roots
from quadmeter.errors import InputError

GateName = Literal["fourier", "phase", "sum", "multiply", "x", "z"]


class CliffordGate(NamedTuple):
    """A gate to the power k, which may be negative. For `multiply`, k is the factor.

    fourier   |j⟩ → Σ_l ω^(jl) |l⟩ / √d         multiply  |j⟩ → |kj⟩
    phase     |j⟩ → ω^(j(j + d mod 2)/2) |j⟩    x         |j⟩ → |j + 1⟩
    sum       |j, l⟩ → |j, l + j⟩               z         |j⟩ → ω^j |j⟩
    """

    name: GateName
    qudits: tuple[int, ...]
    k: int = 1

    def inverse(self, d: int) -> "CliffordGate":
        """Return the gate that undoes this one on qudits of d levels."""
        return self._replace(k=pow(self.k, -1, d) if self.name == "multiply" else -self.k)


def phase_exponent(j: Ints, d: int) -> Ints:
    """Return the power of ζ that the phase gate gives to |j⟩."""
    return j if d == 2 else j * (j + 1) // 2


def conjugate_rows(rows: Ints, gate: CliffordGate, d: int) -> None:
    """Replace each Pauli row P of `rows` (count, 2n + 1) by G P G†, in place."""
    n, order = rows.shape[1] // 2, phase_order(d)
    count = 2 if gate.name == "sum" else 1
    if len(gate.qudits) != count or len(set(gate.qudits) & set(range(n))) != count:
        raise InputError(f"{gate.name} acts on {count} of the qudits 0 to {n - 1}, got {gate.qudits}")
    x, z, c = rows[:, gate.qudits[0]], rows[:, n + gate.qudits[0]], rows[:, -1]
    k, unit = gate.k % order, order // d
    match gate.name:
        case "fourier":
            for _ in range(gate.k % 4):
                c -= unit * x * z
                x[:], z[:] = -z % d, x.copy()
        case "phase":
            c += k * phase_exponent(x, d)
            z += k * x
        case "sum":
            target = gate.qudits[1]
            rows[:, target] = (rows[:, target] + k * x) % d
            z -= k * rows[:, n + target]
        case "multiply":
            if k % d == 0:
                raise InputError(f"multiplying by {gate.k} is not reversible modulo {d}")
            x *= k
            z *= pow(k, -1, d)
        case "x":
            c -= unit * k * z
        case "z":
            c += unit * k * x
        case _:
            raise InputError(f"{gate.name!r} is not a Clifford gate")
    x %= d
    z %= d
    c %= order


def act(tensor: Complexes, gate: CliffordGate, d: int) -> Complexes:
    """Return the gate applied to amplitudes whose leading axes, each of length d, are the qudits."""
    order, j = phase_order(d), np.arange(d)
    front = tuple(range(len(gate.qudits)))
    moved = np.moveaxis(tensor, gate.qudits, front)
    match gate.name:
        case "fourier":
            for _ in range(gate.k % 4):
                moved = np.fft.ifft(moved, axis=0, norm="ortho")
        case "phase":
            moved = (moved.T * roots(d)[gate.k * phase_exponent(j, d) % order]).T
        case "sum":
            moved = moved[j[:, None], (j - gate.k * j[:, None]) % d]
        case "multiply":
            moved = moved[j * pow(gate.k, -1, d) % d]
        case "x":
            moved = moved[(j - gate.k) % d]
        case "z":
            moved = (moved.T * roots(d)[order // d * gate.k * j % order]).T
    return np.moveaxis(moved, front, gate.qudits)
