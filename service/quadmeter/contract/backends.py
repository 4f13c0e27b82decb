"""The simulators: what each holds, and how to draw shots from it."""

from quadmeter.backends.gaussian import GaussianSampler
from quadmeter.backends.levels import LevelSampler
from quadmeter.backends.protocol import Sampler
from quadmeter.errors import InputError
from quadmeter.states.dense import DenseState
from quadmeter.states.gaussian import GaussianState
from quadmeter.states.protocol import State
from quadmeter.states.sparse import SparseState

SIMULATORS = {
    "gaussian": "Gaussian states, prepared by Strawberry Fields",
    "bosonic": "Cat, GKP and Fock states under Gaussian gates and channels, as sums of Gaussians",
    "fock": "Any light, in a truncated Fock space",
    "qudit": "Kets and density matrices of qudits, alone or beside light",
}


def check_backend(name: str | None) -> None:
    if name is not None and name not in SIMULATORS:
        raise InputError(f"there is no backend {name[:80]!r}; there are {', '.join(SIMULATORS)}", "backend")


def backend_name(state: State) -> str:
    """The simulator that holds a built state. Ask before reducing it, which may drop all its qudits."""
    if isinstance(state, DenseState | SparseState):
        return "qudit" if any(state.dims) else "fock"
    return "gaussian" if isinstance(state, GaussianState) else "bosonic"


def sampler_for(state: State) -> Sampler:
    """The ideal shots of a built state, reduced or not."""
    if isinstance(state, GaussianState):
        return GaussianSampler(state)
    if isinstance(state, DenseState | SparseState):
        return LevelSampler(state)
    raise TypeError(f"no simulator holds a {type(state).__name__}")
