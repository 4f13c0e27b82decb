"""Measuring what phase jitter does to an observable.

Normal jitter of width j damps the harmonic e^(imθ) of a moment by e^(−m²j²/2). That can be undone in the observable:
there is a polynomial O* whose mean under jitter is the mean of O without it. For x² it is
(1 + 1/c) x²/2 + (1 − 1/c) p²/2 with c = e^(−2j²), so it takes angles that O itself does not.
"""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache

from quadmeter.errors import InputError, LimitError
from quadmeter.limits import Limits
from quadmeter.operators.arithmetic import equal_up_to_rounding
from quadmeter.operators.functions import Expression
from quadmeter.operators.observable import Observable
from quadmeter.operators.outputs import MOST_MEANS, Output
from quadmeter.operators.rotation import dephased, measurable_terms
from quadmeter.planning.goal import UNKNOWN, Goal

_MOST_EXPONENT = 14.0
"""Undoing a damping of e⁻¹⁴ would magnify the noise a million times."""
_MOST_GROWTH = 20_000
"""The strings that the O* may add to a plan. More would make a request that is served without jitter too slow."""


@lru_cache(maxsize=8)
def with_unjittered(goal: Goal, jitter: float, correct: bool, only_xp: bool, limits: Limits) -> Goal:
    """The goal that also measures each observable's O*, where that is possible.

    With `correct`, the values are those of the O*, and an observable that has none is refused. `only_xp` says that the
    request allows no other settings than x and p.
    """
    observables, places, room = list(goal.observables), [], min(limits.terms, _MOST_GROWTH)
    for index, observable in enumerate(goal.observables):
        found = _unjittered(observable, jitter, only_xp, room)
        if isinstance(found, Observable) and equal_up_to_rounding(found, observable, 2.0):
            places.append(index)
        elif isinstance(found, Observable) and not (goal.outputs and len(observables) >= 2 * MOST_MEANS):
            places.append(len(observables))
            observables.append(found)
            room -= len(found.terms)
        elif correct:
            raise InputError(f"jitter cannot be removed from {observable.name!r}: {found}", "noise.correct_jitter")
        else:
            places.append(UNKNOWN)
    outputs = goal.outputs
    if len(observables) > len(goal.observables):
        outputs = outputs or tuple(Output(o.name, Expression.mean(i), False) for i, o in enumerate(goal.observables))
    return replace(
        goal, observables=tuple(observables), outputs=outputs, unjittered=tuple(places), correct_jitter=correct
    )


def without_unjittered(goal: Goal, dropped: Collection[int]) -> Goal:
    """The goal without these of its O*, by their places among its observables, because the shots cannot give them."""
    kept = [index for index in range(len(goal.observables)) if index not in dropped]
    places = tuple(kept.index(place) if place in kept else UNKNOWN for place in goal.unjittered)
    observables = tuple(goal.observables[index] for index in kept)
    bare = len(kept) == len(places) and not any(output.is_function for output in goal.outputs)
    return replace(goal, observables=observables, outputs=() if bare else goal.outputs, unjittered=places)


def _unjittered(observable: Observable, jitter: float, only_xp: bool, room: int) -> Observable | str:
    """O*, or why there is none."""
    if (observable.highest_power * jitter) ** 2 / 2 > _MOST_EXPONENT:
        return "so much jitter leaves nothing of its dependence on the phase"
    with suppress(LimitError):
        found = dephased(observable, jitter, undo=True)
        if only_xp and found.mixed_term:
            return "that takes other angles than x and p, so set angles to 'any'"
        if len(found.terms) <= room and len(measurable_terms([found], Goal((found,), "").modes)) <= max(
            room, len(observable.terms)
        ):
            return found
    return "that takes too many terms"
