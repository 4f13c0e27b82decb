"""Free angles: every setting measures one rotated string of every pattern, at angles that are optimised."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize
from scipy.sparse import csr_array

from quadmeter.arrays import Floats, Ints
from quadmeter.operators.observable import Observable
from quadmeter.operators.strings import Strings, Terms
from quadmeter.planning.optimal.allocation import fewest_per_setting
from quadmeter.planning.optimal.angles_basis import MonomialBasis, pattern_size, patterns_of
from quadmeter.planning.optimal.angles_search import Search
from quadmeter.planning.optimal.balance import whole_shots
from quadmeter.planning.plan import Plan
from quadmeter.settings import Settings
from quadmeter.states.protocol import Moments

_MAX_MONOMIALS = 4500
_WORK = 6e10
_STEPS = (30, 300)
_IDLE = 0.02  # of an even share
_PLAIN_SETTINGS = 48


@dataclass(frozen=True, eq=False)
class FreeAngles:
    """One string for each pattern and setting. Its coefficient is its weight, since no other setting has it."""

    terms: Terms
    settings: Floats
    shares: Floats
    expected: Floats

    def plan(self, shots: int) -> Plan | None:
        """None if the shots are too few for these settings."""
        count, strings = len(self.settings), np.arange(len(self.terms))
        if shots < 2 * count:
            return None
        counts = whole_shots(self.shares, shots, fewest_per_setting(shots, count))
        weights = csr_array((self.terms.coefficients, (strings % count, strings)))
        return Plan(self.terms, Settings(self.settings), counts, weights, expected=self.expected)


def optimise_angles(
    observables: Sequence[Observable],
    modes: Ints,
    moments: Callable[[Strings], Moments],
    worst: bool,
    settings: Floats,
    shares: Floats,
) -> FreeAngles | None:
    """Search from the given settings and their shares. None where the span is too large."""
    sizes = [pattern_size(shape) for shape in patterns_of(observables)]
    count = 2 * max(sizes) + (min(2 * len(modes), _PLAIN_SETTINGS) if len(sizes) > 4 else 0)
    count = max(count, min(len(settings), 2 * count))
    steps = min(int(_WORK / (count * (sum(sizes) ** 2 + 200 * sum(size**2 for size in sizes)))), _STEPS[1])
    if sum(sizes) > _MAX_MONOMIALS or steps < _STEPS[0]:
        return None

    # Settings that repeat an earlier one are turned well away from it, so that every pattern is determined.
    picks = np.resize(np.argsort(-shares, kind="stable"), count)
    turns = np.where(np.arange(count) < len(settings), 0.15, 0.8)[:, None]
    settings = settings[picks] + turns * np.random.default_rng(0).normal(size=(count, len(modes)))
    shares = 0.7 * shares[picks] / np.bincount(picks)[picks] / shares.sum() + 0.3 / count

    basis = MonomialBasis(observables, modes, moments)
    search = Search(basis, settings, shares, worst)
    options = {"maxfun": steps, "ftol": 1e-8, "gtol": 1e-8}
    found = minimize(search.cost, search.start, jac=True, method="L-BFGS-B", options=options)
    settings, weights, shares = search.solution(found.x)

    # Settings that the search left idle are dropped, if the others can do their work.
    for kept in (shares > _IDLE / count, shares > 0):
        loadings, _ = basis.loadings(settings[kept])
        if (exact := _made_exact(basis, loadings, weights[kept], shares[kept])) is not None:
            cost, better_shares = search.shared_out(loadings * exact[:, basis.pattern_of])
            if kept.all() or np.log(cost) < found.fun + 0.002:
                return _written_out(basis, settings[kept], loadings, exact, better_shares)
    return None


def _made_exact(basis: MonomialBasis, loadings: Floats, weights: Floats, shares: Floats) -> Floats | None:
    """Unbiasedness must not rest on the prior or on an ill-conditioned solve: mend it, then verify it."""
    weights, root = weights.copy(), np.sqrt(shares)
    for weight, rotation, wanted in zip(
        weights.T,
        np.split(loadings.T, basis.starts[1:]),
        np.split(basis.terms.coefficients, basis.starts[1:]),
        strict=True,
    ):
        weight += root * np.linalg.lstsq(rotation * root, wanted - rotation @ weight)[0]
        if np.abs(wanted - rotation @ weight).max() > 1e-14 * (np.abs(rotation) @ np.abs(weight)).max():
            return None
    return weights


def _written_out(
    basis: MonomialBasis, settings: Floats, loadings: Floats, weights: Floats, shares: Floats
) -> FreeAngles:
    """By pattern and then by setting, so that the observables stay in order."""
    count, terms = len(settings), basis.terms
    shapes = basis.patterns.take(np.repeat(np.arange(len(basis.patterns)), count))
    angles = np.where(shapes.modes >= 0, settings[np.arange(len(shapes))[:, None] % count, shapes.modes], 0.0)
    strings, owners = Strings(shapes.modes, angles, shapes.powers), np.repeat(terms.owners[basis.starts], count)
    written = replace(terms, strings=strings, coefficients=weights.T.ravel(), owners=owners)
    return FreeAngles(written, settings, shares, basis.by_pattern(loadings * basis.means).T.ravel())
