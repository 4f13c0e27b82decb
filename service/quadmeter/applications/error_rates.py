"""The rates p_j of known errors, in ρ = Σ p_j ρ_j with Σ p_j = 1, where ρ_j is what error j leaves of a probe.

For any observables M_k, ⟨M_k⟩ = Σ p_j tr(ρ_j M_k) is linear in the rates. Its least-squares solution therefore makes
each rate one observable, a weighted sum of the M_k.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations_with_replacement
from math import hypot, prod

import numpy as np

from quadmeter.applications.quantities import ApplicationReport, Quantity
from quadmeter.arrays import Floats
from quadmeter.errors import InputError, LimitError, Notice
from quadmeter.limits import Limits
from quadmeter.operators.arithmetic import weighted_sum
from quadmeter.operators.gell_mann import Complexes, operator_matrix
from quadmeter.operators.matrices import Matrix
from quadmeter.operators.observable import Observable, Source, format_terms, read_observables
from quadmeter.operators.parser import parse
from quadmeter.operators.polynomial import Algebra, Monomial
from quadmeter.states.dense import DenseState
from quadmeter.states.expectations import expectations
from quadmeter.states.protocol import State

NO_ERROR = "none"
# Two judgements of what only rounding can have left, each as a share of the largest number beside it.
_NEGLIGIBLE = 1e-9  # a singular value, an amplitude, or a rate's distance from [0, 1]
_ROUNDING = 1e-13  # a weight of the solution, whose observable would otherwise cost settings of its own
_MOST_STATES = 256
_MOST_PAIRED_MODES = 16
_MOST_WORK = 1e9


def rate_observables(
    states: Mapping[str, State], texts: Sequence[str] | None, dims: Sequence[int] | None, hbar: float, limits: Limits
) -> dict[str, Observable]:
    """Return, under each name in `states`, the observable whose mean is that state's rate p_j.

    `states` has first the probe, as `NO_ERROR`, and then the state ρ_j that each error leaves. `texts` are the M_k as
    the user typed them. Without any, they are the ρ_j themselves for qudits, and for light moments of x and of p.
    """
    sources: Mapping[str, Source]
    if texts:
        sources = {str(index): text for index, text in enumerate(texts)}
    else:
        sources = _density_matrices(states) if dims else _first_and_second_moments(states[NO_ERROR].modes)
    observables = read_observables(sources, hbar, limits, dims or ())
    rates = zip(states, *_solution(states, observables, hbar), strict=True)
    return {name: weighted_sum(row.tolist(), observables, constant) for name, row, constant in rates}


def from_rates(found: Mapping[str, Quantity]) -> ApplicationReport:
    # By the interval's whole width, so that many rates near 0 do not raise it by chance.
    """Report the estimates of `rate_observables`, with a warning if one is clearly no probability."""
    wrong = [n for n, q in found.items() if abs(q.value - np.clip(q.value, 0, 1)) > q.high - q.low + _NEGLIGIBLE]
    message = (
        f"The rate of {', '.join(map(repr, wrong[:5]))} is clearly outside [0, 1], so the state is no mixture of these "
        "errors. Check the probe and the detector, or add the error that is missing."
    )
    return ApplicationReport(dict(found), [Notice("model_mismatch", message)] if wrong else [])


def density_matrix(state: DenseState) -> Complexes:
    """Return ρ as (states, states), with mode 0 as the most significant digit of an index."""
    kets = state.kets.reshape(len(state.kets), -1)
    return kets.T @ kets.conj()


def after_operator(probe: DenseState, text: str, limits: Limits) -> DenseState:
    """Return EρE†, normalised, for the user's text of an operator E on qudits. E need not be Hermitian."""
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
    """Return EρE†, normalised, for a square matrix E on the qudits `modes`, or on all of them."""
    modes = range(probe.modes) if modes is None else modes
    if max(modes) >= probe.modes or len(set(modes)) < len(modes):
        raise InputError(f"`modes` must name different ones of the probe's {probe.modes} qudits, from 0")
    if len(matrix) != (size := prod(probe.levels[mode] for mode in modes)):
        raise InputError(f"the matrix has {len(matrix):,} rows, but its qudits have {size:,} states")
    return _normalised(probe, _applied(probe.kets, matrix, modes))


def _first_and_second_moments(modes: int) -> dict[str, Observable]:
    """The x_i, p_i, x_i x_j and p_i p_j, which two settings measure. Beyond 16 modes, only those with i = j."""
    every, powers = range(modes), ((1, 0), (0, 1))
    pairs = combinations_with_replacement(every, 2) if modes <= _MOST_PAIRED_MODES else zip(every, every, strict=True)
    monomials: list[Monomial] = [((i, a, b),) for i in every for a, b in powers]
    monomials += [((i, 2 * a, 2 * b),) if i == j else ((i, a, b), (j, a, b)) for i, j in pairs for a, b in powers]
    return {format_terms({monomial: 1.0}): Observable("", 0.0, {monomial: 1.0}) for monomial in monomials}


def _density_matrices(states: Mapping[str, State]) -> dict[str, Matrix]:
    """As observables, these tell states of qudits apart if any do."""
    matrices = {}
    for name, state in states.items():
        assert isinstance(state, DenseState)
        if prod(state.levels) > _MOST_STATES:
            message = f"beyond {_MOST_STATES} basis states, give the observables that show the errors"
            raise LimitError(message, "observables")
        matrices[name] = Matrix.of(density_matrix(state))
    return matrices


def _applied(kets: Complexes, matrix: Complexes, modes: Sequence[int]) -> Complexes:
    axes, front = [mode + 1 for mode in modes], range(len(modes))
    moved = np.moveaxis(kets, axes, front)
    return np.moveaxis((matrix @ moved.reshape(len(matrix), -1)).reshape(moved.shape), front, axes)


def _normalised(probe: DenseState, kets: Complexes) -> DenseState:
    if not _NEGLIGIBLE < np.abs(kets).max() < 1 / _NEGLIGIBLE:
        raise InputError("the operator leaves nothing of the probe, or is far from unitary in size")
    return replace(probe, kets=np.ascontiguousarray(kets / np.linalg.norm(kets)))


def _solution(states: Mapping[str, State], observables: Sequence[Observable], hbar: float) -> tuple[Floats, Floats]:
    """Return W, (states, observables), and c, (states,), with p = W⟨M⟩ + c. Refuse errors that act alike."""
    modes = np.array(sorted(frozenset().union(*(o.modes for o in observables))), np.int64)
    if len(modes) and modes[-1] >= (held := states[NO_ERROR].modes):
        raise InputError(f"an observable uses mode {modes[-1]}, but the probe has {held} modes, from 0", "observables")
    table = np.zeros((len(observables), len(states)))
    if len(modes):
        table = np.array([expectations(observables, modes, state.reduced(modes)) for state in states.values()]).T
    scales = np.array([_size(observable, hbar) or 1.0 for observable in observables])[:, None]
    system = (table[:, 1:] - table[:, :1]) / scales
    _, singular, right = np.linalg.svd(system, full_matrices=len(system) < len(states))
    rank = int((singular > _NEGLIGIBLE * max(np.abs(table / scales).max(), 1.0)).sum())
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
    """Roughly the observable's spread on the vacuum. Dividing by it makes the solution independent of units."""
    degrees = (sum(a + b for _, a, b in monomial if a >= 0) for monomial in observable.terms)
    return hypot(*(c * (hbar / 2) ** (k / 2) for c, k in zip(observable.terms.values(), degrees, strict=True)))
