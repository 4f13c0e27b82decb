"""The HTTP client."""

from collections.abc import Iterator
from typing import Self, Unpack

from numpy.typing import ArrayLike

from quadmeter_client import _calls as calls
from quadmeter_client._applications import Applications
from quadmeter_client._connection import Connection
from quadmeter_client._errors import MeasurementError
from quadmeter_client._jobs import JobHandle
from quadmeter_client._measuring import Acquire, Measurement, check_arguments, reference_tables
from quadmeter_client._request import Observables, Options, StateLike
from quadmeter_client._sweep import Sweep
from quadmeter_client._sweeping import Family, Sweeping
from quadmeter_client._transport import HttpTransport
from quadmeter_client.models import Backend, Health, Job, Plan, Result
from quadmeter_client.models._job import JobStatus


class Client(Applications):
    """A connection to a quadmeter service. Threads may share it; `with` or `close()` ends it.

    `api_key` defaults to the variable `QUADMETER_API_KEY`. `timeout` is the longest wait for an answer in
    seconds, or None to wait without end. A call that finds the service busy or away is sent up to `retries`
    times more, after growing pauses, if that cannot do its work twice.
    """

    def __init__(
        self,
        url: str = "http://127.0.0.1:8000",
        *,
        api_key: str | None = None,
        timeout: float | None = 600.0,
        retries: int = 4,
    ) -> None:
        self._connection = Connection(url, api_key, timeout, retries)
        self._transport = HttpTransport(self._connection)

    def estimate(self, observables: Observables, state: StateLike | None = None, **options: Unpack[Options]) -> Result:
        """Measure the observables on shared shots, and wait for the result.

        `observables` is one text, `Observable` or `FunctionOfMeans`, or a list or dict of them. `state` comes
        from `states`, or is a dict or a Strawberry Fields `Program`; with a program, `hbar` defaults to
        `sf.hbar`. The options are the fields of `models.Request`, such as `shots`, `precision`, `strategy`,
        `noise`, `cutoff`, `hbar` and `seed`.
        """
        return self._transport.send(calls.estimate(observables, state, options))

    def sweep(
        self,
        observables: Observables,
        state: Family,
        values: ArrayLike,
        *,
        parameter: str | None = None,
        resume: Sweep | None = None,
        **options: Unpack[Options],
    ) -> Sweep:
        """Estimate at each of `values`, one after the other, with the options of `estimate`.

        `state` is a function from a value to a state, or a Strawberry Fields `Program` with a free parameter, which
        `parameter` names if there are several. Each point has its own seed, derived from `seed`. A failure midway
        raises a `SweepError`, whose `sweep` has the finished points: repeat the call with that as `resume`.
        """
        run = Sweeping(observables, state, values, parameter, resume, options)
        with run.keeping_points():
            for call in run.calls():
                run.results.append(self._transport.send(call))
        return run.answer()

    def submit(
        self,
        observables: Observables,
        state: StateLike | None = None,
        *,
        label: str | None = None,
        keep_samples: bool = False,
        idempotency_key: str | None = None,
        **options: Unpack[Options],
    ) -> JobHandle:
        """Start a job, which is stored by the time this returns. Takes the arguments of `estimate`.

        Retries never start a second job. With an `idempotency_key` of your own, neither does running the
        program again.
        """
        call = calls.submit(observables, state, options, label, keep_samples, idempotency_key)
        return self.job(self._transport.send(call).id)

    def job(self, job_id: str) -> JobHandle:
        """A handle on an earlier job."""
        return JobHandle(self._transport, job_id)

    def jobs(self, *, status: JobStatus | None = None, label: str | None = None) -> Iterator[Job]:
        """The records of jobs, newest first, without their requests and results. Pages are fetched as needed."""
        cursor = None
        while True:
            page = self._transport.send(calls.jobs(status, label, cursor))
            yield from page.jobs
            if (cursor := page.next_cursor) is None:
                return

    def plan(self, observables: Observables, state: StateLike | None = None, **options: Unpack[Options]) -> Plan:
        """Choose settings and predict the errors, measuring nothing. Takes the arguments of `estimate`."""
        return self._transport.send(calls.plan(observables, state, options))

    def get_plan(self, plan_id: str) -> Plan:
        """An earlier plan."""
        return self._transport.send(calls.stored_plan(plan_id))

    def measure(
        self,
        observables: Observables,
        acquire: Acquire,
        state: StateLike | None = None,
        *,
        vacuum: ArrayLike | None = None,
        dark: ArrayLike | None = None,
        piece_shots: int | None = None,
        progress: bool | None = None,
        **options: Unpack[Options],
    ) -> Result:
        """Measure on your own bench, with `acquire(angles, shots)`, and return the result.

        `angles` is an array with an angle for each mode; with `dims`, a list in which a qudit has the name of its
        basis. `acquire` returns shots × modes, in the units of `hbar`, and is asked for at most `piece_shots` at a
        time, with the settings taking turns. `state` is only what to plan for; without one, a pilot round finds out.
        The options are those of `estimate`. Each piece is stored as it comes, and a `MeasurementError` says how to
        go on.

        With `vacuum`, an array of readings with the signal blocked, `acquire` may return volts or any other unit.
        `dark` has readings with the local oscillator blocked too, and gives the electronic noise.
        """
        check_arguments(acquire, piece_shots)
        references = reference_tables(vacuum, dark)
        plan = self._transport.send(calls.plan(observables, state, options, adaptive=True))
        return self.resume(plan.id, acquire, piece_shots=piece_shots, progress=progress, **references)

    def resume(
        self,
        plan: str | MeasurementError,
        acquire: Acquire,
        *,
        vacuum: ArrayLike | None = None,
        dark: ArrayLike | None = None,
        piece_shots: int | None = None,
        progress: bool | None = None,
    ) -> Result:
        """Measure what a plan still lacks. `plan` is its id, or the error that `measure` raised.

        A `vacuum` or `dark` array adds to the plan's own record, unless it was given before.
        """
        check_arguments(acquire, piece_shots)
        return Measurement(plan, piece_shots, progress, reference_tables(vacuum, dark)).run(self._transport, acquire)

    def plan_result(self, plan_id: str) -> Result:
        """The result from the shots that a plan has received so far."""
        return self._transport.send(calls.plan_estimate(plan_id))

    def backends(self) -> list[Backend]:
        """The sources of shots that the service offers."""
        return self._transport.send(calls.BACKENDS)

    def limits(self) -> dict[str, int | float]:
        """How large a request may be, by the name of each limit."""
        return self._transport.send(calls.LIMITS)

    def health(self) -> Health:
        """The service's status and version."""
        return self._transport.send(calls.HEALTH)

    def close(self) -> None:
        """Close the connections."""
        self._transport.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"Client({self._connection.url!r})"
