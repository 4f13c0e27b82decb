"""What shots at any angles say about an observable.

The terms with one degree on each mode form a moment block. A shot's product of powers Q for that block has the mean
a(θ)·m on every state, where m holds the block's Weyl moments and a(θ) = ⊗ √C(k, b) cos^(k−b)θ sin^bθ is a unit
vector. The observable's part is α·m, so any weights with Σ w a(θ) = α give it exactly.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import comb, prod, sqrt

import numpy as np
from scipy.sparse import csr_array

from quadmeter.arrays import Floats, Ints, kernel
from quadmeter.errors import InputError, Notice
from quadmeter.operators.observable import Observable, format_terms, pattern
from quadmeter.operators.polynomial import Monomial
from quadmeter.operators.rotation import measurable_terms
from quadmeter.operators.strings import Strings, Terms
from quadmeter.planning.goal import Goal
from quadmeter.planning.plan import Plan
from quadmeter.records.angles import angle_text
from quadmeter.settings import Settings

_EXACT = 1e-8
_WILD = 8.0
"""The magnification of errors from which a warning is given. A judgement: six angles over a half turn have about 1."""
_NAMED = 6
_MOST_TRIED = 64


class UndeterminedError(InputError):
    """The angles of the shots cannot give some observables, which `owners` lists by their places."""

    owners: frozenset[int] = frozenset()
    remedy: str = ""
    """The sentence of the message that names the settings which are lacking."""


@dataclass(frozen=True, eq=False)
class MomentBlock:
    """One observable's terms of one shape. `places` numbers its `modes` among those that are measured."""

    owner: int
    modes: Ints
    places: Ints
    degrees: Ints
    terms: dict[Monomial, float]

    @cached_property
    def size(self) -> int:
        """The number of its moments."""
        return prod(k + 1 for k in self.degrees.tolist())

    @cached_property
    def target(self) -> Floats:
        """α, (size,): the coefficients of the terms, in the basis of a(θ)."""
        target = np.zeros(self.degrees + 1)
        for monomial, coefficient in self.terms.items():
            target[tuple(b for _, _, b in monomial)] = coefficient / sqrt(prod(comb(a + b, b) for _, a, b in monomial))
        return target.ravel()

    def loadings(self, cos: Floats, sin: Floats) -> Floats:
        """a(θ), (size, shots), from the directions of all measured modes, (modes, shots)."""
        return self._product((cos[m], sin[m]) for m in self.places)

    def at(self, settings: Floats) -> Floats:
        """a(θ), from angles (settings, modes)."""
        return self._product((np.cos(settings[:, m]), np.sin(settings[:, m])) for m in self.places)

    def _product(self, directions: Iterable[tuple[Floats, Floats]]) -> Floats:
        total, *factors = (_powers(*pair, k) for pair, k in zip(directions, self.degrees, strict=True))
        for factor in factors:
            total = (total[:, None] * factor).reshape(len(total) * len(factor), factor.shape[1])
        return total

    def reached_by(self, combination: Floats) -> bool:
        """Whether this Σ w a(θ) is α, to within rounding."""
        return bool(np.abs(combination - self.target).max() <= _EXACT * np.abs(self.target).max())

    def extrapolation(self, total_weight: float) -> float:
        """Σ|w| over what phases spread evenly would take: how much the angles magnify any error."""
        even = self.target.reshape(self.degrees + 1)
        for k in self.degrees:
            grid = np.pi * np.arange(k + 1) / (k + 1)
            even = np.tensordot(even, np.linalg.inv(_powers(np.cos(grid), np.sin(grid), k)), (0, 1))
        return total_weight / (sqrt(self.size) * float(np.linalg.norm(even)))


def moment_blocks(goal: Goal) -> list[MomentBlock]:
    """The blocks of all the observables, in the observables' order."""
    found = []
    for owner, observable in enumerate(goal.observables):
        groups: dict[tuple[tuple[int, int], ...], dict[Monomial, float]] = {}
        for monomial, coefficient in observable.terms.items():
            groups.setdefault(pattern(monomial), {})[monomial] = coefficient
        for shape, terms in groups.items():
            modes, degrees = np.array(shape, np.int64).T
            found.append(MomentBlock(owner, modes, np.searchsorted(goal.modes, modes), degrees, terms))
    return found


def products_of(blocks: Sequence[MomentBlock]) -> Strings:
    """Each block's product of powers Q, as a string at the angle 0."""
    return Strings.of([[(m, 0.0, k) for m, k in zip(p.places, p.degrees, strict=True)] for p in blocks])


