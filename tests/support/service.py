"""Real services and workers for the tests to talk to."""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

ROOT = Path(__file__).parents[2]


def environment(**variables):
    """This process's environment, without the developer's own settings of the service."""
    return {name: value for name, value in os.environ.items() if not name.startswith("QUADMETER_")} | variables


@contextmanager
def started(*arguments, log=None, **variables):
    """A `quadmeter` process, which is killed at the end. Its data is thrown away unless a directory is given.

    It loads only the kernels that its calls need, unless QUADMETER_WARM_UP is given.
    """
    command = [sys.executable, "-m", "quadmeter", *arguments]
    with tempfile.TemporaryDirectory() as data:
        defaults = {"QUADMETER_DATA_DIR": data, "QUADMETER_LOG_LEVEL": "warning", "QUADMETER_WARM_UP": "off"}
        variables = environment(**defaults | variables)
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log, text=True, env=variables) as process:
            try:
                yield process
            finally:
                process.kill()


def announced(process):
    """Wait for a service's URL or a worker's name."""
    announcement = process.stdout.readline()
    assert announcement.startswith(("Listening on http://127.0.0.1:", "Working as ")), "the process did not start"
    return announcement.split()[-1]


@contextmanager
def running_service(*arguments, **variables):
    """The URL of a `quadmeter serve` process on a free port. Its log goes to pytest's captured output."""
    with started("serve", "--port", "0", *arguments, **variables) as process:
        yield announced(process)


def eventually(condition, seconds=120):
    """The first true value of `condition()`. The limit only keeps a broken test from hanging."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.02)
    return value
