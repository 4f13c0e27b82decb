"""Small calls that between them run every kernel, so that no later call waits for Numba.

`python -m quadmeter.service.warm_up` makes them all, which fills the kernels' cache on disk. They enter where users'
calls do, and so give each kernel the same types of array. `tests/service/test_warm_up.py` names any kernel that they
miss.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from quadmeter.circuits.strawberry import load_strawberryfields
from quadmeter.files import read_shots
from quadmeter.limits import Limits
from quadmeter.service import stateless
from quadmeter.service.stateless import analyze
from quadmeter.simulators.gaussian import _cholesky
from quadmeter_client import models, states

Call = Callable[[], object]


def warm_up() -> None:
    """Import the simulator and load every kernel into this process, compiling those that are not on disk."""
    for call in warm_up_calls():
        call()


def warm_up_calls() -> Iterator[Call]:
    """Yield the warm-up one call at a time, so that it can be stopped. What most users need comes first."""
    yield load_strawberryfields
    yield _estimate("n0 n1 + x0", states.tmsv(0.5))
    yield from _recorded_shots()
    yield from _gaussian_light()
    yield from _non_gaussian_light()
    yield from _qudits()


def _recorded_shots() -> Iterator[Call]:
    yield partial(read_shots, b"0.123456\n-1.234567\n" * 2**13, name="shots.csv")  # a short file needs no kernel
    rng = np.random.default_rng(0)
    for modes, observables in ((1, ["n0", "var(x0^2)"]), (2, "n0 + x0 x1")):
        x, p, vacuum = rng.normal(size=(3, 20_000, modes))
        fixed = [models.Record(samples=x, angles=[0.0] * modes), models.Record(samples=p, angles=[np.pi / 2] * modes)]
        swept = [models.Record(samples=x, phases=rng.uniform(0, np.pi, x.shape))]
        for records in (fixed, swept):
            for reference in (None, vacuum):
                request = models.Analysis(observables=observables, records=records, vacuum=reference)
                yield partial(analyze, request, Limits())


def _gaussian_light() -> Iterator[Call]:
    light = states.tmsv(0.5)
    yield _estimate("x0^2 + x0 p0 + p0 x0", light, angles="any")
    yield _estimate("n0 n1 + x0", light, strategy="shadow", noise=models.Noise(phase_jitter=0.1))
    yield partial(_cholesky, np.eye(2))  # Python calls it only where rounding defeats LAPACK, which no small call does
    # So many terms that the planner leaves their correlations out.
    many = " + ".join(f"x{i} p{j}" for i in range(46) for j in range(46) if i != j)
    yield partial(stateless.plan, models.Request(observables=many, shots=1000, seed=0), Limits())


def _non_gaussian_light() -> Iterator[Call]:
    gates = [
        states.gate("Catstate", 0.1, modes=0),
        states.gate("S2gate", 0.01, modes=[0, 1]),
        states.gate("BSgate", modes=[0, 1]),
    ]
    for backend in ("bosonic", "fock"):
        yield _estimate("x0 + x0 p1^2", states.circuit(2, gates), backend=backend)


def _qudits() -> Iterator[Call]:
    beside_light = states.ket([0.5] * 4, levels=2)
    for strategy in ("optimal", "shadow"):
        yield _estimate("X0 x1 + Z0 p1^2 + Y0", beside_light, dims=[2, None], strategy=strategy)
    # So few shots that the planner chooses each one's setting on its own.
    paulis = " + ".join(f"{a}0 {b}1 {c}2" for a in "XYZ" for b in "XYZ" for c in "XYZ")
    yield _estimate(paulis, states.ghz(3), dims=[2] * 3, shots=40)
    stabiliser, general = states.ghz(2, 3), states.ket(np.arange(9) / np.linalg.norm(np.arange(9)))
    observables = [
        "GD0(1)",
        "n0 x1 + GA0(0,1)",
        {"projector": stabiliser},
        {"projector": states.basis(1), "modes": [1]},
    ]
    for state in (stabiliser, general):
        yield _estimate(observables, state, dims=[3, 3], strategy="clifford")


def _estimate(observables: Any, state: models.State, shots: int = 200, **fields: Any) -> Call:
    request = models.Request(observables=observables, state=state, shots=shots, seed=0, **fields)
    return partial(stateless.estimate, request, Limits())


if __name__ == "__main__":
    warm_up()
