"""Global Clifford shadows on qudits of one prime dimension.

dims = [3] * 30
ghz = ket_state(dims, [1, 1, 1], digits=[[level] * 30 for level in range(3)])
local = pauli_sum(dims, [Product(0.5, {0: np.diag([1, -1, 0]), 7: np.diag([1, -1, 0])})])
values = shadow_values(ghz, [local, ghz], 1000, rng)  # a tableau as an observable is its projector
mean, variance = exact_moments(ghz, local)
"""

from quadmeter.clifford.estimator import shadow_values, shadow_work, snapshot_values
from quadmeter.clifford.gates import CliffordGate
from quadmeter.clifford.observables import PauliSum, Product, Target, pauli_sum
from quadmeter.clifford.paulis import register
from quadmeter.clifford.sampling import random_clifford
from quadmeter.clifford.states import Mixture, State, density_state, ket_state, stabiliser_state
from quadmeter.clifford.tableau import Tableau
from quadmeter.clifford.variance import exact_moments, variance_bound

__all__ = [
    "CliffordGate",
    "Mixture",
    "PauliSum",
    "Product",
    "State",
    "Tableau",
    "Target",
    "density_state",
    "exact_moments",
    "ket_state",
    "pauli_sum",
    "random_clifford",
    "register",
    "shadow_values",
    "shadow_work",
    "snapshot_values",
    "stabiliser_state",
    "variance_bound",
]
