"""Sending calls, with retries: once blocking, once asynchronous."""

import asyncio
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import BinaryIO, Protocol

import httpx

from quadmeter_client._calls import Answer, Call
from quadmeter_client._connection import Connection


class Transport(Protocol):
    """How a blocking client's calls reach a service: over HTTP, or within this process."""

    patience: float | None
    """How many seconds a wait for a job outlasts a service that is away. None is without end."""

    def send(self, call: Call[Answer]) -> Answer:
        """Return the call's answer, or raise the `QuadmeterError` that says why there is none."""
        ...

    def download(self, call: Call[bytes], path: Path) -> None:
        """Write the call's answer to a file, piece by piece."""
        ...

    def close(self) -> None:
        """Give back what the transport holds."""
        ...


class HttpTransport:
    """A `Transport` over HTTP. A call that fails is sent again where `Connection.pause` allows it."""

    def __init__(self, connection: Connection) -> None:
        self.connection, self.patience = connection, connection.timeout
        self.http = httpx.Client(**connection.httpx_options)

    def send(self, call: Call[Answer]) -> Answer:
        for attempt in count():
            outcome: httpx.Response | httpx.RequestError
            try:
                outcome = self.http.send(self.connection.request(self.http, call))
            except httpx.RequestError as error:
                outcome = error
            if (pause := self.connection.pause(call, outcome, attempt)) is None:
                break
            time.sleep(pause)
        return self.connection.answer(call, outcome)

    def download(self, call: Call[bytes], path: Path) -> None:
        with _receiving(self.connection, path) as file:
            response = self.http.send(self.connection.request(self.http, call), stream=True)
            try:
                if not response.is_success:
                    response.read()
                    self.connection.answer(call, response)
                file.writelines(response.iter_bytes())
            finally:
                response.close()

    def close(self) -> None:
        self.http.close()


class AsyncTransport:
    """An `HttpTransport` whose methods are awaited."""

    def __init__(self, connection: Connection) -> None:
        self.connection = connection
        self.http = httpx.AsyncClient(**connection.httpx_options)

    async def send(self, call: Call[Answer]) -> Answer:
        for attempt in count():
            outcome: httpx.Response | httpx.RequestError
            try:
                outcome = await self.http.send(self.connection.request(self.http, call))
            except httpx.RequestError as error:
                outcome = error
            if (pause := self.connection.pause(call, outcome, attempt)) is None:
                break
            await asyncio.sleep(pause)
        return self.connection.answer(call, outcome)

    async def download(self, call: Call[bytes], path: Path) -> None:
        with _receiving(self.connection, path) as file:
            response = await self.http.send(self.connection.request(self.http, call), stream=True)
            try:
                if not response.is_success:
                    await response.aread()
                    self.connection.answer(call, response)
                async for chunk in response.aiter_bytes():
                    file.write(chunk)
            finally:
                await response.aclose()


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Open a new file that takes the place of `path` only once it is whole."""
    partial = path.with_name(f"{path.name}.{uuid.uuid4().hex[:8]}.part")
    try:
        with partial.open("xb") as file:
            yield file
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


@contextmanager
def _receiving(connection: Connection, path: Path) -> Iterator[BinaryIO]:
    try:
        with replacing(path) as file:
            yield file
    except httpx.RequestError as error:
        raise connection.unreachable(error) from error
