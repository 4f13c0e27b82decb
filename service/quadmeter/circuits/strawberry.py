"""Preparation of Gaussian circuits on Strawberry Fields. No other module imports that library.

Each preparation drives a Gaussian backend of its own, which works at ħ = 2 whatever `sf.hbar` says. The library's
programs and engines are not used: they share one context in the process, and copy the state out entry by entry.
"""

import importlib
import sys
import warnings
from dataclasses import replace
from functools import cache
from importlib.resources import files
from types import ModuleType
from typing import Any

import numpy as np

from quadmeter.arrays import Floats
from quadmeter.cache import Cache
from quadmeter.circuits import gaussian_maps
from quadmeter.circuits.circuit import Circuit, Gate
from quadmeter.circuits.operations import MAX_SQUEEZING, OPERATIONS
from quadmeter.circuits.parameters import Matrix
from quadmeter.circuits.walrus import IMPORT_LOCK
from quadmeter.errors import LimitError
from quadmeter.limits import Limits
from quadmeter.states.gaussian import GaussianState

_DECOMPOSED = frozenset({"S2gate", "MZgate", "sMZgate", "Fouriergate"})
_ROW_SWEEPS = {"BSgate": 2, "S2gate": 6, "MZgate": 6, "sMZgate": 6, "Sgate": 1, "Rgate": 1, "Fouriergate": 1}
_ROW_SWEEPS |= {"Squeezed": 1, "DisplacedSqueezed": 1}
_MAX_PAIRING = 1.001 * np.sinh(2 * MAX_SQUEEZING) / 2

_prepared: Cache[tuple[Floats, Floats]] = Cache(max_bytes=64 * 2**20)


def load_strawberryfields() -> Any:
    """Return the `strawberryfields` module, importing it on the first call, which is slow."""
    with IMPORT_LOCK:
        return _import()


def prepare(circuit: Circuit, hbar: float, max_work: float = Limits.blocking_work) -> GaussianState:
    """Return the Gaussian state that the circuit makes from the vacuum. It is safe to call from several threads.

    A circuit that is not Gaussian, or would take more than `max_work` multiplications, is refused before it is run.
    """
    for gate in circuit.gates:
        if not OPERATIONS[gate.op].gaussian:
            message = f"{gate.op} is not Gaussian, and the gaussian backend holds Gaussian states only"
            raise gate.place.error(message, "op")
    work = sum(_work(gate, circuit.modes) for gate in circuit.gates)
    if work > max_work:
        raise LimitError(
            f"preparing {len(circuit.gates):,} gates on {circuit.modes:,} modes takes the work of {work:.2g} "
            f"multiplications, but the limit is {max_work:.2g}. Merge the gates into one Interferometer or "
            "GaussianTransform, or give the covariance",
            circuit.field,
        )
    mean, cov = _prepared.get((circuit.fingerprint(), hbar), lambda: _simulate(circuit, hbar))
    return GaussianState(mean * np.sqrt(hbar / 2), cov * (hbar / 2), hbar)


def gaussian_channel(gate: Gate, hbar: float) -> tuple[Floats, Floats, Floats]:
    """Return X, Y and d of a Gaussian gate's map V → X V Xᵀ + Y, mean → X mean + d, in units of the vacuum.

    For a gate on k modes they are (2k, 2k), (2k, 2k) and (2k,), in xxpp order. `hbar` is that of the gate's parameters.
    The map is read off by applying the gate to k modes that are correlated with k others.
    """
    width = len(gate.modes)
    simulator = _Simulator(2 * width, hbar)
    simulator.state.nmat += np.kron([[0, 0.5], [0.5, 0]], np.eye(width))
    simulator.apply(replace(gate, modes=tuple(range(width))))
    cov, own = simulator.state.scovmatxp(), np.r_[:width, 2 * width : 3 * width]
    matrix = cov[np.ix_(own, own + width)]
    noise = np.zeros_like(matrix) if OPERATIONS[gate.op].kind == "gate" else cov[np.ix_(own, own)] - matrix @ matrix.T
    return matrix, (noise + noise.T) / 2, simulator.state.smeanxp()[own]


