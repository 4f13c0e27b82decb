"""What non-Gaussian circuits take from the `fock` and `bosonic` backends of Strawberry Fields, all at ħ = 2."""

from functools import cache
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from quadmeter.circuits.strawberry import load_strawberryfields
from quadmeter.states.factors import Complexes

MAX_PAIR_LEVELS = 64
"""The library builds a two-mode gate as levels⁴ numbers."""
_SMALLEST_WEIGHT = 1e-14


def two_mode_matrix(op: str, strength: float, phi: float, levels: int, columns: tuple[int, int]) -> csr_array:
    """`BSgate` or `S2gate` from the first `columns` levels of each mode to `levels` of each."""
    tensor = _fock_gates()[op](float(strength), float(phi), int(levels)).transpose(0, 2, 1, 3)
    return csr_array(tensor[:, :, : columns[0], : columns[1]].reshape(levels**2, -1))


def mesh(unitary: Complexes) -> list[tuple[str, tuple[int, ...], tuple[float, ...]]]:
    """An interferometer as the name, modes and parameters of each `Rgate` and `BSgate`."""
    if len(unitary) == 1:
        return [("Rgate", (0,), (float(np.angle(unitary[0, 0])),))]
    sf = load_strawberryfields()
    register = [sf.program_utils.RegRef(mode) for mode in range(len(unitary))]
    commands = sf.ops.Interferometer(unitary).decompose(register)
    return [(type(c.op).__name__, tuple(r.ind for r in c.reg), tuple(map(float, c.op.p))) for c in commands]


def cat_terms(a: float, phi: float, p: float) -> tuple[Complexes, Complexes, float]:
    """Weights, means (terms, 2) and the variance of each Gaussian."""
    return _terms(*_bosonic().prepare_cat(a, phi, p, "complex", _SMALLEST_WEIGHT, 2))


def gkp_terms(theta: float, phi: float, epsilon: float) -> tuple[Complexes, Complexes, float]:
    return _terms(*_bosonic().prepare_gkp([theta, phi], epsilon, _SMALLEST_WEIGHT))


def _terms(weights: Any, means: Any, covs: Any) -> tuple[Complexes, Complexes, float]:
    return weights[weights != 0].astype(complex), means[weights != 0].astype(complex), float(covs[0, 0, 0])


def _bosonic() -> Any:
    backend = load_strawberryfields().backends.load_backend("bosonic")
    backend.begin_circuit(1)
    return backend


@cache
def _fock_gates() -> dict[str, Any]:
    """Compiled once for all processes, and without the library's cache, which would keep 128 of each."""
    ops = load_strawberryfields().backends.fockbackend.ops
    ops.beamsplitter_tw.enable_caching()
    ops.two_mode_squeezing_tw.enable_caching()
    return {"BSgate": ops.beamsplitter.__wrapped__, "S2gate": ops.two_mode_squeeze.__wrapped__}
