"""Designs whose angles are optimised freely, and not only chosen among those of the terms.

Every setting measures one rotated string of every moment block, as `angles_basis` defines them.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize
from scipy.sparse import csr_array

from quadmeter.arrays import Floats, Ints
from quadmeter.operators.observable import Observable
from quadmeter.operators.strings import Strings, Terms
from quadmeter.planning.optimal.allocation import fewest_per_setting
from quadmeter.planning.optimal.angles_basis import MonomialBasis, block_size, moment_blocks
from quadmeter.planning.optimal.angles_search import Search
from quadmeter.planning.optimal.balance import floored, whole_shots
from quadmeter.planning.plan import Plan, setting_variances
from quadmeter.settings import Settings
from quadmeter.states.protocol import Moments

_MAX_MONOMIALS = 4500
_WORK = 6e10
_STEPS = (30, 300)
_IDLE = 0.02
"""A setting with less than this part of an even share of the shots is dropped, if the others can do without it."""
_PLAIN_SETTINGS = 48


@dataclass(frozen=True, eq=False)
class FreeAngles:
    """A design with free angles. `terms` has one string for each moment block and setting, in that order.

    A string's coefficient is its weight, since no other setting has it. `expected` is its mean under the prior.
    """

    terms: Terms
    settings: Floats
    shares: Floats
    expected: Floats

    def plan(self, shots: int, vacuum: Callable[[Strings], Moments], worst: bool, part: float) -> Plan | None:
        """Return a plan for this many shots, or None if there are fewer than two for each setting.

        Each setting keeps this `part` of the share that it would have on the `vacuum`, as in `hedge`.
        """
        count, strings = len(self.settings), np.arange(len(self.terms))
        if shots < 2 * count:
            return None
        weights = csr_array((self.terms.coefficients, (strings % count, strings)))
        parts = setting_variances(self.terms, weights, vacuum(self.terms.strings))
        spreads = np.sqrt((parts if worst else parts / np.maximum(parts.sum(axis=0), 1e-300)).sum(axis=1))
        shares = floored(self.shares, part * spreads / spreads.sum())
        counts = whole_shots(shares, shots, fewest_per_setting(shots, count))
        return Plan(self.terms, Settings(self.settings), counts, weights, expected=self.expected)


def optimise_angles(
    observables: Sequence[Observable],
    modes: Ints,
    moments: Callable[[Strings], Moments],
    vacuum: Callable[[Strings], Moments],
    worst: bool,
    settings: Floats,
    shares: Floats,
    penalties: Floats,
) -> FreeAngles | None:
    """Minimise the cost over angles and weights by L-BFGS, starting near the given settings and their shares.

    `modes` are those that the observables use, and `moments` gives the prior's moments of strings on them. `vacuum` and
    `penalties` are as in `MonomialBasis.penalise`. Returns None if the problem is too large, or if no exactly unbiased
    weights are found.
    """
    sizes = [block_size(block) for block in moment_blocks(observables)]
    count = 2 * max(sizes) + (min(2 * len(modes), _PLAIN_SETTINGS) if len(sizes) > 4 else 0)
    count = max(count, min(len(settings), 2 * count))
    steps = min(int(_WORK / (count * (sum(sizes) ** 2 + 200 * sum(size**2 for size in sizes)))), _STEPS[1])
    if sum(sizes) > _MAX_MONOMIALS or steps < _STEPS[0]:
        return None

    # Settings that repeat an earlier one are turned well away from it, so that every block is determined.
    picks = np.resize(np.argsort(-shares, kind="stable"), count)
    turns = np.where(np.arange(count) < len(settings), 0.15, 0.8)[:, None]
    settings = settings[picks] + turns * np.random.default_rng(0).normal(size=(count, len(modes)))
    shares = 0.7 * shares[picks] / np.bincount(picks)[picks] / shares.sum() + 0.3 / count

    basis = MonomialBasis(observables, modes, moments)
    basis.penalise(vacuum(basis.terms.strings), penalties)
    search = Search(basis, settings, shares, worst)
    options = {"maxfun": steps, "ftol": 1e-8, "gtol": 1e-8}
    found = minimize(search.cost, search.start, jac=True, method="L-BFGS-B", options=options)
    settings, weights, shares = search.solution(found.x)

    # Settings that the search left idle are dropped, if the others can do their work.
    for kept in (shares > _IDLE / count, shares > 0):
        loadings, _ = basis.loadings(settings[kept])
        if (
            exact := unbiased_weights(basis, basis.terms.coefficients, loadings, weights[kept], shares[kept])
        ) is not None:
            cost, better_shares = search.cost_and_shares(loadings * exact[:, basis.block_of])
            if kept.all() or np.log(cost) < found.fun + 0.002:
                return _as_free_angles(basis, settings[kept], loadings, exact, better_shares)
    return None


def unbiased_weights(
    basis: MonomialBasis, coefficients: Floats, loadings: Floats, weights: Floats, shares: Floats | Ints
) -> Floats | None:
    """Correct the weights, (settings, blocks), to give the monomials' `coefficients` exactly, or return None.

    Unbiasedness must not rest on the prior or on an ill-conditioned solve, so it is verified here.
    """
    weights, root = weights.copy(), np.sqrt(shares)
    for weight, rotation, wanted in zip(
        weights.T,
        np.split(loadings.T, basis.starts[1:]),
        np.split(coefficients, basis.starts[1:]),
        strict=True,
    ):
        weight += root * np.linalg.lstsq(rotation * root, wanted - rotation @ weight)[0]
        if np.abs(wanted - rotation @ weight).max() > 1e-14 * (np.abs(rotation) @ np.abs(weight)).max():
            return None
    return weights


def _as_free_angles(
    basis: MonomialBasis, settings: Floats, loadings: Floats, weights: Floats, shares: Floats
) -> FreeAngles:
    """Write the solution as strings, by block and then by setting, so that the observables stay in order."""
    count, terms = len(settings), basis.terms
    blocks = basis.blocks.take(np.repeat(np.arange(len(basis.blocks)), count))
    angles = np.where(blocks.modes >= 0, settings[np.arange(len(blocks))[:, None] % count, blocks.modes], 0.0)
    strings, owners = Strings(blocks.modes, angles, blocks.powers), np.repeat(terms.owners[basis.starts], count)
    written = replace(terms, strings=strings, coefficients=weights.T.ravel(), owners=owners)
    return FreeAngles(written, settings, shares, basis.by_block(loadings * basis.means).T.ravel())
