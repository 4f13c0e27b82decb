"""A real service for the tests to talk to."""

import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

ROOT = Path(__file__).parents[2]


def environment(**variables):
    """This process's environment, without the developer's own settings of the service."""
    return {name: value for name, value in os.environ.items() if not name.startswith("QUADMETER_")} | variables


@contextmanager
def running_service(**variables):
    """The URL of a `quadmeter serve` process on a free port. Its log goes to pytest's captured output."""
    command = [sys.executable, "-m", "quadmeter", "serve", "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment(**variables)) as process:
        try:
            announcement = process.stdout.readline()
            assert announcement.startswith("Listening on http://127.0.0.1:"), "the service did not start"
            yield announcement.split()[-1]
        finally:
            process.kill()
