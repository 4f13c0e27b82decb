"""Analysing recorded shots: speed from .npy, the coverage of intervals, and how often clean data raises a warning.

python -m benchmarks.analysis [speed] [coverage] [alarms] [--shots N] [--seeds N]
"""

import argparse
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import numpy as np

from quadmeter.files import ReadOptions, read_shots
from quadmeter.limits import Limits
from quadmeter.records.passes import in_threads
from quadmeter.records.trigonometry import cos_sin
from quadmeter.service import stateless
from quadmeter.wire.analysis import RecordArrays
from quadmeter_client import models, states
from tests.records.bench import PHOTONS, SIX, XP, along, at_angles, normals, photon, read_as, run, sweep

# The state of the bench has ⟨xp + px⟩ = 2 (0.4 − 0.8 × 0.5), and ⟨x⁴⟩ = 0.8⁴ + 6 × 0.8² × 0.6 + 3 × 0.6².
TRUTHS = {"n0": PHOTONS, "x0": 0.8, "x0 p0 + p0 x0": 0.0, "x0^4": 3.7936}


def seconds(function: Callable[[], object]) -> float:
    function()
    times = []
    for _ in range(3):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times)


def speed(shots: int) -> None:
    rng, request = np.random.default_rng(0), models.Request(observables="n0", state=states.vacuum(1), shots=shots)

    def from_files(paths: dict[Path, list[float] | None], columns: str | None = None) -> None:
        found = [(read_shots(path, options=ReadOptions(columns)), angles) for path, angles in paths.items()]
        run("n0", [RecordArrays(read.samples, angles, read.phases) for read, angles in found])

    def show(label: str, taken: float, other: str, allowed: float) -> None:
        print(f"{label:<28}{taken:8.3f} s{taken / allowed:7.2f} × {other} ({allowed:.3f} s)")

    with tempfile.TemporaryDirectory() as name:
        folder, simulated = Path(name), seconds(lambda: stateless.estimate(request, Limits()))
        fixed: dict[Path, list[float] | None] = {folder / f"{i}.npy": [angle] for i, angle in enumerate(XP)}
        for path, record in zip(fixed, at_angles(rng, XP, shots // 2), strict=True):
            np.save(path, record.samples)
        show(".npy, fixed angles", seconds(lambda: from_files(fixed)), "simulating", simulated)

        [swept] = along(rng, sweep(shots))
        table, binary = np.column_stack([swept.phases, swept.samples]), folder / "swept.npy"
        np.save(binary, table)
        show(".npy, swept", seconds(lambda: from_files({binary: None}, "phase,q0")), "simulating", simulated)
        by_numpy = seconds(lambda: in_threads(lambda function: function(swept.phases), (np.cos, np.sin), shots))
        show("its cosines and sines", seconds(lambda: cos_sin(swept.phases)), "NumPy's", by_numpy)


def in_volts(
    rng: np.random.Generator, records: list[RecordArrays], shots: int, memory: float = 0.0
) -> dict[str, object]:
    """Through a detector with loss, electronic noise, gain and offset, with its vacuum and dark records."""

    def volts(y: np.ndarray) -> np.ndarray:
        return 0.03 * (y + 0.5 * normals(rng, len(y), memory)) + 0.2

    return {
        "records": read_as(records, lambda y: volts(np.sqrt(0.8) * y + np.sqrt(0.2) * normals(rng, len(y), memory))),
        "vacuum": volts(normals(rng, shots, memory)),
        "dark": volts(np.zeros(shots)),
        "noise": {"efficiency": 0.8},
    }


def coverage(seeds: int) -> None:
    cases: dict[str, Callable[[np.random.Generator], dict[str, object]]] = {
        "fixed": lambda rng: {"records": at_angles(rng, SIX, 500)},
        "calibrated": lambda rng: in_volts(rng, at_angles(rng, SIX, 1000), 2000),
        "calibrated, short vacuum": lambda rng: in_volts(rng, at_angles(rng, SIX, 1000), 300),
        "correlated 0.2": lambda rng: {"records": at_angles(rng, SIX, 100, memory=0.2)},
        "correlated 0.9": lambda rng: {"records": at_angles(rng, SIX, 1000, memory=0.9)},
        "correlated 0.99": lambda rng: {"records": at_angles(rng, SIX, 5000, memory=0.99)},
        "swept": lambda rng: {"records": along(rng, sweep(3000))},
        "swept, 60 shots": lambda rng: {"records": along(rng, sweep(60))},
        "swept over 100°": lambda rng: {"records": along(rng, sweep(3000, 1.75))},
        "swept, correlated, calibrated": lambda rng: in_volts(rng, along(rng, sweep(6000), memory=0.8), 4000, 0.8),
    }
    print(f"{'coverage (spread ÷ std_error)':<32}" + "".join(f"{name:>18}" for name in TRUTHS))
    truths = np.array(list(TRUTHS.values()))
    for label, case in cases.items():
        results = [run(list(TRUTHS), **case(np.random.default_rng(seed))) for seed in range(seeds)]
        value, error, low, high = np.array(
            [[(e.value, e.std_error, *e.interval) for e in r.estimates] for r in results]
        ).T
        covered = ((low <= truths[:, None]) & (truths[:, None] <= high)).mean(axis=1)
        ratios = value.std(axis=1) / np.sqrt((error**2).mean(axis=1))
        print(
            f"{label:<32}" + "".join(f"{c:>11.1%} ({r:.2f})" for c, r in zip(covered, ratios, strict=True)), flush=True
        )


def alarms(seeds: int) -> None:
    def many_modes(rng: np.random.Generator) -> dict[str, object]:
        records = [RecordArrays(rng.normal(size=(200, 12)), np.full(12, angle)) for angle in SIX[[0, 1, 3, 5]]]
        return {"records": records, "observables": " + ".join(f"n{mode}" for mode in range(12))}

    squeezed = {"mean": np.zeros(2), "cov": np.diag([0.05, 20.0])}
    cases: dict[str, Callable[[np.random.Generator], dict[str, object]]] = {
        "Gaussian, 6 × 40": lambda rng: {"records": at_angles(rng, SIX, 40)},
        "Gaussian, 6 × 5,000": lambda rng: {"records": at_angles(rng, SIX, 5000)},
        "13 dB squeezed, 6 × 500": lambda rng: {"records": at_angles(rng, SIX, 500, **squeezed)},
        "13 dB squeezed, swept": lambda rng: {"records": along(rng, sweep(3000), **squeezed)},
        "one photon, 6 × 500": lambda rng: {"records": at_angles(rng, SIX, 500, photon)},
        "quantised": lambda rng: {"records": read_as(at_angles(rng, SIX, 1000), lambda y: np.round(y * 4) / 4)},
        "calibrated": lambda rng: in_volts(rng, at_angles(rng, SIX, 1000, cov=np.eye(2)), 500),
        "12 modes of vacuum": many_modes,
    }
    for label, case in cases.items():
        results = [run(**{"observables": "n0"} | case(np.random.default_rng(seed))) for seed in range(seeds)]
        codes = Counter(warning.code for result in results for warning in result.warnings)
        print(f"{label:<32}{np.mean([bool(r.warnings) for r in results]):>8.2%} warned  {dict(codes)}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["speed", "coverage", "alarms"])
    parser.add_argument("--shots", type=int, default=10**7)
    parser.add_argument("--seeds", type=int, default=2000)
    given = parser.parse_args()
    for part, size in ((speed, given.shots), (coverage, given.seeds), (alarms, given.seeds)):
        if part.__name__ in given.parts:
            part(size)


if __name__ == "__main__":
    main()
