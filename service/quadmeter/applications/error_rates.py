"""The rates of known errors, in ρ = Σ p_j ρ_j with Σ p_j = 1.

⟨M_k⟩ = Σ p_j tr(ρ_j M_k) is linear in the rates, so its least-squares solution makes each rate one observable.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations_with_replacement
from math import hypot, prod

import numpy as np

from quadmeter.applications.source import Findings, Quantity
from quadmeter.arrays import Floats
from quadmeter.errors import InputError, LimitError, Notice
from quadmeter.limits import Limits
from quadmeter.operators.gell_mann import Complexes, operator_matrix
from quadmeter.operators.matrices import Matrix
from quadmeter.operators.observable import Observable, format_terms
from quadmeter.operators.parser import parse
from quadmeter.operators.polynomial import Algebra, Monomial
from quadmeter.states.dense import DenseState
from quadmeter.states.expectations import expectations
from quadmeter.states.protocol import State

NO_ERROR = "none"
_UNSEEN = 1e-9
_ROUNDING = 1e-13
_MOST_STATES = 256
_MOST_PAIRED_MODES = 16
_MOST_WORK = 1e9


def rate_observables(states: Mapping[str, State], observables: Sequence[Observable], hbar: float) -> dict[str, str]:
    """`states` has the state that each error leaves, and first the one that none does."""
    rates = zip(states, *_solution(states, observables, hbar), strict=True)
    return {name: _text(row, constant, observables) for name, row, constant in rates}


def from_rates(found: Mapping[str, Quantity]) -> Findings:
    # By the interval's whole width, so that many rates near 0 do not raise it by chance.
    wrong = [n for n, q in found.items() if abs(q.value - np.clip(q.value, 0, 1)) > q.high - q.low + _UNSEEN]
    message = (
        f"The rate of {', '.join(map(repr, wrong[:5]))} is clearly outside [0, 1], so the state is no mixture of these "
        "errors. Check the probe and the detector, or add the error that is missing."
    )
    return Findings(dict(found), [Notice("model_mismatch", message)] if wrong else [])


def second_moments(modes: int) -> dict[str, str]:
    """What x on all modes and p on all modes show."""
    every = range(modes)
    pairs = combinations_with_replacement(every, 2) if modes <= _MOST_PAIRED_MODES else zip(every, every, strict=True)
    texts = [f"{q}{i}" for i in every for q in "xp"] + [f"{q}{i} {q}{j}" for i, j in pairs for q in "xp"]
    return {text: text for text in texts}


def own_matrices(states: Mapping[str, DenseState]) -> dict[str, Matrix]:
    """As observables, these tell the states apart if any do."""
    if prod(states[NO_ERROR].levels) > _MOST_STATES:
        raise LimitError(
            f"beyond {_MOST_STATES} basis states, give the observables that show the errors", "observables"
        )
    return {name: Matrix.of(density_matrix(state)) for name, state in states.items()}


def density_matrix(state: DenseState) -> Complexes:
    kets = state.kets.reshape(len(state.kets), -1)
    return kets.T @ kets.conj()


def after_text(probe: DenseState, text: str, limits: Limits) -> DenseState:
    """EρE†, normalised, for an operator that need not be Hermitian."""
    algebra = Algebra(probe.hbar, limits, probe.levels)
    terms, total = algebra.words.expand(parse(text, algebra).terms), np.zeros_like(probe.kets)
    if len(terms) * probe.kets.size * max(probe.levels) > _MOST_WORK:
        raise LimitError(f"{len(terms):,} terms are too many to apply to this probe: give a matrix")
    for monomial, coefficient in terms.items():
        kets = probe.kets
        for mode, code, _ in monomial:
            kets = _applied(kets, operator_matrix(probe.levels[mode], ~code), [mode])
        total += coefficient * kets
    return _normalised(probe, total)


def after_matrix(probe: DenseState, matrix: Complexes, modes: Sequence[int] | None) -> DenseState:
    modes = range(probe.modes) if modes is None else modes
    if max(modes) >= probe.modes or len(set(modes)) < len(modes):
        raise InputError(f"`modes` must name different ones of the probe's {probe.modes} qudits, from 0")
    if len(matrix) != (size := prod(probe.levels[mode] for mode in modes)):
        raise InputError(f"the matrix has {len(matrix):,} rows, but its qudits have {size:,} states")
    return _normalised(probe, _applied(probe.kets, matrix, modes))


def _applied(kets: Complexes, matrix: Complexes, modes: Sequence[int]) -> Complexes:
    axes, front = [mode + 1 for mode in modes], range(len(modes))
    moved = np.moveaxis(kets, axes, front)
    return np.moveaxis((matrix @ moved.reshape(len(matrix), -1)).reshape(moved.shape), front, axes)


def _normalised(probe: DenseState, kets: Complexes) -> DenseState:
    if not _UNSEEN < np.abs(kets).max() < 1 / _UNSEEN:
        raise InputError("the operator leaves nothing of the probe, or is far from unitary in size")
    return replace(probe, kets=np.ascontiguousarray(kets / np.linalg.norm(kets)))


def _solution(states: Mapping[str, State], observables: Sequence[Observable], hbar: float) -> tuple[Floats, Floats]:
    """W and c with p = W⟨M⟩ + c."""
    modes = np.array(sorted(frozenset().union(*(o.modes for o in observables))), np.int64)
    if len(modes) and modes[-1] >= (held := states[NO_ERROR].modes):
        raise InputError(f"an observable uses mode {modes[-1]}, but the probe has {held} modes, from 0", "observables")
    table = np.zeros((len(observables), len(states)))
    if len(modes):
        table = np.array([expectations(observables, modes, state.reduced(modes)) for state in states.values()]).T
    scales = np.array([_size(observable, hbar) or 1.0 for observable in observables])[:, None]
    system = (table[:, 1:] - table[:, :1]) / scales
    _, singular, right = np.linalg.svd(system, full_matrices=len(system) < len(states))
    rank = int((singular > _UNSEEN * max(np.abs(table / scales).max(), 1.0)).sum())
    if rank < len(states) - 1:
        hidden = np.abs(right[rank:]).max(axis=0) > 1e-6
        names = [repr(name) for name, lost in zip(list(states)[1:], hidden, strict=True) if lost]
        raise InputError(
            f"the linear system has rank {rank}, and {len(states) - 1} errors need as much: the rates of "
            f"{', '.join(names[:12])} cannot be told from each other's or from no error. Merge errors that act alike "
            "on this probe, or give `observables` that tell them apart",
            "errors",
        )
    weights = np.linalg.pinv(system, 0.0)
    weights = np.vstack([-weights.sum(axis=0), weights])
    weights[np.abs(weights) < _ROUNDING * np.abs(weights).max(axis=1, keepdims=True)] = 0.0
    weights /= scales.T
    return weights, np.eye(len(states))[0] - weights @ table[:, 0]


def _size(observable: Observable, hbar: float) -> float:
    """About its spread on the vacuum, so that the solution does not depend on units."""
    degrees = (sum(a + b for _, a, b in monomial if a >= 0) for monomial in observable.terms)
    return hypot(*(c * (hbar / 2) ** (k / 2) for c, k in zip(observable.terms.values(), degrees, strict=True)))


def _text(weights: Floats, constant: float, observables: Sequence[Observable]) -> str:
    terms: dict[Monomial, float] = defaultdict(float)
    sizes: dict[Monomial, float] = defaultdict(float)
    for weight, observable in zip(weights.tolist(), observables, strict=True):
        constant += weight * observable.constant
        for monomial, coefficient in observable.terms.items():
            terms[monomial] += weight * coefficient
            sizes[monomial] += abs(weight * coefficient)
    kept = (f"{c:+} {format_terms({m: 1.0})}" for m, c in terms.items() if abs(c) > _ROUNDING * sizes[m])
    return " ".join([f"{constant}", *kept])
