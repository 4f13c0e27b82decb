"""Start a service, and ask it for the photon number in one arm of a two-mode squeezed vacuum."""

import math
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager

from quadmeter_client import Client, p, states, x

SQUEEZING = 1.0


@contextmanager
def local_service() -> Iterator[str]:
    """Run `quadmeter serve` on a free loopback port and a database of its own, and give its URL."""
    command = [sys.executable, "-m", "quadmeter", "serve", "--host", "127.0.0.1", "--port", "0"]
    quiet = os.environ | {"QUADMETER_LOG_LEVEL": "warning", "QUADMETER_DATABASE_URL": ""}
    with (
        tempfile.TemporaryDirectory() as data,
        subprocess.Popen([*command, "--data-dir", data], stdout=subprocess.PIPE, text=True, env=quiet) as process,
    ):
        try:
            announcement = next(process.stdout or iter([]), "")
            if not announcement:
                sys.exit("The service did not start.")
            yield announcement.split()[-1]
        finally:
            process.terminate()


with local_service() as url, Client(url) as client:
    photons = (x(0) ** 2 + p(0) ** 2) / 4 - 0.5
    result = client.estimate(photons, states.tmsv(SQUEEZING), shots=1_000_000)

print(f"Photon number of a two-mode squeezed vacuum, r = {SQUEEZING}, from {result.shots:,} shots")
print(f"  estimate   {result.value:.4f} +/- {result.std_error:.4f}")
print(f"  sinh(r)^2  {math.sinh(SQUEEZING) ** 2:.4f}")
