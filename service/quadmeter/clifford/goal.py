"""The strategy `clifford` as a `Goal`: the one place where Clifford shadows join the pipeline."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import log10
from typing import ClassVar

import numpy as np

from quadmeter.arrays import Floats, Ints
from quadmeter.clifford.observables import PauliSum, Product, Target, matrix_sum, pauli_sum
from quadmeter.clifford.paulis import register
from quadmeter.clifford.plan import CliffordDesign, CliffordPlan
from quadmeter.clifford.snapshots import Snapshots
from quadmeter.clifford.states import stabiliser_state
from quadmeter.clifford.tableau import Tableau
from quadmeter.decades import check_decades
from quadmeter.errors import Notice
from quadmeter.limits import Limits
from quadmeter.operators.gell_mann import operator_matrix
from quadmeter.operators.matrices import Projector
from quadmeter.operators.observable import Observable, Source, read_observables
from quadmeter.planning.goal import Goal
from quadmeter.planning.plan import Design, Plan
from quadmeter.planning.strategies import Prior
from quadmeter.states.protocol import State

_NAMED = 5
_SIGHTINGS = 3
"""With fewer expected sightings of a Pauli operator, the chance of none is above e⁻³, or 5%."""


@dataclass(frozen=True)
class CliffordGoal(Goal):
    """Observables to be measured by global Clifford shadows, which measure every qudit in every shot."""

    targets: tuple[Target, ...] = ()
    """The observables as the shadows evaluate them. A tableau holds all of a projector, whose `Observable` is 0."""

    has_outcomes: ClassVar[bool] = False

    @cached_property
    def modes(self) -> Ints:
        return np.arange(self.targets[0].n)

    @cached_property
    def dims(self) -> tuple[int, ...]:
        return (self.targets[0].d,) * self.targets[0].n

    def states(self, prior: State, simulated: State | None, field: str) -> tuple[State, State | None]:
        """The error bars rest on the planned variance, so a simulated run is planned for the state that it measures."""
        if simulated is None:
            return Snapshots.of(prior, self.targets, field), None
        held = Snapshots.of(simulated, self.targets, "state")
        return held, held

    def design(self, prior: Prior) -> Design:
        assert isinstance(prior.state, Snapshots)  # as `states` made it
        return CliffordDesign(prior.state)

    def exact(self, state: State) -> Floats:
        assert isinstance(state, Snapshots)
        return super().exact(state) + state.fidelities

    def notices(self, plan: Plan, shots: int) -> Iterator[Notice]:
        assert isinstance(plan, CliffordPlan)
        period = self.targets[0].d ** self.targets[0].n + 1
        sums = [isinstance(target, PauliSum) and len(target.paulis) > 0 for target in self.targets]
        if shots < _SIGHTINGS * period and any(sums):
            yield Notice(
                "heavy_tails",
                f"A Clifford shadow sees each Pauli operator of {self._listed(sums)} once in {period:.3g} shots, so "
                f"{shots:,} shots may see none. The value can then be far off, as the error bar says. Give more shots, "
                "or use the strategy `optimal`.",
            )
        if plan.bounded.any():
            yield Notice(
                "variance_bounded",
                f"The exact variance of {self._listed(plan.bounded.tolist())} is too much work to find, so the error "
                "bar rests on the proven bound and is too wide.",
            )

    def _listed(self, which: Sequence[bool]) -> str:
        chosen = [repr(name) for name, wanted in zip(self.names, which, strict=True) if wanted]
        return ", ".join(chosen[:_NAMED]) + (f" and {len(chosen) - _NAMED} more" if len(chosen) > _NAMED else "")


def clifford_goal(sources: Mapping[str, Source], dims: Sequence[int], hbar: float, limits: Limits) -> Goal:
    """The goal of these observables, by name, on qudits of one prime dimension. Constants alone need no shadows."""
    register([d or None for d in dims])
    tableaus = [_stabiliser_target(source, dims) for source in sources.values()]
    others = {name: "0" if tableau else sources[name] for name, tableau in zip(sources, tableaus, strict=True)}
    observables = read_observables(others, hbar, limits, dims)
    if not any(tableaus) and not any(observable.terms for observable in observables):
        return Goal(observables, "clifford")
    targets = tuple(
        tableau or _pauli_target(others[observable.name], observable, dims)
        for tableau, observable in zip(tableaus, observables, strict=True)
    )
    for target in targets:
        if isinstance(target, PauliSum) and len(target.paulis):
            decades = target.n * log10(target.d) + log10(np.abs(target.coefficients).max())
            check_decades(decades, "the values of Clifford shadows", "observables")
    return CliffordGoal(observables, "clifford", targets=targets)


def _stabiliser_target(source: Source, dims: Sequence[int]) -> Tableau | None:
    """The tableau of a projector on a stabiliser state of all the qudits. It needs no decomposition."""
    if not isinstance(source, Projector):
        return None
    modes, digits, amplitudes = source.entries(dims)
    if len(modes) < len(dims):
        return None
    return stabiliser_state(dims, amplitudes, digits[:, np.argsort(modes)], "observables")


def _pauli_target(source: Source, observable: Observable, dims: Sequence[int]) -> PauliSum:
    if not isinstance(source, str | Observable):
        return matrix_sum(dims, *source.dense(dims), "observables")
    matrices = {a: operator_matrix(dims[0], ~a) for a in {a for monomial in observable.terms for _, a, _ in monomial}}
    terms = {(): observable.constant, **observable.terms}
    products = [Product(c, {mode: matrices[a] for mode, a, _ in monomial}) for monomial, c in terms.items()]
    return pauli_sum(dims, products, "observables")
