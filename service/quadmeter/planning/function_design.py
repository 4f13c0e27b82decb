"""The `optimal` design for functions of means.

The settings and shots are the best for each function's tangent at the prior. But the plan measures every observable
on its own, since the tangent that counts is the one at the estimates. The best weights for given shots are linear in
the coefficients, provided that all the observables of a function may use the same strings. So each gets them all, and
any combination of their estimates is then the best estimate of that combination.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy.sparse import csr_array, hstack
from scipy.sparse.csgraph import connected_components

from quadmeter.arrays import Floats, Ints, unique_rows
from quadmeter.errors import LimitError
from quadmeter.operators.functions import Expression
from quadmeter.operators.strings import Strings, Terms
from quadmeter.planning.linearisation import Linearisation
from quadmeter.planning.optimal.design import Optimal
from quadmeter.planning.optimal.hedge import Hedge, vacuum_spreads
from quadmeter.planning.optimal.splits import Correlated, Proportional, correlation_matrix, standard_deviations
from quadmeter.planning.plan import Plan
from quadmeter.states.protocol import Moments

_MOST_SHARED = 500
"""The most strings whose correlations the weights allow for. Each costs a product for every observable and shot."""
_TYPICAL_ERROR = 1 / 30
"""Of a mean, in standard deviations of one shot: that of a thousand shots."""
_LEAST_PART = 1e-6
"""Of a tangent's largest term. A term that is only there to be measured gets this much, and so the fewest shots."""
_ANTISQUEEZED = 1000.0
"""The plan is hedged as if a string that only jitter brings in were this many times wider than on the vacuum. That is
the ratio of the spreads of p² and x² at 15 dB, where the shift matters most."""


