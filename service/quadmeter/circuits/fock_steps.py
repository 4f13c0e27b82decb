"""The decomposition of any gate into the few kinds of step that a `FockRegister` applies, at ħ = 2."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import polar

from quadmeter.arrays import Floats
from quadmeter.circuits import gaussian_maps
from quadmeter.circuits.circuit import Gate
from quadmeter.circuits.operations import OPERATIONS
from quadmeter.circuits.strawberry import gaussian_channel
from quadmeter.circuits.strawberry_parts import mesh
from quadmeter.states.factors import Complexes

_ROUNDING = 1e-12


class Step(NamedTuple):
    """An operation of Strawberry Fields with no dagger, or `Gain`, the quantum-limited amplifier."""

    op: str
    modes: tuple[int, ...]
    params: tuple[Any, ...]


def steps_of(gate: Gate, hbar: float) -> Iterator[Step]:
    """Yield the steps that make up a gate given at this ħ, in the order in which they act.

    A Gaussian gate becomes interferometers, squeezers and displacements by the Bloch-Messiah decomposition. A Gaussian
    preparation first makes thermal modes, by the Williamson decomposition.
    """
    op, modes, params, sign = gate.op, gate.modes, gate.params, -1 if gate.dagger else 1
    match op:
        case "BSgate" | "S2gate" | "Rgate" | "Kgate" | "CKgate":
            yield Step(op, modes, (sign * params[0], *params[1:]))
        case "Vgate":
            yield Step(op, modes, (sign * params[0] * np.sqrt(hbar / 2),))
        case "Fock" | "Catstate" | "GKP" | "Ket" | "DensityMatrix":
            yield Step(op, modes, params)
        case "LossChannel" | "ThermalLossChannel":
            gain = 1 + (1 - params[0]) * (params[1] if op == "ThermalLossChannel" else 0.0)
            yield Step("LossChannel", modes, (params[0] / gain,))
            yield Step("Gain", modes, (gain,))
        case "PassiveChannel":
            after, amplitudes, before = np.linalg.svd(params[0])
            yield from _passive(before, modes)
            for mode, amplitude in zip(modes, amplitudes, strict=True):
                yield Step("LossChannel", (mode,), (min(amplitude**2, 1.0),))
            yield from _passive(after, modes)
        case "MSgate":
            raise gate.place.error("the fock backend has no MSgate; the bosonic backend has", "op")
        case _:
            yield from _gaussian(gate, hbar)


def _gaussian(gate: Gate, hbar: float) -> Iterator[Step]:
    modes, (matrix, noise, shift) = gate.modes, gaussian_channel(gate, hbar)
    if OPERATIONS[gate.op].kind == "preparation":
        try:
            variances, matrix = gaussian_maps.williamson(noise)
        except ValueError:
            message = f"{gate.op} is too bright for the fock backend: rounding hides its smallest variance"
            raise gate.place.error(message, "params") from None
        for mode, variance in zip(modes, variances, strict=True):
            yield Step("Fock", (mode,), (0,))
            if variance > 1 + 1e-9:
                yield Step("Gain", (mode,), ((variance + 1) / 2,))
    yield from _symplectic(matrix, modes)
    for mode, x, p in zip(modes, *np.split(shift, 2), strict=True):
        if x or p:
            yield Step("Dgate", (mode,), (np.hypot(x, p) / 2, np.arctan2(p, x)))


def _symplectic(matrix: Floats, modes: tuple[int, ...]) -> Iterator[Step]:
    after, squeezing, before = gaussian_maps.bloch_messiah(matrix)
    if squeezing.max() < _ROUNDING:
        yield from _passive(after @ before, modes)
        return
    yield from _passive(before, modes)
    for mode, r in zip(modes, squeezing, strict=True):
        if r >= _ROUNDING:
            yield Step("Sgate", (mode,), (-r,))
    yield from _passive(after, modes)


def _passive(unitary: Complexes, modes: tuple[int, ...]) -> Iterator[Step]:
    for op, places, params in mesh(polar(unitary.astype(complex))[0]):
        if abs(params[0]) >= _ROUNDING:
            yield Step(op, tuple(modes[place] for place in places), params)
