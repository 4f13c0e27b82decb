"""What the examples share: a service to talk to."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from threading import Thread

from quadmeter_client import Client


@contextmanager
def connect(*, bench: bool = False) -> Iterator[Client]:
    """A client of the service at QUADMETER_URL, or else of a temporary one, with an emulated bench if asked."""
    with ExitStack() as stack:
        if not (url := os.environ.get("QUADMETER_URL")):
            print("Starting a temporary service.", file=sys.stderr)
            folder = stack.enter_context(tempfile.TemporaryDirectory())
            devices = ["--devices", os.path.join(folder, "emulator.toml")] if bench else []
            if bench:
                stack.enter_context(_running("emulate", *devices))
            url = stack.enter_context(_running("serve", "--host", "127.0.0.1", "--data-dir", folder, *devices))
        yield stack.enter_context(Client(url))


@contextmanager
def _running(*arguments: str) -> Iterator[str]:
    """Run a `quadmeter` command on a free loopback port, apart from any service of yours, and give its address."""
    command = [sys.executable, "-m", "quadmeter", *arguments, "--port", "0"]
    variables = {name: value for name, value in os.environ.items() if not name.startswith("QUADMETER_")}
    variables |= {"QUADMETER_LOG_LEVEL": "warning", "QUADMETER_WARM_UP": "off"}  # compile only what the example needs
    log = subprocess.DEVNULL if arguments[0] == "emulate" else subprocess.PIPE  # its advice is for a start by hand
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log, text=True, env=variables) as process:
        (relay := Thread(target=_show, args=[process.stderr or []])).start()
        try:
            if not (announcement := next(process.stdout or iter([]), "")):
                sys.exit(f"`quadmeter {arguments[0]}` did not start. Install quadmeter, or set QUADMETER_URL.")
            yield announcement.split()[-1]
        finally:
            process.terminate()
            relay.join()


def _show(log: Iterable[str]) -> None:
    """Print the service's log of JSON lines as plain sentences. It says, for one, when kernels are being compiled."""
    for line in log:
        try:
            entry = json.loads(line)
            text = f"{entry['message']}\n{entry.get('exception', '')}"
        except (ValueError, KeyError, TypeError):
            text = line
        print(text.rstrip(), file=sys.stderr)
