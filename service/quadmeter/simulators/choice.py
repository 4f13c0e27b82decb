"""The simulators: which one holds a state, and how to draw shots from it."""

from contextlib import suppress

from quadmeter.circuits.bosonic import prepare_bosonic
from quadmeter.circuits.circuit import Circuit
from quadmeter.circuits.fock import prepare_fock
from quadmeter.circuits.operations import OPERATIONS
from quadmeter.circuits.strawberry import prepare
from quadmeter.clifford.sampler import SnapshotSampler
from quadmeter.clifford.snapshots import Snapshots
from quadmeter.errors import InputError, Notice
from quadmeter.simulators import gaussian_sum
from quadmeter.simulators.gaussian import GaussianSampler
from quadmeter.simulators.levels import LevelSampler
from quadmeter.simulators.protocol import Simulator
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
