"""The clients' methods for recorded data and for the applications."""

from typing import Unpack

from quadmeter_client._analysis import DataOptions, analyze
from quadmeter_client._forms import Records
from quadmeter_client._request import Observables
from quadmeter_client._transport import AsyncTransport, Transport
from quadmeter_client.models import Result


class Applications:
    _transport: Transport

    def analyze(self, observables: Observables, records: Records, **options: Unpack[DataOptions]) -> Result:
        """Estimate the observables from shots that were taken without a plan.

        A record is `{"samples": ..., "angles": ...}`, `{"samples": ..., "phases": ...}`, or a path such as
        `"sweep.csv"` or `"x.npy@30deg"`. `samples`, `vacuum` and `dark` are arrays of shots × modes, or paths.
        The other options are `hbar`, `noise`, `cutoff`, `confidence`, and those of files, such as `columns`.
        """
        return self._transport.send(analyze(observables, records, options))


class AsyncApplications:
    _transport: AsyncTransport

    async def analyze(self, observables: Observables, records: Records, **options: Unpack[DataOptions]) -> Result:
        """As `Client.analyze`."""
        return await self._transport.send(analyze(observables, records, options))
