"""The clients' methods for recorded data and for the applications."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias, Unpack

from quadmeter_client._analysis import DataOptions, LinearOptions, SourceOptions, analyze, apply, plan_application
from quadmeter_client._forms import Records
from quadmeter_client._request import Observables, StateLike
from quadmeter_client._transport import AsyncTransport, Transport
from quadmeter_client.models import (
    ApplicationResult,
    Covariance,
    Displacement,
    Duan,
    ErrorChannel,
    ErrorRates,
    Fidelity,
    Plan,
    Result,
)

Errors: TypeAlias = Mapping[str, ErrorChannel | Mapping[str, Any]]


class Applications:
    """The methods of `Client` for recorded shots and for the applications."""

    _transport: Transport

    def analyze(self, observables: Observables, records: Records, **options: Unpack[DataOptions]) -> Result:
        """Estimate the observables from shots that were taken without a plan.

        A record is `{"samples": ..., "angles": ...}`, `{"samples": ..., "phases": ...}`, or a path such as
        `"sweep.csv"` or `"x.npy@30deg"`. `samples`, `vacuum` and `dark` are arrays of shots × modes, or paths.
        The other options are `hbar`, `noise`, `cutoff`, `confidence`, and those of files, such as `columns`.
        """
        return self._transport.send(analyze(observables, records, options))

    def fidelity(
        self, target: StateLike, state: StateLike | None = None, **options: Unpack[LinearOptions]
    ) -> ApplicationResult:
        """With `dims`, the `overlap` with the target and a `purity` estimate. For light, a `fidelity_bound`.

        Every application takes its shots from a simulated `state`, from a device named as `backend`, or from
        `records` as `analyze` takes them. This one and `error_rates` also take a `plan` from `plan_application`.
        """
        return self._transport.send(apply(Fidelity, options, target=target, state=state))

    def error_rates(
        self,
        probe: StateLike,
        errors: Errors,
        state: StateLike | None = None,
        *,
        observables: Observables | None = None,
        **options: Unpack[LinearOptions],
    ) -> ApplicationResult:
        """The probability of each error, and of `none`.

        An error is such as `{"operator": "X0"}` on qudits, `{"gates": [...]}` on light, or `{"state": ...}`.
        """
        return self._transport.send(
            apply(ErrorRates, options, probe=probe, errors=errors, state=state, observables=observables)
        )

    def displacement(
        self,
        state: StateLike | None = None,
        *,
        probe: StateLike | None = None,
        quadratures: Observables | None = None,
        order: int = 2,
        **options: Unpack[SourceOptions],
    ) -> ApplicationResult:
        """The moments of a random displacement of the probe, such as `mean(x0)`, `moment2(x0)` and `variance(x0)`."""
        return self._transport.send(
            apply(Displacement, options, state=state, probe=probe, quadratures=quadratures, order=order)
        )

    def covariance(
        self,
        state: StateLike | None = None,
        *,
        subsystem: Sequence[int] | None = None,
        **options: Unpack[SourceOptions],
    ) -> ApplicationResult:
        """The `mean` and `cov`, with `squeezing_db`, `gaussian_purity` and, for two modes, Duan's test."""
        return self._transport.send(apply(Covariance, options, state=state, subsystem=subsystem))

    def duan(
        self, state: StateLike | None = None, *, subsystem: Sequence[int] = (0, 1), **options: Unpack[SourceOptions]
    ) -> ApplicationResult:
        """Whether two modes are `entangled`, from x on both and p on both. Below 1, `duan` shows that they are."""
        return self._transport.send(apply(Duan, options, state=state, subsystem=subsystem))

    def plan_application(self, request: Fidelity | ErrorRates) -> Plan:
        """A plan for a lab to measure. Upload its shots, then give it to the application as `plan`."""
        return self._transport.send(plan_application(request))


class AsyncApplications:
    """The methods of `AsyncClient` for recorded shots and for the applications."""

    _transport: AsyncTransport

    async def analyze(self, observables: Observables, records: Records, **options: Unpack[DataOptions]) -> Result:
        """As `Client.analyze`."""
        return await self._transport.send(analyze(observables, records, options))

    async def fidelity(
        self, target: StateLike, state: StateLike | None = None, **options: Unpack[LinearOptions]
    ) -> ApplicationResult:
        """As `Client.fidelity`."""
        return await self._transport.send(apply(Fidelity, options, target=target, state=state))

    async def error_rates(
        self,
        probe: StateLike,
        errors: Errors,
        state: StateLike | None = None,
        *,
        observables: Observables | None = None,
        **options: Unpack[LinearOptions],
    ) -> ApplicationResult:
        """As `Client.error_rates`."""
        return await self._transport.send(
            apply(ErrorRates, options, probe=probe, errors=errors, state=state, observables=observables)
        )

    async def displacement(
        self,
        state: StateLike | None = None,
        *,
        probe: StateLike | None = None,
        quadratures: Observables | None = None,
        order: int = 2,
        **options: Unpack[SourceOptions],
    ) -> ApplicationResult:
        """As `Client.displacement`."""
        return await self._transport.send(
            apply(Displacement, options, state=state, probe=probe, quadratures=quadratures, order=order)
        )

    async def covariance(
        self,
        state: StateLike | None = None,
        *,
        subsystem: Sequence[int] | None = None,
        **options: Unpack[SourceOptions],
    ) -> ApplicationResult:
        """As `Client.covariance`."""
        return await self._transport.send(apply(Covariance, options, state=state, subsystem=subsystem))

    async def duan(
        self, state: StateLike | None = None, *, subsystem: Sequence[int] = (0, 1), **options: Unpack[SourceOptions]
    ) -> ApplicationResult:
        """As `Client.duan`."""
        return await self._transport.send(apply(Duan, options, state=state, subsystem=subsystem))

    async def plan_application(self, request: Fidelity | ErrorRates) -> Plan:
        """As `Client.plan_application`."""
        return await self._transport.send(plan_application(request))
