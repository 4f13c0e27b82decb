"""Preparation of any circuit in a truncated Fock space, with the choice of levels and the warning of lost norm."""

import numpy as np

from quadmeter.arrays import Floats
from quadmeter.cache import Cache
from quadmeter.circuits.circuit import Circuit
from quadmeter.circuits.fock_register import FockRegister
from quadmeter.circuits.fock_steps import Step, steps_of
from quadmeter.errors import InputError, LimitError, Notice
from quadmeter.limits import Limits
from quadmeter.states.amplitudes import populations
from quadmeter.states.dense import MAX_AMPLITUDES, MAX_LEVELS, DenseState
from quadmeter.states.factors import Complexes

MAX_MODES = 30
_MAX_GATES = 10_000
_LEVELS_TRIED = (4, 6, 8, 11, 15, 20, 27, 36, 48, 64, 96, 144, 216, 340, MAX_LEVELS)
_DEFAULT_MAX_AMPLITUDES = 2**22
_DEFAULT_WORK_SHARE = 0.05
"""The share of the limit on work that the search for enough levels may take, when none are given."""
_SMALL = 2**14
_LOST_IF_SMALL, _LOST_IF_LARGE = 1e-12, 1e-9
"""The norm that the default truncation aims to lose at most, in a state of up to `_SMALL` amplitudes or more."""
_LOST_TO_WARN = 1e-6
_DEFAULT_MOST_LOST = 0.01

_prepared: Cache[tuple[Complexes, Floats]] = Cache(max_bytes=256 * 2**20)


def prepare_fock(
    circuit: Circuit, hbar: float, levels: int | None = None, max_work: float = Limits.blocking_work
) -> tuple[DenseState, list[Notice]]:
    """Return the state that the circuit makes from the vacuum on `levels` Fock levels a mode, and any warning.

    What a gate sends beyond the levels is lost, and the rest is renormalised. Without `levels`, the circuit is run on
    more and more of them until it loses next to nothing or the state gets too large.
    """
    field = circuit.field.removesuffix(".source")
    _check_size(circuit, levels, field)
    try:
        key = (circuit.fingerprint(), hbar, levels, max_work)
        kets, (lost, used) = _prepared.get(key, lambda: _simulate(circuit, hbar, levels, max_work))
    except LimitError as error:
        raise LimitError(str(error), error.field or (f"{field}.levels" if levels else field)) from None
    if not kets.any():
        raise InputError(f"nothing of the state lies within {used:.0f} levels", f"{field}.levels")
    notices = []
    if lost > _LOST_TO_WARN:
        edges = [populations(kets, mode)[max(int(used) - 2, 0) :].sum() for mode in range(circuit.modes)]
        remedy = "Raise levels" if levels else "The default stops here for size; give levels to ask for more"
        message = (
            f"Truncating the {field} at {used:.0f} levels loses {lost:.2g} of its norm, and mode {np.argmax(edges)} "
            f"has probability {max(edges):.2g} in the top two. What is left is renormalised; `exact` and the "
            f"error bars describe that state, and high powers differ most. {remedy}."
        )
        notices.append(Notice("truncation", message))
    return DenseState(kets, (None,) * circuit.modes, hbar), notices


def _check_size(circuit: Circuit, levels: int | None, field: str) -> None:
    if circuit.modes > MAX_MODES or len(circuit.gates) > _MAX_GATES:
        message = (
            f"{MAX_MODES} modes and {_MAX_GATES:,} gates, but there are {circuit.modes:,} and {len(circuit.gates):,}"
        )
        raise LimitError(f"the state is too large: the fock backend holds at most {message}", field)
    if levels is None:
        return
    if (size := levels**circuit.modes) > MAX_AMPLITUDES:
        need = f"{float(size):.3g} amplitudes, and the limit is {MAX_AMPLITUDES:,}"
        message = f"{circuit.modes} modes of {levels:,} levels are too large for memory: they have {need}"
        raise LimitError(message, f"{field}.levels")
    if levels > MAX_LEVELS:
        raise LimitError(f"levels is {levels:,}, but the limit is {MAX_LEVELS}", f"{field}.levels")
    for gate in circuit.gates:
        if gate.op == "Fock" and (n := gate.params[0]) >= levels:
            raise InputError(f"Fock({n}) needs at least {n + 1} levels, but levels is {levels}", f"{field}.levels")


def _simulate(circuit: Circuit, hbar: float, levels: int | None, max_work: float) -> tuple[Complexes, Floats]:
    """Return the normalised kets, and an array of two numbers: the norm that was lost, and the levels used."""
    steps: list[Step] = []
    for gate in circuit.gates:
        steps += steps_of(gate, hbar)
        if len(steps) > 10 * _MAX_GATES:
            raise LimitError(f"the circuit decomposes into over {10 * _MAX_GATES:,} gates, which is past the limit")
    if levels is None:
        kets, levels = _with_enough_levels(circuit.modes, steps, max_work)
    else:
        kets = _run(FockRegister(circuit.modes, levels, MAX_AMPLITUDES, max_work), steps)
    lost = _lost(kets)
    kept = kets / np.sqrt(1 - lost) if lost < 1 - 1e-6 else np.zeros_like(kets)
    return np.ascontiguousarray(kept), np.array([lost, levels])


def _with_enough_levels(modes: int, steps: list[Step], max_work: float) -> tuple[Complexes, int]:
    photons = sum(step.params[0] for step in steps if step.op == "Fock")
    candidates = [
        levels for levels in sorted({*_LEVELS_TRIED, min(photons + 1, MAX_LEVELS)}) if levels > min(photons, 3)
    ]
    found, work, reason = None, _DEFAULT_WORK_SHARE * max_work, f"more than {MAX_LEVELS} levels are past the limit"
    for levels in candidates:
        register = FockRegister(modes, levels, _DEFAULT_MAX_AMPLITUDES, work)
        try:
            found = _run(register, steps), levels
        except LimitError as error:
            reason = str(error)
            break
        if _lost(found[0]) <= (_LOST_IF_SMALL if found[0].size <= _SMALL else _LOST_IF_LARGE):
            break
        work -= register.work
    if found is None:
        raise LimitError(f"{reason}; give levels to allow a larger state")
    if (lost := _lost(found[0])) > _DEFAULT_MOST_LOST:
        raise LimitError(f"{found[1]} levels lose {lost:.0%} of the norm, and {reason}; give levels to accept the loss")
    return found


def _run(register: FockRegister, steps: list[Step]) -> Complexes:
    for step in steps:
        register.apply(step)
    if not _lost(register.kets) > -1e-8:
        raise LimitError("rounding spoils a gate on this many levels")
    return register.kets


def _lost(kets: Complexes) -> float:
    return 1 - float(np.linalg.norm(kets.ravel())) ** 2
