"""The simulators: which one holds a state, and how to draw shots from it."""

from contextlib import suppress

import numpy as np

from quadmeter import clifford
from quadmeter.circuits.bosonic import prepare_bosonic
from quadmeter.circuits.circuit import Circuit, Place, checked_circuit, checked_gate
from quadmeter.circuits.fock import prepare_fock
from quadmeter.circuits.operations import OPERATIONS
from quadmeter.circuits.strawberry import prepare
from quadmeter.clifford.sampler import SnapshotSampler
from quadmeter.clifford.snapshots import Snapshots
from quadmeter.errors import InputError, Notice
from quadmeter.operators.strings import Strings
from quadmeter.settings import Settings
from quadmeter.simulators import gaussian_sum
from quadmeter.simulators.gaussian import GaussianSampler
from quadmeter.simulators.levels import LevelSampler
from quadmeter.simulators.protocol import Simulator
from quadmeter.states.amplitudes import sparse_state
from quadmeter.states.dense import DenseState
from quadmeter.states.gaussian import GaussianState
from quadmeter.states.gaussian_sum import GaussianSum
from quadmeter.states.protocol import State
from quadmeter.states.sparse import SparseState

SIMULATORS = {
    "gaussian": "Gaussian states, prepared by Strawberry Fields",
    "bosonic": "Cat, GKP and Fock states under Gaussian gates and channels, as sums of Gaussians",
    "fock": "Any light, in a truncated Fock space",
    "qudit": "Kets and density matrices of qudits, alone or beside light",
}
_QUICK_SHOT = 5_000
"""Multiplications. A sum of Gaussians that takes fewer is not worth trying to beat."""


def check_backend(name: str | None) -> None:
    """Refuse a name that is not a simulator's. None leaves the choice to the service."""
    if name is not None and name not in SIMULATORS:
        raise InputError(f"there is no backend {name[:80]!r}; there are {', '.join(SIMULATORS)}", "backend")


def backend_name(state: State) -> str:
    """The simulator that holds a built state. Ask before reducing it, which may drop all its qudits."""
    if isinstance(state, DenseState | SparseState):
        return "qudit" if any(state.dims) else "fock"
    return "bosonic" if isinstance(state, GaussianSum) else "gaussian"


def sampler_for(state: State) -> Simulator:
    """The simulator that draws ideal shots of a prepared state."""
    if isinstance(state, GaussianState):
        return GaussianSampler(state)
    if isinstance(state, GaussianSum):
        return gaussian_sum.GaussianSumSampler(state)
    if isinstance(state, DenseState | SparseState):
        return LevelSampler(state)
    if isinstance(state, Snapshots):
        return SnapshotSampler(state)
    raise TypeError(f"no simulator holds a {type(state).__name__}")


def simulate(
    circuit: Circuit, hbar: float, backend: str | None, levels: int | None, max_work: float
) -> tuple[State, list[Notice]]:
    """Prepare the circuit on this backend, or on the fastest that holds it. `levels` matters only to `fock`."""
    if backend == "gaussian" or (backend is None and all(OPERATIONS[gate.op].gaussian for gate in circuit.gates)):
        return prepare(circuit, hbar, max_work), []
    if backend == "bosonic":
        return prepare_bosonic(circuit, hbar, max_work), []
    if backend == "fock" or levels is not None:
        return prepare_fock(circuit, hbar, levels, max_work)
    return _fastest(circuit, hbar, max_work)


def warm_up_simulators() -> None:
    """Compile all that non-Gaussian light and qudits run on, so that no request waits for it."""
    gates = [("Catstate", [0.1], [0]), ("S2gate", [0.01], [0, 1]), ("BSgate", [], [0, 1])]
    circuit = checked_circuit(2, [checked_gate(*gate, Place("state")) for gate in gates], 2.0)
    sparse, _ = sparse_state([[0, 1]], np.ones(1, complex), (2, None), 2.0, "state")
    for state in (prepare_bosonic(circuit, 2.0), prepare_fock(circuit, 2.0)[0], sparse):
        state.moments(Strings.of([[(0, 1.0, 1)], [(1, 0.0, 2)]])).covariance(np.arange(2))
        sampler_for(state).sample(
            Settings.from_keys(np.zeros((1, 2)), ()), np.ones(1, np.int64), np.random.default_rng(0)
        )
    matrices = np.diag([1, 0, -1]), np.add.outer(np.arange(3), np.arange(3)) ** 2
    sums = [clifford.pauli_sum([3], [clifford.Product(1, {0: matrix})]) for matrix in matrices]
    for held in (clifford.ket_state([3], [1, 0, 0]), clifford.ket_state([3], [1, 2, 0])):
        clifford.shadow_values(held, [*sums, clifford.Tableau.identity([3])], 1, np.random.default_rng(0))
        clifford.exact_moments(held, sums[0])


def _fastest(circuit: Circuit, hbar: float, max_work: float) -> tuple[State, list[Notice]]:
    """A sum of Gaussians is exact, so it gives way only to a truncation that is faster and loses nothing."""
    summed = None
    with suppress(InputError):
        summed = prepare_bosonic(circuit, hbar, max_work)
    if summed is None:
        return prepare_fock(circuit, hbar, None, max_work)
    if (work := gaussian_sum.shot_work(summed)) > _QUICK_SHOT or any(gate.op == "Fock" for gate in circuit.gates):
        with suppress(InputError):
            truncated, notices = prepare_fock(circuit, hbar, None, max_work)
            if not notices and sampler_for(truncated).shot_work < work:
                return truncated, []
    return summed, []
