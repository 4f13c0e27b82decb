"""What the benchmarks share: requests served in this process, random problems, timing and tables."""

import json
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
from scipy.stats import unitary_group
from thewalrus.symplectic import interferometer, squeezing

from quadmeter.limits import Limits
from quadmeter.service import stateless
from quadmeter_client import models

ROOT = Path(__file__).parents[1]
STRATEGIES = ("importance", "shadow", "ogm", "optimal")


def estimate(**request: Any) -> models.Result:
    return stateless.estimate(models.Request(**request), Limits())


def predicted_variance(**request: Any) -> float:
    """Per shot."""
    plan = stateless.plan(models.Request(**{"shots": 10**6} | request), Limits())
    return plan.shots * plan.predictions[0].std_error ** 2


def efficiency_cases() -> list[dict[str, Any]]:
    """The paper's random observables, with each scheme's exact variance per shot."""
    return [json.loads(line) for line in (ROOT / "tests/cases/shot_efficiency.jsonl").read_text().splitlines()]


def squeezed_state(modes: int, rng: np.random.Generator, squeeze: float = 0.5) -> models.GaussianState:
    """Equally squeezed modes behind a random interferometer."""
    symplectic = interferometer(unitary_group.rvs(modes, random_state=rng)) @ squeezing(np.full(modes, squeeze))
    return models.GaussianState(cov=symplectic @ symplectic.T)


def random_strings(
    modes: int, terms: int, degree: int, rng: np.random.Generator, distinct: bool = False
) -> dict[tuple[tuple[int, str], ...], float]:
    """Pure p-x strings as sorted (mode, letter) factors, with positive coefficients of unit norm."""
    strings: dict[tuple[tuple[int, str], ...], float] = {}
    for _ in range(terms):
        chosen = np.sort(rng.choice(modes, degree, replace=not distinct)).tolist()
        letters = {mode: "xp"[rng.integers(2)] for mode in chosen}
        string = tuple((mode, letters[mode]) for mode in chosen)
        strings[string] = strings.get(string, 0.0) + rng.random()
    norm = float(np.linalg.norm(list(strings.values())))
    return {string: coefficient / norm for string, coefficient in strings.items()}


def text_of(strings: dict[tuple[tuple[int, str], ...], float]) -> str:
    return " + ".join(f"{c:.8f} " + " ".join(f"{q}{mode}" for mode, q in string) for string, c in strings.items())


def seconds(function: Callable[[], object], repeats: int = 1) -> float:
    """The median time of a call."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return float(np.median(times))


def geometric_mean(values: Iterable[float]) -> float:
    return float(np.exp(np.mean(np.log(list(values)))))


def row(label: str, *cells: str) -> None:
    print(f"{label:<58}" + "".join(f"{cell:>14}" for cell in cells), flush=True)
