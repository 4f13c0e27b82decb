import select
import threading
from contextlib import ExitStack

import pytest
from pyvisa.resources import TCPIPSocket

from quadmeter.devices.emulator.bench import Bench
from quadmeter.devices.emulator.faults import Fault, Faults
from quadmeter.devices.emulator.server import Emulator
from tests.support.service import eventually


@pytest.fixture
def start():
    """Starts an emulator on a free port, for the length of the test."""
    with ExitStack() as stack:
        yield lambda faults=None, **bench: stack.enter_context(Emulator(Bench(**bench), faults, seed=0))


@pytest.fixture
def only_faults_time_out(monkeypatch):
    """Starts PyVISA's clock only once the emulator has replied, hung up or chosen to keep silent.

    A short time-out is then never the work of a busy machine that kept the emulator's thread waiting.
    """
    withheld, draw, read_bytes = threading.Event(), Faults.draw, TCPIPSocket.read_bytes

    def watched_draw(faults, chance):
        if (fault := draw(faults, chance)) is Fault.TIMEOUT:
            withheld.set()
        return fault

    def patient_read(resource, *arguments, **options):
        connection = resource.visalib.sessions[resource.session].interface
        eventually(lambda: select.select([connection], [], [], 0.05)[0] or withheld.is_set())
        withheld.clear()
        return read_bytes(resource, *arguments, **options)

    monkeypatch.setattr(Faults, "draw", watched_draw)
    monkeypatch.setattr(TCPIPSocket, "read_bytes", patient_read)