@cache
def _import() -> ModuleType:
    """Import the library, supplying for that time two names that it imports and that no longer exist."""
    integrate = importlib.import_module("scipy.integrate")
    lend_simps, lend_resources = not hasattr(integrate, "simps"), "pkg_resources" not in sys.modules
    if lend_simps:
        vars(integrate)["simps"] = lambda y, x: integrate.simpson(y, x=x)
    if lend_resources:
        resources = sys.modules["pkg_resources"] = ModuleType("pkg_resources")
        vars(resources)["resource_filename"] = lambda package, name: str(files(package) / name)
    format_warning = warnings.formatwarning
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)
            warnings.simplefilter("ignore", SyntaxWarning)
            return importlib.import_module("strawberryfields")
    finally:
        warnings.formatwarning = format_warning
        if lend_simps:
            del vars(integrate)["simps"]
        if lend_resources:
            del sys.modules["pkg_resources"]


def _work(gate: Gate, modes: int) -> float:
    """Estimate a gate's cost in multiplications. One step of the library's loops over modes counts as 30,000."""
    width = len(gate.modes)
    sweeps = _ROW_SWEEPS.get(gate.op, 0.1 * width)
    passes = 4 if gate.op.endswith("GraphEmbed") else 1
    return 3e4 * (100 + sweeps * (modes + 30)) + passes * 60 * width**2 * modes


def _simulate(circuit: Circuit, hbar: float) -> tuple[Floats, Floats]:
    """Return the circuit's mean and covariance in units of the vacuum's, that is at ħ = 2."""
    simulator = _Simulator(circuit.modes, hbar)
    for gate in circuit.gates:
        simulator.apply(gate)
    cov = simulator.state.scovmatxp()
    return simulator.state.smeanxp(), (cov + cov.T) / 2


