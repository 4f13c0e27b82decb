"""Running the application under uvicorn."""

import socket
from collections.abc import Callable

import uvicorn

from quadmeter.api.app import create_app
from quadmeter.settings import Settings


class _Server(uvicorn.Server):
    """Reports its address once it listens, which for port 0 is known no earlier."""

    def __init__(self, config: uvicorn.Config, on_ready: Callable[[str], None]) -> None:
        super().__init__(config)
        self._on_ready = on_ready

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await super().startup(sockets)
        if self.started:
            host, port = self.servers[0].sockets[0].getsockname()[:2]
            self._on_ready(f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}")


def run(settings: Settings, on_ready: Callable[[str], None]) -> None:
    """Serve until interrupted. `on_ready` is given the service's URL."""
    config = uvicorn.Config(create_app(settings), host=settings.host, port=settings.port, log_level="warning")
    _Server(config, on_ready).run()
