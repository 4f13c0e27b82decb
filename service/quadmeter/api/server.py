"""Running the application under uvicorn."""

import socket
from collections.abc import Callable

import uvicorn

from quadmeter.api.app import create_app
from quadmeter.blas import one_blas_thread
from quadmeter.service.facade import Service


class _Server(uvicorn.Server):
    """Reports its address once it listens, which for port 0 is known no earlier."""

    def __init__(self, service: Service, config: uvicorn.Config, on_ready: Callable[[str], None]) -> None:
        super().__init__(config)
        self._service, self._on_ready = service, on_ready

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await super().startup(sockets)
        if self.started:
            host, port = self.servers[0].sockets[0].getsockname()[:2]
            self._on_ready(f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}")

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self._service.stopping.set()  # ends the event streams and the waits for devices, which uvicorn would wait for
        await super().shutdown(sockets)


def run(service: Service, on_ready: Callable[[str], None]) -> None:
    """Serve until a signal, which is raised again once the calls at work are answered. `on_ready` is given the URL."""
    configuration, app = service.configuration, create_app(service)
    configuration.require_safe_host()
    config = uvicorn.Config(
        app,
        host=configuration.host,
        port=configuration.port,
        log_config=None,
        access_log=False,
        timeout_graceful_shutdown=round(configuration.stop_seconds),
    )
    with one_blas_thread():
        _Server(service, config, on_ready).run()
