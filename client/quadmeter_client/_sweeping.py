"""The course of a sweep, which the blocking and the asynchronous client share."""

import secrets
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from quadmeter_client import _calls as calls
from quadmeter_client._errors import InvalidRequestError
from quadmeter_client._program import Program
from quadmeter_client._request import Observables, Options, StateLike
from quadmeter_client._sweep import Sweep, SweepError
from quadmeter_client._validation import validating
from quadmeter_client.models import Request, Result

Family: TypeAlias = Callable[[float], StateLike | None] | Program
_SEED_BITS = 53  # what a JSON reader with doubles keeps


class Sweeping:
    """Send each of `calls()` in turn and append its answer to `results`, all within `keeping_points()`."""

    def __init__(
        self,
        observables: Observables,
        family: Family,
        values: ArrayLike,
        parameter: str | None,
        resume: Sweep | None,
        options: Options,
    ) -> None:
        if isinstance(family, Program):
            parameter = _free_parameter(family, parameter)
        elif not callable(family):
            message = "A sweep takes a function from the parameter to a state, or a Program with a free parameter."
            raise InvalidRequestError(message, "state")
        self._observables = list(observables) if isinstance(observables, Iterator) else observables
        self._family, self._options, self._parameter = family, options, parameter or "parameter"
        self._values = _numbers(values)
        with validating():
            seed = Request.model_validate({"observables": "0", "seed": options.get("seed")}).seed
        self.results: list[Result] = []
        if resume is not None:
            if not np.array_equal(resume.parameters, self._values[: len(resume)]) or seed not in (None, resume.seed):
                raise InvalidRequestError("That sweep began with other values or another seed.", "resume")
            seed, self.results = resume.seed, list(resume.results)
        self._seed = secrets.randbits(_SEED_BITS) if seed is None else seed

    def calls(self) -> Iterator[calls.Call[Result]]:
        """The estimate of each point that is still to be measured, with a seed derived from its position."""
        for index in range(len(self.results), len(self._values)):
            [bits] = np.random.SeedSequence(self._seed, spawn_key=(index,)).generate_state(1, np.uint64)
            options: Options = {**self._options, "seed": int(bits) >> (64 - _SEED_BITS)}
            with self._state_at(float(self._values[index])) as state:
                call = calls.estimate(self._observables, state, options)
            yield call

    def answer(self) -> Sweep:
        """The sweep of the points that are finished."""
        return Sweep(self._parameter, self._values[: len(self.results)], tuple(self.results), self._seed)

    @contextmanager
    def keeping_points(self) -> Iterator[None]:
        """An error at the first point has nothing to keep, and stays what it is."""
        try:
            yield
        except BaseException as cause:
            if not (done := len(self.results)):
                raise
            kept = (
                f"{done:,} of {len(self._values):,} points are in this error's .sweep; give that as resume= to go on."
            )
            if not isinstance(cause, Exception):  # Ctrl-C, or a cancelled task
                cause.sweep = self.answer()  # type: ignore[attr-defined]
                cause.add_note(kept)
                raise
            error = SweepError(f"The sweep stopped at {self._parameter} = {self._values[done]:g} ({cause}). {kept}")
            error.sweep = self.answer()
            raise error from cause

    @contextmanager
    def _state_at(self, value: float) -> Iterator[StateLike | None]:
        family: Any = self._family
        if not isinstance(self._family, Program):
            yield family(value)
            return
        free = family.free_params[self._parameter]
        before, free.val = free.val, value
        try:
            yield family
        finally:
            free.val = before


def _free_parameter(program: Any, name: str | None) -> str:
    free = program.free_params
    unbound = [key for key, symbol in free.items() if symbol.val is None and symbol.default is None]
    if name in free:
        return str(name)
    if name is None and len(candidates := unbound or list(free)) == 1:
        return candidates[0]
    if not free:
        raise InvalidRequestError("The program has no free parameter; make one with program.params('r').", "state")
    raise InvalidRequestError(f"Name the parameter to sweep, one of {list(free)}; got {name!r}.", "parameter")


def _numbers(values: Any) -> NDArray[np.float64]:
    try:
        array = np.array(list(values))
    except (TypeError, ValueError):
        array = np.empty(0)
    if array.ndim != 1 or not array.size or array.dtype.kind not in "iuf" or not np.isfinite(array).all():
        raise InvalidRequestError("The values should be a flat list of finite real numbers, at least one.", "values")
    return array.astype(np.float64)
