"""Measuring a plan with a lab's own function. The steps are values, so that both clients take the same."""

import inspect
import random
from collections import deque
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from quadmeter_client import _calls as calls
from quadmeter_client._errors import InvalidRequestError, MeasurementError
from quadmeter_client._progress import ProgressBar
from quadmeter_client._transport import AsyncTransport, Transport
from quadmeter_client.models import Plan, Result, Setting

Acquire: TypeAlias = Callable[[Any, int], Any]
_Step: TypeAlias = calls.Call[Any] | tuple[Any, int]
"""A call to the service, or the arguments of `acquire`."""

_PIECE_OUTCOMES = 2**17
_VISITS = 8
_SHORTEST_VISIT = 256


def check_arguments(acquire: object, piece_shots: int | None) -> None:
    """Refuse an `acquire` that is no function, or a `piece_shots` that is no positive whole number."""
    if not callable(acquire):
        raise InvalidRequestError("Give a function of (angles, shots) that returns shots × modes.", "acquire")
    if piece_shots is not None and not (piece_shots >= 1 and float(piece_shots).is_integer()):
        raise InvalidRequestError(f"A piece has a whole number of shots, at least 1; got {piece_shots}.", "piece_shots")


def reference_tables(vacuum: ArrayLike | None, dark: ArrayLike | None) -> dict[str, NDArray[np.float64]]:
    """The calibration records that are given, by name, as shots × modes. A flat array is one mode."""
    given = {"vacuum": vacuum, "dark": dark}
    tables = {name: _readings(rows, name, "Give") for name, rows in given.items() if rows is not None}
    return {name: rows if rows.ndim == 2 else rows.reshape(-1, 1) for name, rows in tables.items()}


class Measurement:
    """One run of `measure` or `resume`: it asks `acquire` for what a plan lacks, and uploads that, round by round."""

    def __init__(
        self,
        start: str | MeasurementError,
        piece_shots: int | None,
        progress: bool | None,
        references: dict[str, NDArray[np.float64]],
    ) -> None:
        self._id = start if isinstance(start, str) else start.plan_id
        self._unsent: deque[calls.Call[Any]] = deque(() if isinstance(start, str) else start._unsent)
        self._piece_shots, self._progress = piece_shots, progress
        for name, rows in references.items():
            size = max(_PIECE_OUTCOMES // rows.shape[1], 1)
            self._unsent += (
                calls.upload_reference(self._id, name, rows[i : i + size], i) for i in range(0, len(rows), size)
            )

    def run(self, transport: Transport, acquire: Acquire) -> Result:
        """Measure until the plan is final and complete, and return its result."""
        with self._resumable(), ProgressBar(self._progress) as bar:
            steps, answer = self._steps(bar), None
            while not isinstance(answer, Result):
                step = steps.send(answer)
                answer = transport.send(step) if isinstance(step, calls.Call) else [acquire(*step)]
            return answer

    async def run_async(self, transport: AsyncTransport, acquire: Acquire) -> Result:
        """As `run`, for the asynchronous client."""
        with self._resumable(), ProgressBar(self._progress) as bar:
            steps, answer = self._steps(bar), None
            while not isinstance(answer, Result):
                if isinstance(step := steps.send(answer), calls.Call):
                    answer = await transport.send(step)
                else:
                    answer = [await given if inspect.isawaitable(given := acquire(*step)) else given]
            return answer

    def _steps(self, bar: ProgressBar) -> Generator[_Step, Any, None]:
        yield from self._flush()
        plan: Plan = yield calls.stored_plan(self._id)
        while plan.settings:  # the service says why a plan has none
            yield from self._round(plan, bar)
            if plan.final:
                break
            rounds, plan = plan.rounds, (yield calls.next_round(self._id))
            if plan.rounds == rounds and plan.final:
                break
        yield calls.plan_estimate(self._id)

    def _round(self, plan: Plan, bar: ProgressBar) -> Generator[_Step, Any, None]:
        """`acquire` may give more or fewer shots than it was asked for, as a digitiser with one buffer size does."""
        piece = max(_PIECE_OUTCOMES // len(plan.settings[0].angles), 1)
        left = [max(s.shots - s.received, 0) * (s.round == plan.rounds - 1) for s in plan.settings]
        done, chance = plan.received, random.Random(f"{plan.seed} {plan.received}")
        total = done + sum(left)
        while any(shots > 0 for shots in left):
            for index, shots in _visits(left, int(self._piece_shots or piece), chance):
                if (shots := min(shots, left[index])) <= 0:
                    continue
                [given] = yield _angles(plan.settings[index]), shots
                rows = _table(given, plan, shots)
                self._unsent += (calls.upload(self._id, index, rows[i : i + piece]) for i in range(0, len(rows), piece))
                yield from self._flush()
                left[index], done = left[index] - len(rows), done + len(rows)
                bar.update(min(done / total, 1.0), f"round {plan.rounds - 1}, {done:,} shots")

    def _flush(self) -> Generator[_Step, Any, None]:
        while self._unsent:
            yield self._unsent[0]
            self._unsent.popleft()

    @contextmanager
    def _resumable(self) -> Iterator[None]:
        advice = f"The shots so far are stored. To go on, call client.resume({self._id!r}, acquire)."
        try:
            yield
        except Exception as cause:
            unsent = () if isinstance(cause, InvalidRequestError) else tuple(self._unsent)
            if unsent:
                advice += " Give this error in place of the id, and the shots that it holds are sent first."
            error = MeasurementError(f"The measurement stopped at {type(cause).__name__}: {cause}\n{advice}")
            error.plan_id, error._unsent = self._id, unsent
            raise error from cause
        except BaseException as interrupt:
            interrupt.add_note(advice)
            raise


def _visits(left: list[int], piece: int, chance: random.Random) -> list[tuple[int, int]]:
    """(setting, shots). A setting's kth visit of n falls at random in the kth of n spans, so drift hits all alike."""
    timed = []
    for index, shots in enumerate(left):
        count = max(-(-shots // piece), min(_VISITS, shots // _SHORTEST_VISIT))
        timed += [((k + chance.random()) / count, index, (shots + k) // count) for k in range(count)]
    return [(index, shots) for _, index, shots in sorted(timed)]


def _angles(setting: Setting) -> Any:
    if setting.bases is None:
        return np.array(setting.angles)
    return [basis or angle for basis, angle in zip(setting.bases, setting.angles, strict=True)]


def _table(given: Any, plan: Plan, shots: int) -> NDArray[np.float64]:
    rows = _readings(given, "acquire", "It should return")
    if rows.ndim == 2:
        return rows
    one_shot = len(plan.modes) > 1 or (shots == 1 and rows.size == len(plan.settings[0].angles))
    return rows.reshape((1, -1) if one_shot else (-1, 1))


def _readings(given: Any, field: str, demand: str) -> NDArray[np.float64]:
    """Real numbers in at most two dimensions, with NaN for those that are masked."""
    rows = np.asarray(given)
    if rows.dtype.kind not in "biuf" or rows.ndim > 2 or not rows.size:
        found = "None" if given is None else f"{rows.dtype} of shape {rows.shape}"
        raise InvalidRequestError(f"{demand} real numbers, shots × modes; got {found}.", field)
    return np.ma.filled(np.ma.asarray(given, np.float64), np.nan)
