"""Variance per shot of every strategy, sampled, on the paper's random observables."""

from typing import Any

import numpy as np

from benchmarks.common import (
    efficiency_cases,
    estimate,
    geometric_mean,
    predicted_variance,
    random_strings,
    row,
    squeezed_state,
    text_of,
)

SHOTS = 2_000_000
RUNS: dict[str, tuple[dict[str, str], str]] = {
    "importance": ({"strategy": "importance"}, "importance"),
    "shadow": ({"strategy": "shadow"}, "shadow"),
    "ogm": ({"strategy": "ogm"}, "ogm"),
    "optimal": ({}, "best_xp"),
    "pilot": ({"prior": "pilot"}, "best_xp"),
    "any angle": ({"angles": "any"}, "best_xp"),
}


def sampled_variance(case: dict[str, Any], seed: int, fields: dict[str, str]) -> tuple[float, float]:
    """Per shot, and the value's distance from the truth in standard errors."""
    result = estimate(**case["request"], **fields, shots=SHOTS, seed=seed)
    return SHOTS * result.std_error**2, (result.value - case["exact"]) / result.std_error


def main() -> None:
    print(f"Sampled variance from {SHOTS:,} shots ÷ the reference (best x/p for the last three)")
    row("", *RUNS)
    cases, ratios, scores = efficiency_cases(), [], []
    for index, case in enumerate(cases):
        found = [sampled_variance(case, 100 * index + run, fields) for run, (fields, _) in enumerate(RUNS.values())]
        references = [case["variance_per_shot"][reference] for _, reference in RUNS.values()]
        ratios.append([variance / reference for (variance, _), reference in zip(found, references, strict=True)])
        scores += [score for _, score in found]
        row(case["name"], *(f"{ratio:.3f}" for ratio in ratios[-1]))
    table = np.array(ratios)
    small = [len(case["request"]["state"]["cov"]) <= 16 for case in cases]
    row("geometric mean", *(f"{geometric_mean(column):.3f}" for column in table.T))
    row("geometric mean up to 8 modes", *(f"{geometric_mean(column):.3f}" for column in table[small].T))
    limits = [
        [c["variance_per_shot"][r] / c["variance_per_shot"]["quantum_limit"] for _, r in RUNS.values()] for c in cases
    ]
    row("geometric mean ÷ the quantum limit", *(f"{geometric_mean(column):.2f}" for column in (table * limits).T))
    spread = np.sqrt(np.mean(np.square(scores)))
    print(f"Errors in units of the error bar: root mean square {spread:.2f} over {len(scores)} runs")

    print("\nFresh instances: predicted variance ÷ that of optimal on x and p")
    row("", "ogm", "any angle")
    rng = np.random.default_rng(2024)
    for modes, degree in [(4, 2), (8, 2), (4, 4), (8, 4)]:
        request = {"observables": text_of(random_strings(modes, 500, degree, rng)), "state": squeezed_state(modes, rng)}
        plain = predicted_variance(**request)
        others = (predicted_variance(**request, strategy="ogm"), predicted_variance(**request, angles="any"))
        row(f"{modes} modes, degree {degree}", *(f"{other / plain:.3f}" for other in others))


if __name__ == "__main__":
    main()