class _Simulator:
    """A Gaussian backend. Its `state` holds ⟨aᵢ⟩ as `mean`, ⟨aᵢ†aⱼ⟩ as `nmat` and ⟨aᵢaⱼ⟩ as `mmat`."""

    def __init__(self, modes: int, hbar: float) -> None:
        self.sf = load_strawberryfields()
        self.backend = self.sf.backends.load_backend("gaussian")
        self.backend.begin_circuit(modes)
        self.state = self.backend.circuit
        self.unit = np.sqrt(hbar / 2)

    def apply(self, gate: Gate) -> None:
        """Apply one Gaussian gate, and refuse it if it takes the squeezing beyond `MAX_SQUEEZING`."""
        modes, params = list(gate.modes), gate.params
        match gate.op:
            case "Xgate" | "Zgate":
                shift = (-params[0] if gate.dagger else params[0]) / (2 * self.unit)
                self.state.mean[modes[0]] += shift if gate.op == "Xgate" else 1j * shift
            case "Gaussian":
                cov = (params[0] + params[0].T) / (2 * self.unit**2)
                mean = np.zeros(len(cov)) if params[1] is None else params[1] / self.unit
                self.backend.prepare_gaussian_state(mean, cov, modes)
            case "ThermalLossChannel":
                # The library's own adds these photons to every entry of nmat.
                self.backend.loss(params[0], modes[0])
                self.state.nmat[modes[0], modes[0]] += (1 - params[0]) * params[1]
            case "MSgate":
                self._transform(modes, *gaussian_maps.measured_squeezing(*params[:4]))
            case "Interferometer" | "PassiveChannel":
                self._passive(modes, params[0].conj().T if gate.dagger else params[0])
            case "GaussianTransform":
                self._symplectic(gate, params[0])
            case "Ggate":
                self._symplectic(gate, params[0])
                shift = -gaussian_maps.inverse(params[0]) @ params[1] if gate.dagger else params[1]
                self.state.mean[modes] += (shift[: len(modes)] + 1j * shift[len(modes) :]) / (2 * self.unit)
            case "Pgate" | "CXgate" | "CZgate":
                self._symplectic(gate, gaussian_maps.shear(gate.op, params[0]))
            case "GraphEmbed" | "BipartiteGraphEmbed":
                self._symplectic(gate, self._embedding(gate))
            case _:
                operation = getattr(self.sf.ops, gate.op)(*params)
                register = [self.sf.program_utils.RegRef(mode) for mode in modes]
                self._run(operation.H if gate.dagger else operation, register)
        if not np.abs(self.state.mmat[modes]).max() <= _MAX_PAIRING:
            raise gate.place.error(
                f"{gate.op} takes the total squeezing beyond that of a vacuum squeezed by "
                f"r = {MAX_SQUEEZING:g} (52 dB), where rounding spoils the squeezed variance",
                "params",
            )

    def _run(self, operation: Any, register: list[Any]) -> None:
        if type(operation).__name__ in _DECOMPOSED:
            for command in operation.decompose(register):
                self._run(command.op, command.reg)
        else:
            operation.apply(register, self.backend)

    def _passive(self, modes: list[int], transfer: Matrix) -> None:
        """Apply a → T a. The library pads T to all the modes, so it is used only when T touches most of them."""
        if 2 * len(modes) > self.state.nlen:
            self.backend.passive(transfer, modes)
        else:
            matrix = gaussian_maps.passive(transfer)
            self._transform(modes, matrix, np.eye(len(matrix)) - matrix @ matrix.T)

    def _symplectic(self, gate: Gate, matrix: Floats) -> None:
        self._transform(list(gate.modes), gaussian_maps.inverse(matrix) if gate.dagger else matrix, 0.0)

    def _transform(self, modes: list[int], matrix: Floats, noise: Floats | float) -> None:
        """Apply V → X V Xᵀ + Y on these modes, touching only their rows and columns."""
        state, width, total = self.state, len(modes), self.state.nlen
        plus, minus = state.mmat[modes] + state.nmat[modes], state.mmat[modes] - state.nmat[modes]
        rows = 2 * np.block([[plus.real, plus.imag], [minus.imag, -minus.real]])
        own, identity = modes + [mode + total for mode in modes], np.eye(2 * width)
        block = matrix @ (rows[:, own] + identity) @ matrix.T + noise
        rows = matrix @ rows
        rows[:, own] = (block + block.T) / 2 - identity
        xx, xp, px, pp = (
            rows[:width, :total],
            rows[:width, total:],
            rows[width:, :total],
            rows[width:, total:],
        )
        nmat, mmat = (xx + pp + 1j * (xp - px)) / 4, (xx - pp + 1j * (xp + px)) / 4
        state.nmat[modes], state.nmat[:, modes] = nmat, nmat.conj().T
        state.mmat[modes], state.mmat[:, modes] = mmat, mmat.T
        mean = matrix @ np.concatenate([state.mean[modes].real, state.mean[modes].imag])
        state.mean[modes] = mean[:width] + 1j * mean[width:]

    def _embedding(self, gate: Gate) -> Floats:
        """Return the symplectic matrix of the library's squeezers and interferometers for a graph."""
        graph, photons, option = gate.params[:3]
        bipartite, size = gate.op == "BipartiteGraphEmbed", len(graph)
        if bipartite and not option:
            graph = graph[: size // 2, size // 2 :]
        elif not bipartite and option:
            graph = graph - np.trace(graph) / size * np.eye(size)
        largest = np.abs(graph).max()
        if largest <= 1e-12 * np.abs(gate.params[0]).max() or largest < 1e-100:
            raise gate.place.error(f"A of {gate.op} has no edges, so no scale gives it photons", "params")
        graph = graph / np.linalg.norm(graph)  # The library's tolerances are absolute.
        try:
            if bipartite:
                squeezing, left, right = self.sf.decompositions.bipartite_graph_embed(graph, photons, rtol=0)
            else:
                squeezing, left = self.sf.decompositions.graph_embed(graph, photons)
                right = left
        except ValueError as error:
            raise gate.place.error(f"A of {gate.op} cannot be embedded: {error}", "params") from None
        return gaussian_maps.embedding(graph, -squeezing, left, right, bipartite)
