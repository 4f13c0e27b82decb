"""How often 95% intervals hold the true value, and how wide they are against those from the true variance."""

from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np

from benchmarks.common import efficiency_cases, estimate, row
from quadmeter_client import states

SEEDS = 2000
_VACUUM, _TMSV = states.vacuum(1), states.tmsv(1.0)
_PAIRS = {"observables": "n0 n1", "state": _TMSV}
_LOSS = {"efficiency": 0.6, "sigma": 0.2}
_LARGE = next(case["request"] for case in efficiency_cases() if case["name"] == "squeezed-16-modes-degree-4")
CASES: dict[str, dict[str, Any]] = {
    "500 terms, 1,000 shots": _LARGE | {"shots": 1000},
    "500 terms, 1,000 shots, ogm": _LARGE | {"shots": 1000, "strategy": "ogm"},
    "x², 100 shots": {"observables": "x0^2", "state": _VACUUM, "shots": 100},
    "x⁴, 100 shots": {"observables": "x0^4", "state": _VACUUM, "shots": 100},
    "x⁶, 1,000 shots": {"observables": "x0^6", "state": _VACUUM, "shots": 1000},
    "x⁸, 1,000 shots": {"observables": "x0^8", "state": _VACUUM, "shots": 1000},
    "n0 n1, 1,000 shots": {**_PAIRS, "shots": 1000},
    "x⁴, 100 shots, loss": {"observables": "x0^4", "state": _VACUUM, "shots": 100, "noise": _LOSS},
    "n0 n1, 1,000 shots, loss": {**_PAIRS, "shots": 1000, "noise": _LOSS},
    "n0 n1, 1,000 shots, pilot": {**_PAIRS, "shots": 1000, "prior": "pilot"},
    "x⁴, precision 0.2": {"observables": "x0^4", "state": _VACUUM, "precision": 0.2},
    "n0 n1, precision 0.2, pilot": {**_PAIRS, "precision": 0.2, "prior": "pilot"},
    "n0 n1, precision 0.2, wrong prior": {**_PAIRS, "precision": 0.2, "prior": states.vacuum(2)},
}


def measure(name: str) -> list[str]:
    estimates = [estimate(**CASES[name], seed=seed)[0] for seed in range(SEEDS)]
    values, (low, high) = np.array([e.value for e in estimates]), np.array([e.interval for e in estimates]).T
    exact, spread = estimates[0].exact, values.std(ddof=1)
    return [
        f"{np.mean((low <= exact) & (exact <= high)):.1%}",
        f"{np.median(high - low) / (2 * 1.96 * spread):.2f}",
        f"{np.median([e.std_error for e in estimates]) / spread:.2f}",
        f"{(values.mean() - exact) / spread:+.2f}",
    ]


def main() -> None:
    print(f"{SEEDS:,} seeds. Medians and the mean error are in units of the spread of the values over the seeds")
    row("", "coverage", "width ÷ ideal", "std_error", "mean error")
    with ProcessPoolExecutor(2) as pool:
        for name, cells in zip(CASES, pool.map(measure, CASES), strict=True):
            row(name, *cells)


if __name__ == "__main__":
    main()
