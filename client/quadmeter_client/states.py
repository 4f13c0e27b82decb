"""Common states. Parameters mean what they mean in Strawberry Fields."""

import cmath
from collections.abc import Iterable, Sequence
from typing import Any, Literal

from numpy.typing import ArrayLike

from quadmeter_client._validation import validating
from quadmeter_client.models import BlackbirdState, CircuitState, Gate, GaussianState

__all__ = ["blackbird", "circuit", "coherent", "gate", "gaussian", "squeezed", "thermal", "tmsv", "vacuum"]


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


def gaussian(
    cov: ArrayLike, mean: ArrayLike | None = None, *, order: Literal["xxpp", "xpxp"] = "xxpp"
) -> GaussianState:
    """The Gaussian state with this (2n, 2n) covariance and (2n,) mean, at the request's ħ."""
    with validating():
        return GaussianState.model_validate({"cov": cov, "mean": mean, "order": order})


def blackbird(source: str) -> BlackbirdState:
    """The state that this Blackbird text prepares."""
    with validating():
        return BlackbirdState(source=source)


def circuit(modes: int, gates: Iterable[Gate]) -> CircuitState:
    """These gates, applied in order to the vacuum on this many modes."""
    with validating():
        return CircuitState(modes=modes, gates=list(gates))


def gate(op: str, *params: Any, modes: int | Sequence[int], dagger: bool = False) -> Gate:
    """One step of a circuit, such as `gate("BSgate", 0.3, 0.0, modes=[0, 1])`. Matrices may be arrays."""
    targets = modes if isinstance(modes, Iterable) else [modes]
    with validating():
        return Gate(op=op, params=list(params), modes=list(targets), dagger=dagger)
