"""Free angles for functions of means, such as the variance of a squeezed quadrature that lies between x and p.

The angles and shots are those that the free search finds for the functions' tangents. A few shots stay at the terms'
own angles, which determine every observable on its own. The weights are then those of generalised least squares: a
setting s reads one string of each moment block, with the means A_s m and the prior's covariance C_s, and an observable
α·m gets w_s = n_s C_s⁻¹ A_s F⁻¹ α, for F = Σ n_s A_sᵀ C_s⁻¹ A_s. They are linear in α, as `function_design` requires.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy.sparse import csr_array

from quadmeter.arrays import Floats, Ints
from quadmeter.errors import LimitError
from quadmeter.operators.observable import Observable
from quadmeter.operators.strings import Strings, Terms
from quadmeter.planning.function_design import FunctionDesign
from quadmeter.planning.optimal.angles import unbiased_weights
from quadmeter.planning.optimal.angles_basis import MonomialBasis, block_size, moment_blocks
from quadmeter.planning.optimal.balance import cost_of, whole_shots
from quadmeter.planning.plan import Design, Plan
from quadmeter.settings import Settings
from quadmeter.states.protocol import Moments

_MOST_MONOMIALS = 300
_OWN_SHARE = 0.03
"""Of the shots, at the terms' own angles. A judgement."""
_PENALTIES = (300.0, 10.0, 0.3, 0.005)
"""How much the variance on the vacuum counts against that on the prior, each relative to the tangents'. As in `hedge`,
the largest is taken that multiplies the variance on the prior by `_MOST_LOSS` at most. Both are judgements."""
_MOST_LOSS = 1.1
_COST_RATIO = 0.95


def worth_turning(observables: Sequence[Observable]) -> bool:
    """Whether the observables are all on light, and few enough for dense matrices over their monomials."""
    return not any(o.dims for o in observables) and sum(map(block_size, moment_blocks(observables))) <= _MOST_MONOMIALS


class TurnedFunctionDesign:
    """The `Design` that takes the settings of `aimed`, a design for the tangents, wherever that beats `plain`."""

    def __init__(
        self,
        plain: FunctionDesign,
        aimed: Design,
        observables: Sequence[Observable],
        modes: Ints,
        moments: Callable[[Strings], Moments],
        vacuum: Callable[[Strings], Moments],
        worst: bool,
    ) -> None:
        self._plain, self._aimed, self._observables, self._modes = plain, aimed, observables, modes
        self._moments, self._vacuum, self._worst = moments, vacuum, worst
        self._plan = lru_cache(maxsize=4)(self._best_plan)

    @property
    def fewest_shots(self) -> int:
        return self._plain.fewest_shots

    def plan(self, shots: int, rng: np.random.Generator) -> Plan:
        """Nothing in the plan is random, so `rng` is not used."""
        return self._plan(shots)

    def _best_plan(self, shots: int) -> Plan:
        rng = np.random.default_rng(0)
        plain = self._plain.plan(shots, rng)
        with suppress(LimitError, np.linalg.LinAlgError):
            aimed = self._aimed.plan(shots, rng)
            tried = (self._turned(plain, aimed, penalty) for penalty in _PENALTIES)
            costs = {plan: self._cost(plan) for plan in tried if plan is not None}
            enough = min(_MOST_LOSS * min(costs.values(), default=0.0), _COST_RATIO * self._cost(plain))
            return next((plan for plan, cost in costs.items() if 0 < cost <= enough), plain)
        return plain

    def _cost(self, plan: Plan) -> float:
        tangents = plan.combined(self._plain.slopes, np.zeros(len(self._plain.slopes)))
        return cost_of(np.abs(tangents.variance(self._moments(tangents.terms.strings))), self._worst)

    def _turned(self, plain: Plan, aimed: Plan, penalty: float) -> Plan | None:
        """The plan at the settings of both, or None if the shots are too few or no weights are exactly unbiased."""
        settings, rows = Settings.join([aimed.settings, plain.settings]).distinct()
        if plain.shots < 10 * len(settings):
            return None
        own = np.full(len(plain.counts), _OWN_SHARE / len(plain.counts))
        shares = np.bincount(rows, np.append(aimed.counts / aimed.shots, own)).astype(np.float64)
        counts = whole_shots(shares, plain.shots, 5)
        on_prior, on_vacuum = (aimed.variance(each(aimed.terms.strings)) for each in (self._moments, self._vacuum))
        penalty *= float(np.abs(on_prior / on_vacuum).min())

        parts: dict[int, tuple[Strings, Floats]] = {}
        for members in self._plain.groups:
            union = Observable("", 0.0, {term: 1.0 for i in members for term in self._observables[i].terms})
            basis = MonomialBasis([union], self._modes, self._moments)
            basis.penalise(self._vacuum(basis.terms.strings), np.array([penalty]))
            loadings = basis.loadings(settings.angles)[0]
            solver = _solver(basis, loadings, counts)
            for member in members:
                wanted = np.array([self._observables[member].terms.get(term, 0.0) for term in basis.monomials])
                if (weights := unbiased_weights(basis, wanted, loadings, solver @ wanted, counts)) is None:
                    return None
                parts[member] = basis.blocks, weights
        return self._written([parts[member] for member in sorted(parts)], settings, counts, plain.terms)

    def _written(self, parts: list[tuple[Strings, Floats]], settings: Settings, counts: Ints, like: Terms) -> Plan:
        """A string for each observable, block and setting, from each one's blocks and weights (settings, blocks)."""
        factors, entries = [], []
        for owner, (blocks, weights) in enumerate(parts):
            for setting, block in np.argwhere(weights).tolist():
                pairs = zip(blocks.modes[block].tolist(), blocks.powers[block].tolist(), strict=True)
                factors.append([(mode, settings.angles[setting, mode], k) for mode, k in pairs if mode >= 0])
                entries.append((owner, setting, weights[setting, block]))
        owners, rows, coefficients = map(np.array, zip(*entries, strict=True))
        terms = replace(like, strings=Strings.of(factors), coefficients=coefficients, owners=owners)
        table = csr_array((coefficients, (rows, np.arange(len(rows)))), (len(counts), len(rows)))
        return Plan(terms, settings, counts, table, expected=self._moments(terms.strings).means)


def _solver(basis: MonomialBasis, loadings: Floats, counts: Ints) -> Floats:
    """n_s C_s⁻¹ A_s F⁻¹ as (settings, blocks, monomials). It is worked out in units of the monomials' spreads."""
    scaled = loadings[:, None] * basis.spreads * (basis.block_of == np.arange(len(basis.blocks))[:, None])
    covariances = scaled @ basis.correlation @ scaled.swapaxes(1, 2)
    duals = counts[:, None, None] * np.linalg.solve(covariances, scaled)
    information = np.einsum("sbi,sbj->ij", scaled, duals)
    scales = 1 / np.sqrt(np.maximum(information.diagonal(), 1e-20 * information.diagonal().max()))
    inverse = np.linalg.pinv(information * np.outer(scales, scales), 1e-15, hermitian=True) * np.outer(scales, scales)
    return duals @ inverse * basis.spreads