class FunctionDesign:
    """A `Design` for `expressions` in the means of the observables that `terms` holds.

    `groups` lists observables that must share their strings: those of each function. The first `asked` observables are
    the user's, and the others measure jitter. `moments`, `vacuum` and `part` are as for `Optimal`.
    """

    def __init__(
        self,
        terms: Terms,
        expressions: Sequence[Expression],
        groups: Sequence[Sequence[int]],
        asked: int,
        moments: Callable[[Strings], Moments],
        vacuum: Callable[[Strings], Moments],
        part: float,
        worst: bool,
    ) -> None:
        strings, self._terms, self._moments = terms.strings, terms, moments
        _, places = unique_rows(np.hstack([strings.quadratures.index, strings.powers]))
        rows = np.empty(places.max() + 1, np.int64)
        rows[places] = np.arange(len(terms))
        self._strings, count = strings.take(rows), len(terms.constants)
        self._coefficients = csr_array((terms.coefficients, (terms.owners, places)), (count, len(rows)))
        prior = moments(self._strings)
        self._means, self._spreads = prior.means, standard_deviations(prior)

        links = np.eye(count)
        for group in groups:
            links[np.ix_(group, group)] = 1
        count, group_of = connected_components(links)
        self.groups = [np.flatnonzero(group_of == group).tolist() for group in range(count)]
        """The observables that share their strings."""
        self.slopes = self._slopes(expressions, groups)
        """The combinations of the observables that the plan aims at, (aims, observables)."""
        tangents, used = self._tangents()
        guarded = np.where(np.isin(used, places[terms.owners < asked]), 1.0, _ANTISQUEEZED)
        self._aims = csr_array((tangents.coefficients, (tangents.owners, used)), (len(tangents.constants), len(rows)))
        self._guarded = vacuum_spreads(self._alone(np.arange(len(rows)), np.ones(len(rows))), vacuum)
        self._part = part
        self._optimal = Optimal(tangents, moments, vacuum, part, worst, guarded=guarded)
        self._plan = lru_cache(maxsize=4)(self._weighed)

    @property
    def fewest_shots(self) -> int:
        return self._optimal.fewest_shots

    def plan(self, shots: int, rng: np.random.Generator) -> Plan:
        return self._plan(self._optimal.plan(shots, rng))

    def _slopes(self, expressions: Sequence[Expression], groups: Sequence[Sequence[int]]) -> Floats:
        """Each function's tangent; or, where the prior gives it no value or slope, each of its observables.

        Every observable of a function's group has a slope, if only a negligible one.
        """
        means = self._terms.constants + self._coefficients @ self._means
        errors = _TYPICAL_ERROR * np.sqrt(self._coefficients**2 @ self._spreads**2)
        tangent, rows, unit = Linearisation.at(expressions, means), [], np.eye(len(means))
        for row, (expression, group) in enumerate(zip(expressions, groups, strict=True)):
            slopes = tangent.slopes[row] * ~tangent.flat[row]
            for i in np.flatnonzero(tangent.flat[row]):  # as for ⟨p⟩² at 0: take the slope that its error will give it
                slopes[i] = Linearisation.at([expression], means + errors * unit[i]).slopes[0, i]
            if row in tangent.failures or np.abs(slopes).max() < 1e-90:
                rows += list(unit[list(group)])
            elif len(group):
                rows.append(np.where(slopes, slopes, 1e-100 * unit[list(group)].sum(axis=0)))
        return np.array(rows)

    def _tangents(self) -> tuple[Terms, Ints]:
        """The aims as observables, and the place of each term's string among the distinct ones."""
        own, wanted = self.slopes @ self._coefficients, (self.slopes != 0) @ abs(self._coefficients)
        least = _LEAST_PART * np.abs(own * self._spreads).max(axis=1, keepdims=True) / self._spreads * (wanted > 0)
        table = np.where(least.any(axis=1, keepdims=True), np.where(np.abs(own) < least, least, own), wanted)
        owners, used = np.nonzero(table)
        return self._with(used, table[owners, used], owners, np.zeros(len(table))), used

    def _weighed(self, chosen: Plan) -> Plan:
        """The observables' own weights at the settings and shots that were chosen for the tangents."""
        keys, shares, parts = chosen.settings.keys, chosen.counts / chosen.shots, {}
        for members in self.groups:
            shared = np.unique(self._coefficients[members].indices).astype(np.int64)
            split = self._correlated(shared, keys) if len(members) > 1 or len(shared) > 1 else None
            split = split and self._hedged(split, shared, shares)
            for member in members:
                own = self._coefficients[[member]].toarray()[0]
                used = np.flatnonzero(own) if split is None else shared
                terms, weights = self._alone(used, own[used]), None
                with suppress(np.linalg.LinAlgError):
                    weights = None if split is None else replace(split, terms=terms).weights(shares)
                if weights is None:
                    weights = Proportional(terms, self._spreads[used], keys).weights(shares)
                parts[member] = used, own[used], weights
        used, coefficients, weights = zip(*(parts[member] for member in sorted(parts)), strict=True)
        owners, every = np.repeat(np.arange(len(used)), list(map(len, used))), np.concatenate(used)
        terms, table = (
            self._with(every, np.concatenate(coefficients), owners, self._terms.constants),
            hstack(weights).tocsr(),
        )
        omitted = terms.coefficients * (np.bincount(table.indices, minlength=len(terms)) == 0)
        extras = {"expected": self._means[every], "omitted": omitted if omitted.any() else None}
        return Plan(terms, chosen.settings, chosen.counts, csr_array(table), **extras)

    def _correlated(self, used: Ints, keys: Floats) -> Correlated | None:
        """None where shares in proportion to the shots must do. A prior of qudits is too sure of its correlations."""
        if self._terms.dims or not 0 < len(used) <= _MOST_SHARED:
            return None
        terms = self._alone(used, np.ones(len(used)))
        try:
            correlation = correlation_matrix(terms, self._moments(terms.strings), self._spreads[used])
        except LimitError:
            return None
        return Correlated(terms, self._spreads[used], keys, correlation)

    def _hedged(self, split: Correlated, used: Ints, shares: Floats) -> Correlated:
        """The split of a group's strings, regularised for each tangent whose weights lean too far on the prior."""
        hedge, aims = Hedge(self._guarded[used], False, self._part), self._aims[:, used].toarray()
        with suppress(np.linalg.LinAlgError):
            for aim in aims[aims.any(axis=1)]:
                split = hedge.split(replace(split, terms=self._alone(used, aim)), shares)
        return split

    def _alone(self, used: Ints, coefficients: Floats) -> Terms:
        return self._with(used, coefficients, np.zeros(len(used), np.int64), np.zeros(1))

    def _with(self, used: Ints, coefficients: Floats, owners: Ints, constants: Floats) -> Terms:
        strings = self._strings.take(used)
        return replace(self._terms, strings=strings, coefficients=coefficients, owners=owners, constants=constants)
