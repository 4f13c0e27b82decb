"""The emulator's TCP server, which listens on loopback only."""

import os
import socket
import socketserver
import threading
from contextlib import suppress
from typing import Self

import numpy as np

from quadmeter.devices.emulator.bench import Bench
from quadmeter.devices.emulator.faults import Fault, Faults
from quadmeter.devices.emulator.instrument import SHUTTER_PIN, ClientState, Instrument

HOST = "127.0.0.1"
FILE_HEADER = "# Written by `quadmeter emulate`, which replaces this file while this line is here.\n"

_END = b"\r\n"
_LONGEST_COMMAND = 1024


class Emulator(socketserver.ThreadingTCPServer):
    """A server of one emulated instrument, which runs in the background for the length of a `with` block.

    `address` is its VISA address. With `port` 0, the system chooses a free port.
    """

    allow_reuse_address = os.name == "posix"  # on Windows it would let two servers share a port
    daemon_threads = True

    def __init__(self, bench: Bench, faults: Faults | None = None, port: int = 0, seed: int | None = None) -> None:
        light, self._chance = np.random.default_rng(seed).spawn(2)
        bench.record(np.zeros(2), False, np.ones(2), 0, light)  # compiles the sampler, so that no client waits for it
        self.bench, self.faults, self.instrument = bench, faults or Faults(), Instrument(bench, light)
        self._lock = threading.Lock()
        self._sockets: set[socket.socket] = set()
        super().__init__((HOST, port), socketserver.BaseRequestHandler)
        self.port: int = self.server_address[1]
        self.address = f"TCPIP::{HOST}::{self.port}::SOCKET"

    def __enter__(self) -> Self:
        threading.Thread(target=self.serve_forever, args=[0.01], name="emulator", daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self.shutdown()
        for connection in self._sockets.copy():
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)
        self.server_close()

    def finish_request(self, request: socket.socket | tuple[bytes, socket.socket], client_address: object) -> None:
        """Serve one connection until it closes. `socketserver` calls this in a thread for each."""
        assert isinstance(request, socket.socket)  # TCP
        self._sockets.add(request)
        with suppress(OSError):
            request.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._serve(request)
        self._sockets.discard(request)

    def _serve(self, connection: socket.socket) -> None:
        client, late = ClientState(), b""
        with connection.makefile("rb") as lines:
            while (line := lines.readline(_LONGEST_COMMAND)).endswith(b"\n"):
                with self._lock:
                    text = self.instrument.execute(line.decode("ascii", "replace"), client)
                    if text is None:
                        continue
                    fault = self.faults.draw(self._chance.random()) if text.startswith("{") else None
                reply, middle = text.encode(), len(text) // 2
                match fault:
                    case Fault.TIMEOUT:
                        late += reply + _END
                        continue
                    case Fault.DROP:
                        connection.sendall(reply[:middle])
                        return
                    case Fault.SHORT:
                        reply = (reply[:middle].rpartition(b",")[0] or b"{") + b"}"
                    case Fault.GARBAGE:
                        reply = reply[:middle] + b"\xff\x00#" + reply[middle:]
                connection.sendall(late + reply + _END)
                late = b""

    def device_file(self, name: str = "emulator", vacuum: bool = False) -> str:
        """Return the TOML that declares this bench, with its true calibration or, if `vacuum`, a vacuum reference."""
        bench = self.bench
        calibration = f"gain = {list(bench.gain)}\noffset = {list(bench.offset)}"
        if vacuum:
            calibration = f'gain = "vacuum"\ndark_noise = {bench.noise}'
        return f"""{FILE_HEADER}
[devices.{name}]
driver = "scpi"
description = "An emulated two-channel bench"
modes = 2
{calibration}

[devices.{name}.options]
address = "{self.address}"
profile = "redpitaya"
zero_volts = {list(bench.zero_volts)}
volts_per_pi = {list(bench.volts_per_pi)}
settling_time = {bench.settling_time}
shutter = "{SHUTTER_PIN}"
shutter_time = 0.0
timeout = 1.0
"""
