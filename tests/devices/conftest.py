from contextlib import ExitStack

import pytest

from quadmeter.devices.emulator.bench import Bench
from quadmeter.devices.emulator.server import Emulator


@pytest.fixture
def start():
    """Starts an emulator on a free port, for the length of the test."""
    with ExitStack() as stack:
        yield lambda faults=None, **bench: stack.enter_context(Emulator(Bench(**bench), faults, seed=0))
