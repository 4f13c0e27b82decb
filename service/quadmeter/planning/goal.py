"""The goal of a measurement: its observables, and the strategy that is to measure them."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import combinations_with_replacement
from typing import ClassVar

import numpy as np

from quadmeter.arrays import Bools, Floats, Ints
from quadmeter.errors import Notice
from quadmeter.operators.arithmetic import weighted_sum
from quadmeter.operators.functions import Expression
from quadmeter.operators.observable import Observable
from quadmeter.operators.outputs import Output
from quadmeter.operators.rotation import dims_of
from quadmeter.operators.strings import continuous_modes
from quadmeter.planning import strategies
from quadmeter.planning.linearisation import Linearisation
from quadmeter.planning.plan import Design, Plan
from quadmeter.planning.strategies import Prior
from quadmeter.states.expectations import expectations
from quadmeter.states.protocol import State

UNKNOWN = -1
"""In `Goal.unjittered`: the shots do not show what jitter does to this observable."""


@dataclass(frozen=True)
class Goal:
    """What is to be measured, and how it may be.

    This class serves the strategies that give every mode a setting of its own. A strategy of another kind overrides
    its methods, as `clifford.goal.CliffordGoal` does, and the pipeline needs to know nothing else about it.
    """

    observables: tuple[Observable, ...]
    strategy: str
    free_angles: bool = False
    """Whether `optimal` may use angles other than those that the terms name."""
    worst: bool = False
    """Whether to plan for the largest variance among the observables, rather than for each alike."""
    outputs: tuple[Output, ...] = ()
    """The estimates to report, as formulas in the observables' means. Empty if those are reported as they are."""
    unjittered: tuple[int, ...] = ()
    """For each observable that was asked for, the place of the one that gives its mean without jitter: see `jitter`."""
    correct_jitter: bool = False

    has_outcomes: ClassVar[bool] = True
    """Whether a shot is an outcome on each mode at a known setting. If not, it is a value for each observable."""

    @property
    def names(self) -> list[str]:
        """The names of the estimates to report."""
        return [each.name for each in self.outputs or self.observables]

    @cached_property
    def has_functions(self) -> bool:
        return any(output.is_function for output in self.outputs)

    @cached_property
    def jitter_known(self) -> Bools:
        """For each estimate, whether the shots show what jitter does to it."""
        used = [output.expression.indices for output in self.outputs] or [(i,) for i in range(len(self.observables))]
        return np.array([bool(self.unjittered) and all(self.unjittered[i] != UNKNOWN for i in each) for each in used])

    @cached_property
    def unbiased_expressions(self) -> tuple[Expression, ...]:
        """The formulas of the `outputs`, with jitter removed where it is known."""
        pairs = zip(self.outputs, self.jitter_known, strict=False)
        return tuple(o.expression.renumbered(self.unjittered) if known else o.expression for o, known in pairs)

    @cached_property
    def expressions(self) -> tuple[Expression, ...]:
        """The formulas of the values that are reported."""
        return self.unbiased_expressions if self.correct_jitter else tuple(o.expression for o in self.outputs)

    @cached_property
    def triples(self) -> Ints | None:
        """The observables i ≤ j ≤ k that meet in a formula, (triples, 3), or None if there are no formulas."""
        groups = {e.indices for e in (*self.expressions, *self.unbiased_expressions) if len(e.indices) > 1}
        found = sorted({triple for group in groups for triple in combinations_with_replacement(group, 3)})
        return np.array(found, np.int64).reshape(-1, 3) if self.outputs else None

    @cached_property
    def modes(self) -> Ints:
        """The modes to measure. Plans, priors and shots number them from 0 in this order."""
        return np.array(sorted(frozenset().union(*(o.modes for o in self.observables))), np.int64)

    @cached_property
    def dims(self) -> tuple[int, ...]:
        """The levels of those modes, with 0 for a continuous one. Empty if none is a qudit."""
        return dims_of(self.observables, self.modes)

    @cached_property
    def light(self) -> Ints:
        """The places of the continuous modes among `modes`."""
        return np.flatnonzero(continuous_modes(self.dims, len(self.modes)))

    @property
    def degree(self) -> int:
        """The highest degree in x and p of any observable."""
        return max(observable.degree for observable in self.observables)

    @property
    def uses_prior(self) -> bool:
        """Whether the plan depends on the prior, so that a pilot round is worth taking."""
        return self.strategy == "optimal"

    def states(self, prior: State, simulated: State | None, field: str) -> tuple[State, State | None]:
        """The state to plan for and the one to simulate, in the form that this strategy needs.

        `field` is where the request holds the prior, for a refusal.
        """
        return prior, simulated

    def design(self, prior: Prior) -> Design:
        """The settings and weights that the strategy chooses for this prior."""
        if self.uses_prior and self.outputs:
            both = zip(self.expressions, self.unbiased_expressions, self.outputs, strict=True)
            groups = tuple(tuple(sorted({*a.indices, *b.indices, *c.expression.indices})) for a, b, c in both)
            asked = len(self.unjittered or self.observables)
            aims = self.unbiased_expressions, groups, asked, self.free_angles, self.worst
            return strategies.for_functions(self.observables, tuple(self.modes), prior, *aims)
        if self.uses_prior:
            return strategies.optimal(self.observables, tuple(self.modes), prior, self.free_angles, self.worst)
        return strategies.prior_free(self.observables, tuple(self.modes), self.strategy)

    def exact(self, state: State) -> Floats:
        """The noiseless value of each estimate in a simulated state, or NaN for a function that has none there."""
        means = expectations(self.observables, self.modes, state)
        if not self.outputs:
            return means
        tangent = Linearisation.at([output.expression for output in self.outputs], means)
        return np.where(tangent.defined, tangent.values, np.nan)

    def on_prior(self, plan: Plan, prior: Prior) -> tuple[Plan, Bools]:
        """The plan of the estimates' tangents at the prior, and which of them have one."""
        if not self.outputs:
            return plan, np.ones(len(self.observables), np.bool_)
        tangent = Linearisation.at(self.expressions, expectations(self.observables, self.modes, prior.state))
        return plan.combined(tangent.slopes, tangent.constants), tangent.defined

    def linearised(self, tangent: Linearisation) -> "Goal":
        """The goal whose observables are these tangents of the outputs."""
        observables = []
        for name, slopes, constant in zip(self.names, tangent.slopes, tangent.constants, strict=True):
            used = np.flatnonzero(slopes)
            total = weighted_sum(slopes[used].tolist(), [self.observables[i] for i in used], constant)
            observables.append(replace(total, name=name))
        known = tuple(np.where(self.jitter_known, np.arange(len(observables)), UNKNOWN).tolist())
        return _LinearisedGoal(tuple(observables), self.strategy, unjittered=known, source=self)

    def notices(self, plan: Plan, shots: int) -> Iterable[Notice]:
        """The strategy's own warnings about so many shots of this plan."""
        return ()


@dataclass(frozen=True)
class _LinearisedGoal(Goal):
    """It keeps the modes of its `source`, even where the terms on one cancel."""

    source: Goal = field(kw_only=True)

    @cached_property
    def modes(self) -> Ints:
        return self.source.modes

    @cached_property
    def dims(self) -> tuple[int, ...]:
        return self.source.dims
