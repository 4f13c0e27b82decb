"""The application in this process, with no worker."""

import asyncio
import tempfile

import httpx

from quadmeter.api.app import create_app
from tests.support.jobs import opened


def talk(conversation, **settings):
    async def run(service):
        transport = httpx.ASGITransport(create_app(service), False)
        async with httpx.AsyncClient(transport=transport, base_url="http://127.0.0.1") as http:
            return await conversation(http)

    with tempfile.TemporaryDirectory() as directory, opened(directory, **settings) as service:
        return asyncio.run(run(service))
