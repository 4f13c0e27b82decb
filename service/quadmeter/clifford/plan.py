"""Global Clifford shadows: every shot turns all the qudits by a Clifford of its own, and then reads their levels."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from quadmeter import clifford
from quadmeter.arrays import Bools, Floats
from quadmeter.clifford.observables import matrix_sum
from quadmeter.clifford.snapshots import Snapshots
from quadmeter.errors import Notice
from quadmeter.operators.gell_mann import operator_matrix
from quadmeter.operators.matrices import Projector
from quadmeter.operators.observable import Observable, Source
from quadmeter.operators.strings import Strings, Terms
from quadmeter.planning.plan import Plan
from quadmeter.states.protocol import Moments

_NAMED = 5
_SIGHTINGS = 3


@dataclass(frozen=True, eq=False)
class CliffordPlan(Plan):
    """One row with no strings, whose shots arrive as values. The arrays have an entry for each observable."""

    variances: Floats
    """Of one shot on the state that was planned for."""
    bounds: Floats
    """On the variance of one shot, for every state."""
    bounded: Bools
    """Where the bound stands in for a variance that is too much work to find."""

    def variance(self, moments: Moments) -> Floats:
        return self.variances / self.shots

    def variance_bound(self, sizes: Floats) -> Floats:
        return self.bounds / self.shots


@dataclass(frozen=True, eq=False)
class CliffordDesign:
    state: Snapshots
    fewest_shots = 1

    def plan(self, shots: int, rng: np.random.Generator) -> CliffordPlan:
        targets, variances = self.state.targets, self.state.variances
        d, n = targets[0].d, targets[0].n
        terms = Terms(Strings.of([]), np.zeros(0), np.zeros(0, np.int64), np.zeros(len(targets)), n, (d,) * n)
        bounds, unknown = np.array([clifford.variance_bound(target) for target in targets]), np.isnan(variances)
        row = np.full((1, n), np.nan), np.array([shots]), csr_array((1, 0))
        return CliffordPlan(terms, *row, np.where(unknown, bounds, variances), bounds, unknown)


def stabiliser_target(source: Source, dims: Sequence[int]) -> clifford.Tableau | None:
    """The tableau of a projector on a stabiliser state of all the qudits. It needs no decomposition."""
    if not isinstance(source, Projector):
        return None
    modes, digits, amplitudes = source.entries(dims)
    if len(modes) < len(dims):
        return None
    return clifford.stabiliser_state(dims, amplitudes, digits[:, np.argsort(modes)], "observables")


def pauli_target(source: Source, observable: Observable, dims: Sequence[int]) -> clifford.PauliSum:
    if not isinstance(source, str):
        return matrix_sum(dims, *source.dense(dims), "observables")
    matrices = {a: operator_matrix(dims[0], ~a) for a in {a for monomial in observable.terms for _, a, _ in monomial}}
    terms = {(): observable.constant, **observable.terms}
    products = [clifford.Product(c, {mode: matrices[a] for mode, a, _ in monomial}) for monomial, c in terms.items()]
    return clifford.pauli_sum(dims, products, "observables")


def clifford_notices(
    plan: CliffordPlan, targets: Sequence[clifford.Observable], names: Sequence[str], shots: int
) -> Iterator[Notice]:
    def listed(which: Sequence[bool]) -> str:
        chosen = [repr(name) for name, wanted in zip(names, which, strict=True) if wanted]
        return ", ".join(chosen[:_NAMED]) + (f" and {len(chosen) - _NAMED} more" if len(chosen) > _NAMED else "")

    period = targets[0].d ** targets[0].n + 1
    sums = [isinstance(target, clifford.PauliSum) and len(target.paulis) > 0 for target in targets]
    if shots < _SIGHTINGS * period and any(sums):
        yield Notice(
            "heavy_tails",
            f"A Clifford shadow sees each Pauli operator of {listed(sums)} once in {period:.3g} shots, so "
            f"{shots:,} shots may see none. The value can then be far off, as the error bar says. Give more shots, "
            "or use the strategy `optimal`.",
        )
    if plan.bounded.any():
        yield Notice(
            "variance_bounded",
            f"The exact variance of {listed(plan.bounded.tolist())} is too much work to find, so the error bar "
            "rests on the proven bound and is too wide.",
        )