def weighted_plan(goal: Goal, blocks: Sequence[MomentBlock], settings: Settings, counts: Ints, weights: Floats) -> Plan:
    """A rotated string for each weight, (blocks, settings), that is not 0."""
    which, setting = np.nonzero(weights)
    shapes, flat = products_of(blocks).take(which), weights[which, setting]
    angles = np.where(shapes.modes >= 0, settings.angles[setting[:, None], shapes.modes], 0.0)
    owners, constants = np.array([p.owner for p in blocks])[which], np.array([o.constant for o in goal.observables])
    terms = Terms(Strings(shapes.modes, angles, shapes.powers), flat, owners, constants, len(goal.modes))
    return Plan(terms, settings, counts, csr_array((flat, (setting, np.arange(len(flat)))), (len(counts), len(flat))))


def undetermined(goal: Goal, failed: Sequence[tuple[MomentBlock, Floats]]) -> UndeterminedError:
    """The refusal for blocks whose α is outside the span of the columns beside them."""
    wanted = list(dict.fromkeys(text for p, span in failed[:_MOST_TRIED] for text in _lacking(goal, p, span)))
    first = failed[0][0]
    subject = f" of observable {goal.observables[first.owner].name!r}" if len(goal.names) > 1 else ""
    others = f", nor {len(failed) - 1:,} more of its kind" if len(failed) > 1 else ""
    more = "; and more" if len(wanted) > _NAMED or len(failed) > _MOST_TRIED else ""
    remedy = f"Shots are lacking with {'; with '.join(wanted[:_NAMED])}{more}"
    error = UndeterminedError(
        f"the angles cannot determine the part {format_terms(first.terms, 4)}{subject}{others}. {remedy}", "records"
    )
    error.owners, error.remedy = frozenset(block.owner for block, _ in failed), remedy
    return error


def extrapolation_notices(goal: Goal, blocks: Sequence[MomentBlock], total_weights: Iterable[float]) -> list[Notice]:
    """The warning, if any block's Σ|w| shows that the angles lie too close together for it."""
    factors = [p.extrapolation(total) for p, total in zip(blocks, total_weights, strict=True)]
    if max(factors) < _WILD:
        return []
    worst = blocks[int(np.argmax(factors))]
    wanted = _lacking(goal, worst, np.zeros((worst.size, 0)))
    message = (
        f"The angles lie so close together that {format_terms(worst.terms, 4)} is extrapolated from them. That "
        f"magnifies the noise about {max(factors):,.0f} times, which the error bar holds, and any error in an angle "
        f"as much, which it does not. Take shots near {'; near '.join(wanted[:_NAMED])}."
    )
    return [Notice("extrapolated", message)]


def _lacking(goal: Goal, part: MomentBlock, span: Floats) -> list[str]:
    """Settings that would complete the span, none of them needless."""
    strings = measurable_terms([Observable("", 0.0, part.terms)], goal.modes).strings
    angles = np.unique(strings.angles, axis=0)
    settings = np.zeros((len(angles), len(goal.modes)))
    settings[:, part.places] = angles
    needed = np.ones(len(angles), np.bool_)
    if len(angles) <= _MOST_TRIED and span.size <= _MOST_TRIED**3:
        for index in reversed(range(len(angles))):
            needed[index] = False
            columns = np.hstack([span, part.at(settings[needed])])
            needed[index] = not part.reached_by(columns @ np.linalg.lstsq(columns, part.target, 1e-7)[0])
    return [
        " and ".join(f"mode {mode} at {angle_text(angle)}" for mode, angle in zip(part.modes, row, strict=True))
        for row in (angles[needed] if needed.any() else angles)
    ]


@kernel
def _powers(cos: Floats, sin: Floats, degree: int) -> Floats:
    """√C(k, b) cos^(k−b)θ sin^bθ, (k + 1, shots)."""
    table, binomial = np.empty((degree + 1, len(cos))), 1.0
    for b in range(degree + 1):
        row, root, first = table[b], np.sqrt(binomial), sin if b else cos
        if degree < 2:
            for shot in range(len(row)):
                row[shot] = first[shot]
        else:
            second = sin if b > 1 else cos
            for shot in range(len(row)):
                row[shot] = root * first[shot] * second[shot]
        for factor in range(2, degree):
            by = sin if factor < b else cos
            for shot in range(len(row)):
                row[shot] *= by[shot]
        binomial *= (degree - b) / (b + 1)
    return table
