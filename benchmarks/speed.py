"""Times over HTTP against a real service, each as a ratio to a peer measured in the same run."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any

import httpx
import numpy as np

from benchmarks.common import efficiency_cases, random_strings, row, seconds, squeezed_state, text_of
from quadmeter_client import states

_RNG = np.random.default_rng(0)
_QUARTIC = next(case["request"] for case in efficiency_cases() if case["name"] == "squeezed-16-modes-degree-4")


class Service:
    def __init__(self, http: httpx.Client, pid: int) -> None:
        self.http, self._pid = http, pid

    def time(self, route: str, body: dict[str, Any], repeats: int = 1) -> float:
        return seconds(lambda: self.http.post(route, json=body).raise_for_status(), repeats)

    def peak_megabytes(self) -> float:
        """The most that the process has ever held, as Linux records it."""
        with open(f"/proc/{self._pid}/status") as status:
            return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) / 1024


@contextmanager
def service() -> Iterator[Service]:
    command = [sys.executable, "-m", "quadmeter", "serve", "--port", "0"]
    with (
        tempfile.TemporaryDirectory() as data,
        subprocess.Popen(
            command,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            text=True,
            env=os.environ | {"QUADMETER_DATA_DIR": data, "QUADMETER_WARM_UP": "before"},
        ) as process,
    ):
        try:
            with httpx.Client(base_url=process.stdout.readline().split()[-1], timeout=600, trust_env=False) as http:
                yield Service(http, process.pid)
        finally:
            process.terminate()


def pennylane_seconds(strings: Any) -> float:
    import pennylane as qml

    paulis = [qml.prod(*((qml.X if letter == "x" else qml.Z)(mode) for mode, letter in string)) for string in strings]
    return seconds(lambda: qml.pauli.group_observables(paulis))


def sampling() -> None:
    with service() as running:
        photons = {"observables": "n0", "state": states.tmsv(1.0).model_dump(), "shots": 1000}
        running.time("/v1/estimate", photons, 20)
        health, warm = seconds(lambda: running.http.get("/healthz"), 300), running.time("/v1/estimate", photons, 300)
        row("a warm 1,000-shot request ÷ /healthz", f"{warm * 1e3:.1f} ms", f"{warm / health:.1f}×")

        times, peaks = {}, {}
        for shots in (2_000_000, 12_000_000, 20_000_000):
            running.time("/v1/estimate", _QUARTIC | {"shots": shots})
            times[shots] = running.time("/v1/estimate", _QUARTIC | {"shots": shots}, 3)
            peaks[shots] = running.peak_megabytes()
    extra, block = times[12_000_000] - times[2_000_000], np.empty(100_000)
    normals = seconds(lambda: [_RNG.standard_normal(out=block) for _ in range(1600)], 3)
    row("10⁷ more shots ÷ NumPy's 16 × 10⁷ normals", f"{extra:.2f} s", f"{extra / normals:.2f}×")
    row("ten times the shots: time", f"{times[20_000_000]:.2f} s", f"{times[20_000_000] / times[2_000_000]:.1f}×")
    row(
        "ten times the shots: peak memory",
        f"{peaks[20_000_000]:.0f} MB",
        f"{peaks[20_000_000] / peaks[2_000_000]:.2f}×",
    )


def planning() -> None:
    strings = random_strings(100, 10_000, 4, _RNG, distinct=True)
    peer = pennylane_seconds(strings) if find_spec("pennylane") else float("nan")
    row("PennyLane groups 10,000 strings", f"{peer:.1f} s" if peer > 0 else "not installed")
    text, entangled = text_of(strings), squeezed_state(100, _RNG).model_dump()
    with service() as running:
        for spaces, (label, body) in enumerate(
            {
                "10,000 terms, ogm": {"strategy": "ogm"},
                "10,000 terms, optimal": {},
                "10,000 terms, ogm, entangled prior": {"strategy": "ogm", "state": entangled},
                "10,000 terms, optimal, entangled prior": {"state": entangled},
            }.items()
        ):
            taken = running.time("/v1/plans", body | {"observables": text + " " * spaces})  # a new text is parsed anew
            row(f"plan {label}: PennyLane ÷ this", f"{taken:.2f} s", f"{peer / taken:.0f}×")
        row("peak memory of the service", f"{running.peak_megabytes():.0f} MB")
        for label in ("500 quartic terms, optimal", "the same again"):
            taken = running.time("/v1/plans", _QUARTIC)
            row(f"plan {label}: PennyLane ÷ this", f"{taken:.2f} s", f"{peer / taken:.0f}×")


def scaling() -> None:
    vacuum = states.vacuum(100).model_dump()
    with service() as running:
        times, peaks = [], []
        for terms in (1_000, 10_000, 100_000):
            text = text_of(random_strings(100, terms, 4, _RNG, distinct=True))
            times.append(running.time("/v1/estimate", {"observables": text, "state": vacuum, "strategy": "ogm"}))
            peaks.append(running.peak_megabytes())
            row(
                f"estimate {terms:,} terms with ogm",
                f"{times[-1]:.2f} s",
                f"{times[-1] / times[0]:.1f}×",
                f"{peaks[-1]:.0f} MB",
            )


def main() -> None:
    sampling()
    planning()
    scaling()


if __name__ == "__main__":
    main()
