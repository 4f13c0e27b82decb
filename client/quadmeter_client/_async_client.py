"""The HTTP client for asyncio."""

from collections.abc import AsyncIterator
from typing import Self, Unpack

from numpy.typing import ArrayLike

from quadmeter_client import _calls as calls
from quadmeter_client._applications import AsyncApplications
from quadmeter_client._connection import Connection
from quadmeter_client._errors import MeasurementError
from quadmeter_client._jobs import AsyncJobHandle
from quadmeter_client._measuring import Acquire, Measurement, check_arguments, reference_tables
from quadmeter_client._request import Observables, Options, StateLike
from quadmeter_client._sweep import Sweep
from quadmeter_client._sweeping import Family, Sweeping
from quadmeter_client._transport import AsyncTransport
from quadmeter_client.models import Backend, Health, Job, Plan, Result
from quadmeter_client.models._job import JobStatus


class AsyncClient(AsyncApplications):
    """A `Client` whose methods are awaited. `async with` or `await close()` ends it."""

    def __init__(
        self,
        url: str = "http://127.0.0.1:8000",
        *,
        api_key: str | None = None,
        timeout: float | None = 600.0,
        retries: int = 4,
    ) -> None:
        self._transport = AsyncTransport(Connection(url, api_key, timeout, retries))

    async def estimate(
        self, observables: Observables, state: StateLike | None = None, **options: Unpack[Options]
    ) -> Result:
        """As `Client.estimate`."""
        return await self._transport.send(calls.estimate(observables, state, options))

    async def sweep(
        self,
        observables: Observables,
        state: Family,
        values: ArrayLike,
        *,
        parameter: str | None = None,
        resume: Sweep | None = None,
        **options: Unpack[Options],
    ) -> Sweep:
        """As `Client.sweep`."""
        run = Sweeping(observables, state, values, parameter, resume, options)
        with run.keeping_points():
            for call in run.calls():
                run.results.append(await self._transport.send(call))
        return run.answer()

    async def submit(
        self,
        observables: Observables,
        state: StateLike | None = None,
        *,
        label: str | None = None,
        keep_samples: bool = False,
        idempotency_key: str | None = None,
        **options: Unpack[Options],
    ) -> AsyncJobHandle:
        """As `Client.submit`."""
        call = calls.submit(observables, state, options, label, keep_samples, idempotency_key)
        return self.job((await self._transport.send(call)).id)

    def job(self, job_id: str) -> AsyncJobHandle:
        """As `Client.job`."""
        return AsyncJobHandle(self._transport, job_id)

    async def jobs(self, *, status: JobStatus | None = None, label: str | None = None) -> AsyncIterator[Job]:
        """As `Client.jobs`."""
        cursor = None
        while True:
            page = await self._transport.send(calls.jobs(status, label, cursor))
            for job in page.jobs:
                yield job
            if (cursor := page.next_cursor) is None:
                return

    async def plan(self, observables: Observables, state: StateLike | None = None, **options: Unpack[Options]) -> Plan:
        """As `Client.plan`."""
        return await self._transport.send(calls.plan(observables, state, options))

    async def get_plan(self, plan_id: str) -> Plan:
        """As `Client.get_plan`."""
        return await self._transport.send(calls.stored_plan(plan_id))

    async def measure(
        self,
        observables: Observables,
        acquire: Acquire,
        state: StateLike | None = None,
        *,
        vacuum: ArrayLike | None = None,
        dark: ArrayLike | None = None,
        piece_shots: int | None = None,
        progress: bool | None = False,
        **options: Unpack[Options],
    ) -> Result:
        """As `Client.measure`, but `acquire` may be a coroutine function."""
        check_arguments(acquire, piece_shots)
        references = reference_tables(vacuum, dark)
        plan = await self._transport.send(calls.plan(observables, state, options, adaptive=True))
        return await self.resume(plan.id, acquire, piece_shots=piece_shots, progress=progress, **references)

    async def resume(
        self,
        plan: str | MeasurementError,
        acquire: Acquire,
        *,
        vacuum: ArrayLike | None = None,
        dark: ArrayLike | None = None,
        piece_shots: int | None = None,
        progress: bool | None = False,
    ) -> Result:
        """As `Client.resume`."""
        check_arguments(acquire, piece_shots)
        return await Measurement(plan, piece_shots, progress, reference_tables(vacuum, dark)).run_async(
            self._transport, acquire
        )

    async def plan_result(self, plan_id: str) -> Result:
        """As `Client.plan_result`."""
        return await self._transport.send(calls.plan_estimate(plan_id))

    async def backends(self) -> list[Backend]:
        """As `Client.backends`."""
        return await self._transport.send(calls.BACKENDS)

    async def limits(self) -> dict[str, int | float]:
        """As `Client.limits`."""
        return await self._transport.send(calls.LIMITS)

    async def health(self) -> Health:
        """As `Client.health`."""
        return await self._transport.send(calls.HEALTH)

    async def close(self) -> None:
        """As `Client.close`."""
        await self._transport.http.aclose()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self.close()

    def __repr__(self) -> str:
        return f"AsyncClient({self._transport.connection.url!r})"
