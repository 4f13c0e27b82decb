"""How often 95% intervals hold the true value, and how wide they are against those from the true variance.

python -m benchmarks.coverage [powers] [cases] [tails] [--seeds N]
"""

import argparse
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from math import prod
from typing import Any

import numpy as np

from benchmarks.common import efficiency_cases, estimate, row
from quadmeter_client import states
from tests.records.bench import SIX, along, at_angles, cat, flashes, gaussian, photon, run
from tests.support.local import codes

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

_POWERS = range(4, 9)
_TEXTS = [f"x0^{k}" for k in _POWERS]
_NORMAL = np.array([0 if k % 2 else prod(range(1, k, 2)) for k in _POWERS])
_SQUEEZED = partial(gaussian, mean=np.zeros(2), cov=np.diag([0.1, 20.0]))
_THREE = SIX[::2]


def _simulated(state: Any, shots: int, seed: int) -> Any:
    return estimate(observables=_TEXTS, state=state, shots=shots, seed=seed)


def _recorded(texts: Sequence[str], source: Callable[..., Any], angles: Any, shots: int, seed: int) -> Any:
    """With no angles, the phase is swept."""
    rng = np.random.default_rng(seed)
    if angles is None:
        return run(texts, along(rng, np.linspace(0, 2 * np.pi, shots), source))
    return run(texts, at_angles(rng, angles, shots // len(angles), source))


POWERS: dict[str, tuple[Callable[[int], Any], Any, int]] = {
    **{f"Vacuum, {n:,} shots": (partial(_simulated, _VACUUM, n), _NORMAL, 1) for n in (100, 1000, 10_000)},
    "Vacuum, 100,000 shots": (partial(_simulated, _VACUUM, 100_000), _NORMAL, 4),
    **{
        f"A recorded photon, {n:,} shots": (
            partial(_recorded, _TEXTS, photon, [0.0], n),
            _NORMAL * np.add(_POWERS, 1),
            2,
        )
        for n in (100, 1000)
    },
    "Records at 10 dB, x and p, 2,000 shots": (
        partial(_recorded, _TEXTS, _SQUEEZED, SIX[::3], 2000),
        _NORMAL * 0.1 ** np.divide(_POWERS, 2),
        2,
    ),
}
"""Each case's result for a seed, the true moments, and by what it divides the number of seeds."""

TAILS: dict[str, tuple[Callable[..., Any], float]] = {
    **{
        f"{share:.1%} of shots with {photons} photons": (
            partial(flashes, share=share, width=np.sqrt(2 * photons + 1)),
            2 * share * photons**2,
        )
        for share, photons in ((0.01, 3), (0.01, 5), (0.01, 10), (0.01, 100), (0.003, 10), (0.05, 3))
    },
    "Vacuum": (partial(flashes, share=0.0), 0.0),
    "A photon": (photon, 0.0),
    "An even cat of α = 0.8": (partial(cat, alpha=0.8), 0.8**4),
}
"""Light, and its ⟨a†²a²⟩."""


def _scores(estimates: Sequence[Any], exact: float) -> tuple[float, float]:
    """The coverage, and the median width ÷ the ideal one."""
    low, high = np.array([e.interval for e in estimates]).T
    spread = np.std([e.value for e in estimates], ddof=1)
    return np.mean((low <= exact) & (exact <= high)), np.median(high - low) / (2 * 1.96 * spread)


def powers(seeds: int, name: str) -> list[str]:
    result, moments, divisor = POWERS[name]
    by_power = zip(*(result(seed).estimates for seed in range(seeds // divisor)), strict=True)
    return ["{:.1%}, {:.2f}".format(*_scores(*pair)) for pair in zip(by_power, moments, strict=True)]


def cases(seeds: int, name: str) -> list[str]:
    estimates = [estimate(**CASES[name], seed=seed)[0] for seed in range(seeds)]
    values, exact = np.array([e.value for e in estimates]), estimates[0].exact
    (coverage, width), spread = _scores(estimates, exact), values.std(ddof=1)
    return [
        f"{coverage:.1%}",
        f"{width:.2f}",
        f"{np.median([e.std_error for e in estimates]) / spread:.2f}",
        f"{(values.mean() - exact) / spread:+.2f}",
    ]


def tails(seeds: int, name: str) -> list[str]:
    source, exact = TAILS[name]
    results = [_recorded(["ad0^2 a0^2"], source, _THREE, 2100, seed) for seed in range(seeds)]
    covered = np.array([result[0].interval[0] <= exact <= result[0].interval[1] for result in results])
    warned = np.array(["heavy_tails" in codes(result) for result in results])
    return [f"{share.mean():.2%}" for share in (covered, warned, covered | warned)]


TABLES = {
    "powers": (powers, POWERS, ["Coverage, and width ÷ ideal", "x⁴", "x⁵", "x⁶", "x⁷", "x⁸"]),
    "cases": (cases, CASES, ["", "coverage", "width ÷ ideal", "std_error", "mean error"]),
    "tails": (tails, TAILS, ["⟨a†²a²⟩ from 2,100 shots at three angles", "covered", "heavy_tails", "either"]),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", help=f"of {', '.join(TABLES)}")
    parser.add_argument("--seeds", type=int, default=2000)
    given = parser.parse_args()
    print(f"Up to {given.seeds:,} seeds. Medians and the mean error are in units of the spread of the values")
    with ProcessPoolExecutor(2) as pool:
        for measure, names, titles in (TABLES[table] for table in given.tables or TABLES):
            row(*titles)
            for name, cells in zip(names, pool.map(partial(measure, given.seeds), names), strict=True):
                row(name, *cells)


if __name__ == "__main__":
    main()
