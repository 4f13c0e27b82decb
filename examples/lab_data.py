"""Squeezing from two files of volts: a scan of the local oscillator's phase, and the same with the signal blocked."""

import math
import tempfile
from pathlib import Path

import numpy as np
from _service import connect

from quadmeter_client import n, p, x

SQUEEZING, SHOTS, GAIN, OFFSET = 0.6, 50_000, 0.04, 0.003


def write_synthetic_data(scan: Path, blocked: Path) -> None:
    """Stands in for the oscilloscope."""
    rng = np.random.default_rng(1)
    phase = np.linspace(0, 4 * np.pi, SHOTS)
    spread = np.hypot(np.exp(-SQUEEZING) * np.cos(phase), np.exp(SQUEEZING) * np.sin(phase))
    rows = np.column_stack([phase, rng.normal(OFFSET, GAIN * spread)])
    np.savetxt(scan, rows, "%.6f", delimiter=",", header="phase (rad),volts", comments="")
    np.savetxt(blocked, rng.normal(OFFSET, GAIN, SHOTS), "%.6f", header="volts", comments="")


with tempfile.TemporaryDirectory() as folder, connect() as client:
    scan, blocked = Path(folder, "scan.csv"), Path(folder, "blocked.csv")
    write_synthetic_data(scan, blocked)
    result = client.analyze({"x^2": x(0) ** 2, "p^2": p(0) ** 2, "photons": n(0)}, [scan], vacuum=blocked)

print(result)
print(f"x is squeezed by {-10 * math.log10(result['x^2'].value):.1f} dB")
