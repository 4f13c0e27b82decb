"""Common states. Parameters mean what they mean in Strawberry Fields."""

import cmath
from collections.abc import Iterable, Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from quadmeter_client._errors import InvalidRequestError
from quadmeter_client._validation import validating
from quadmeter_client.models import BlackbirdState, CircuitState, Gate, GaussianState
from quadmeter_client.models._state import DensityState, KetState, SparseKetState

__all__ = [
    "basis",
    "blackbird",
    "cat",
    "circuit",
    "coherent",
    "density",
    "fock",
    "gate",
    "gaussian",
    "ghz",
    "gkp",
    "ket",
    "squeezed",
    "thermal",
    "tmsv",
    "vacuum",
]


def vacuum(modes: int = 1) -> CircuitState:
    """The vacuum on this many modes."""
    return circuit(modes, [])


def coherent(alpha: complex) -> CircuitState:
    """The coherent state |α⟩ of one mode, with ⟨a⟩ = α."""
    return circuit(1, [gate("Dgate", *cmath.polar(alpha), modes=0)])


def squeezed(r: float, phi: float = 0.0) -> CircuitState:
    """Squeezed vacuum on one mode. At φ = 0 the variance of x is e^(−2r) ħ/2."""
    return circuit(1, [gate("Sgate", r, phi, modes=0)])


def thermal(nbar: float) -> CircuitState:
    """The thermal state of one mode with ⟨n⟩ = n̄."""
    return circuit(1, [gate("Thermal", nbar, modes=0)])


def tmsv(r: float, phi: float = 0.0) -> CircuitState:
    """Two-mode squeezed vacuum, with ⟨n⟩ = sinh² r in each mode. At φ = 0, x0 − x1 is squeezed."""
    return circuit(2, [gate("S2gate", r, phi, modes=[0, 1])])


def fock(*photons: int) -> CircuitState:
    """This many photons in each mode: `fock(1)`, or `fock(1, 1)` for two modes."""
    numbers = _numbers(photons)
    return circuit(len(numbers), [gate("Fock", n, modes=mode) for mode, n in enumerate(numbers)])


def cat(alpha: complex, parity: float = 0) -> CircuitState:
    """|α⟩ + e^(iπ parity) |−α⟩ on one mode, normalised: even at parity 0 and odd at 1."""
    return circuit(1, [gate("Catstate", *cmath.polar(alpha), parity, modes=0)])


def gkp(theta: float = 0.0, phi: float = 0.0, *, epsilon: float = 0.2) -> CircuitState:
    """The square-lattice GKP qubit cos(θ/2) |0⟩ + e^(−iφ) sin(θ/2) |1⟩ on one mode, damped by e^(−εn)."""
    return circuit(1, [gate("GKP", [theta, phi], epsilon, modes=0)])


def ket(amplitudes: ArrayLike, *, levels: int | None = None) -> KetState:
    """A pure state of qudits, light or both, as the request's `dims` says. Mode 0 is the most significant digit.

    A NumPy array may also be a column, or have one axis for each mode. `levels` truncates each continuous mode.
    """
    if isinstance(amplitudes, np.ndarray):
        amplitudes = amplitudes.ravel()
    with validating():
        return KetState.model_validate({"amplitudes": amplitudes, "levels": levels})


def density(matrix: ArrayLike, *, levels: int | None = None) -> DensityState:
    """A mixed state, with rows and columns in the order of `ket`."""
    with validating():
        return DensityState.model_validate({"matrix": matrix, "levels": levels})


def basis(*levels: int) -> SparseKetState:
    """Each mode in one of its levels: `basis(0, 2, 1)` is |021⟩. On a continuous mode, a level is a photon number."""
    with validating():
        return SparseKetState(basis=[_numbers(levels)], amplitudes=[1.0])


def ghz(modes: int, d: int = 2) -> SparseKetState:
    """(|0…0⟩ + |1…1⟩ + … + |d−1…d−1⟩) ÷ √d. The request needs `dims=[d] * modes`."""
    for name, value, least in (("modes", modes, 1), ("d", d, 2)):
        if not isinstance(value, int | np.integer) or value < least:
            raise InvalidRequestError(f"{name} should be a whole number of at least {least}; got {value!r}.", name)
    return SparseKetState(basis=[[level] * modes for level in range(d)], amplitudes=[float(d) ** -0.5] * d)


def gaussian(
    cov: ArrayLike, mean: ArrayLike | None = None, *, order: Literal["xxpp", "xpxp"] = "xxpp"
) -> GaussianState:
    """The Gaussian state with this (2n, 2n) covariance and (2n,) mean, at the request's ħ."""
    with validating():
        return GaussianState.model_validate({"cov": cov, "mean": mean, "order": order})


def blackbird(source: str, *, levels: int | None = None) -> BlackbirdState:
    """The state that this Blackbird text prepares. `levels` is as in `circuit`."""
    with validating():
        return BlackbirdState(source=source, levels=levels)


def circuit(modes: int, gates: Iterable[Gate], *, levels: int | None = None) -> CircuitState:
    """These gates, applied in order to the vacuum on this many modes. `levels` truncates the `fock` backend."""
    with validating():
        return CircuitState(modes=modes, gates=list(gates), levels=levels)


def gate(op: str, *params: Any, modes: int | Sequence[int], dagger: bool = False) -> Gate:
    """One step of a circuit, such as `gate("BSgate", 0.3, 0.0, modes=[0, 1])`. Matrices may be arrays."""
    targets = modes if isinstance(modes, Iterable) else [modes]
    with validating():
        return Gate(op=op, params=list(params), modes=list(targets), dagger=dagger)


def _numbers(given: tuple[Any, ...]) -> list[Any]:
    """Numbers given one by one, or in one list or array."""
    return list(given[0] if len(given) == 1 and isinstance(given[0], Iterable) else given)
