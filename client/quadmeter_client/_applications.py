"""The clients' methods for recorded data and for the applications."""

from quadmeter_client._transport import AsyncTransport, Transport


class Applications:
    _transport: Transport


class AsyncApplications:
    _transport: AsyncTransport
