"""Dividing the shots among given settings so that the variance is least."""

from dataclasses import dataclass

import numpy as np

from quadmeter.arrays import Floats, Ints
from quadmeter.planning.optimal.splits import Split

_GAP = 1e-4
_EXPONENTS = (1.5, 0.5)  # in turn: a long step, and one that damps what the long step overshoots
_TINY = 1e-300


@dataclass(frozen=True, eq=False)
class Balance:
    """Shares of the shots, their cost, and what the search for more settings needs.

    `dual` is v = F⁻¹α (terms,), scaled by how much each observable counts in the cost. `gains` is d_s (settings,),
    scaled to a mean of 1 over the shots. At the optimum no d_s exceeds 1.
    """

    shares: Floats
    cost: float
    dual: Floats
    gains: Floats


def cost_of(variances: Floats, worst: bool) -> float:
    """Combine the observables' variances into the largest if `worst`, and else their geometric mean, ignoring zeros."""
    positive = variances[variances > 0]
    return float(positive.max() if worst else np.exp(np.log(positive).mean())) if len(positive) else 0.0


def balance(split: Split, shares: Floats, worst: bool, steps: int, floor: float = 1e-7) -> Balance:
    """Improve `shares` by up to `steps` updates n_s ← n_s d_s^γ, and return the best that were met.

    d_s is the rate at which shots at setting s lower the cost. Each share stays at least `floor`.
    """
    best = None
    priorities = np.ones(len(split.terms.constants))
    for step in range(steps):
        shares = floored(shares, floor)
        variances, dual = split.solve(shares)
        if worst:
            priorities = np.maximum(priorities / priorities.max() * np.sqrt(variances / variances.max()), 1e-30)
        else:
            priorities = 1 / np.maximum(variances, _TINY)
        dual = dual * np.sqrt(priorities / (priorities @ variances))[split.terms.owners]
        gains = split.gains(dual)
        gains /= shares @ gains
        if best is None or cost_of(variances, worst) < best.cost:
            best = Balance(shares, cost_of(variances, worst), dual, gains)
        if gains.max() < 1 + _GAP and (not worst or priorities @ (variances.max() - variances) < _GAP * best.cost):
            break
        shares = shares * np.clip(gains, 1e-6, None) ** 0.5 * np.clip(gains, 0.5, 2) ** (_EXPONENTS[step % 2] - 0.5)
    if best is None:
        raise ValueError(f"steps must be at least 1, got {steps}")
    return best


def floored(shares: Floats, floor: Floats | float) -> Floats:
    """Return shares that sum to 1, each at its `floor` or in the given proportions above it."""
    if isinstance(floor, np.ndarray):
        order = np.argsort(shares / np.maximum(floor, 1e-200))
        ordered, below = shares[order], np.cumsum(floor[order]) - floor[order]
    else:
        ordered, below = np.sort(shares), floor * np.arange(len(shares), dtype=np.float64)
    scales = (1 - below) / np.cumsum(ordered[::-1])[::-1]
    return np.maximum(shares * scales.min(), floor)


def whole_shots(shares: Floats, shots: int, least: int) -> Ints:
    """Round shares to counts of at least `least` that sum to `shots`, giving the spare ones where they help most."""
    ideal = floored(shares, least / shots) * shots
    counts = np.maximum(np.floor(ideal).astype(np.int64), least)
    spare = shots - int(counts.sum())
    counts[np.argsort(-(ideal**2) / counts / (counts + 1.0), kind="stable")[: max(spare, 0)]] += 1
    counts[counts.argmax()] += shots - counts.sum()
    return counts


def affordable_steps(split: Split, work: float, most: int) -> int:
    """Return how many steps of `balance` fit in `work` multiplications, from 4 to `most`."""
    return int(np.clip(work / split.step_work, 4, most))
