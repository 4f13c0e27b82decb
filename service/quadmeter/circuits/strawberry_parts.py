"""What non-Gaussian circuits take from the `fock` and `bosonic` backends of Strawberry Fields, all at ħ = 2."""

from functools import cache
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from quadmeter.arrays import kernel
from quadmeter.circuits.strawberry import load_strawberryfields
from quadmeter.states.factors import Complexes

MAX_PAIR_LEVELS = 64
"""The most levels on which a two-mode gate acts, since the library builds it as levels⁴ numbers."""
_SMALLEST_WEIGHT = 1e-14


def two_mode_matrix(op: str, strength: float, phi: float, levels: int, columns: tuple[int, int]) -> csr_array:
    """Return `BSgate` or `S2gate` in the Fock basis, as a sparse (levels², columns[0] × columns[1]) matrix.

    It maps the first `columns` levels of the two modes to `levels` of each, with the first mode most significant.
    """
    tensor = _fock_gates()[op](float(strength), float(phi), int(levels))
    return csr_array(tensor[:, :, : columns[0], : columns[1]].reshape(levels**2, -1))


def mesh(unitary: Complexes) -> list[tuple[str, tuple[int, ...], tuple[float, ...]]]:
    """Decompose an (n, n) unitary into `Rgate`s and `BSgate`s, each given as its name, modes and parameters."""
    if len(unitary) == 1:
        return [("Rgate", (0,), (float(np.angle(unitary[0, 0])),))]
    sf = load_strawberryfields()
    register = [sf.program_utils.RegRef(mode) for mode in range(len(unitary))]
    commands = sf.ops.Interferometer(unitary).decompose(register)
    return [(type(c.op).__name__, tuple(r.ind for r in c.reg), tuple(map(float, c.op.p))) for c in commands]


def cat_terms(a: float, phi: float, p: float) -> tuple[Complexes, Complexes, float]:
    """Write a `Catstate` as Gaussians: their weights (terms,), their means (terms, 2) and their common variance."""
    return _terms(*_bosonic().prepare_cat(a, phi, p, "complex", _SMALLEST_WEIGHT, 2))


def gkp_terms(theta: float, phi: float, epsilon: float) -> tuple[Complexes, Complexes, float]:
    """Write a `GKP` state as Gaussians: their weights (terms,), their means (terms, 2) and their common variance."""
    return _terms(*_bosonic().prepare_gkp([theta, phi], epsilon, _SMALLEST_WEIGHT))


def _terms(weights: Any, means: Any, covs: Any) -> tuple[Complexes, Complexes, float]:
    return weights[weights != 0].astype(complex), means[weights != 0].astype(complex), float(covs[0, 0, 0])


def _bosonic() -> Any:
    backend = load_strawberryfields().backends.load_backend("bosonic")
    backend.begin_circuit(1)
    return backend


@cache
def _fock_gates() -> dict[str, Any]:
    """Return the library's recurrences for ⟨m, n|G|k, l⟩ as kernels of ours, which unlike its own are kept on disk."""
    ops = load_strawberryfields().backends.fockbackend.ops
    return {"BSgate": kernel(ops.beamsplitter_tw.py_func), "S2gate": kernel(ops.two_mode_squeezing_tw.py_func)}
