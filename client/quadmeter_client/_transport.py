"""Sending calls, with retries: once blocking, once asynchronous."""

import asyncio
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import BinaryIO

import httpx

from quadmeter_client._calls import Answer, Call
from quadmeter_client._connection import Connection


class Transport:
    def __init__(self, connection: Connection) -> None:
        self.connection = connection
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


class AsyncTransport:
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
def _receiving(connection: Connection, path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only once it is whole."""
    partial = path.with_name(f"{path.name}.{uuid.uuid4().hex[:8]}.part")
    try:
        with partial.open("xb") as file:
            yield file
        partial.replace(path)
    except httpx.RequestError as error:
        raise connection.unreachable(error) from error
    finally:
        partial.unlink(missing_ok=True)
