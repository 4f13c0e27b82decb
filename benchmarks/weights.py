"""The scatter of variances from recorded Gaussian light, over the Cramér-Rao bound of Gaussian maximum likelihood.

python -m benchmarks.weights [--seeds N]
"""

import argparse

import numpy as np

from benchmarks.common import row
from tests.applications.planted import epr
from tests.records.bench import SIX, run
from tests.support.faults import FIVE
from tests.support.likelihood import cramer_rao, records_of, tilted, variances

_DUAN = [[0.5, -0.5, 0, 0], [0, 0, 0.5, 0.5]]


def _fixed(settings: np.ndarray, shots: int) -> list[np.ndarray]:
    return [np.tile(angles, (shots, 1)) for angles in settings]


def _cases() -> dict[str, tuple[np.ndarray, list[np.ndarray], list[list[float]], float]]:
    """The covariance, the phases of each record, the rows whose variances are summed, and the mean of x and p."""
    rng, axis, pair = np.random.default_rng(0), [[np.cos(0.3), np.sin(0.3)]], epr(0.75 * np.log(10), 0.0)
    long, short = ([np.linspace(0, 2 * np.pi, shots)[:, None]] for shots in (20_000, 2000))
    one_swept = np.column_stack([np.linspace(0, 4 * np.pi, 20_000), np.arange(20_000) // 10_000 * np.pi / 2])
    return {
        "10 dB, swept, 20,000": (tilted(10, 0.3), long, axis, 0.0),
        "15 dB, swept, 20,000, bright": (tilted(15, 0.3), long, axis, 30.0),
        "15 dB, swept, 2,000": (tilted(15, 0.3), short, axis, 0.0),
        "15 dB, swept, 20,000, antisqueezed": (tilted(-15, 0.3), long, axis, 0.0),
        "15 dB, 6 × 2,000, between the angles": (tilted(15, 0.3), _fixed(SIX, 2000), axis, 0.0),
        "15 dB, 12 × 200, bright": (tilted(15, 0.3), _fixed(np.arange(12) * np.pi / 12, 200), axis, 30.0),
        "Duan, 15 dB, 5 × 2,000": (pair, _fixed(np.array(FIVE), 2000), _DUAN, 0.0),
        "Duan, 15 dB, 12 random settings × 1,000": (pair, _fixed(rng.uniform(0, 7, (12, 2)), 1000), _DUAN, 3.0),
        "Duan, 15 dB, random phases, 10,000": (pair, [rng.uniform(0, 7, (10_000, 2))], _DUAN, 0.0),
        "Duan, 15 dB, one mode swept, 20,000": (pair, [one_swept], _DUAN, 0.0),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=1000)
    seeds = parser.parse_args().seeds
    row("", "÷ bound", "mean error", "coverage", "warned")
    for label, (cov, phases, rows, mean) in _cases().items():
        text, form = variances(*rows)
        results = [run(text, records_of(np.random.default_rng(seed), cov, phases, mean)) for seed in range(seeds)]
        values, low, high = np.array([(r.value, *r.interval) for r in results]).T
        truth, spread = (form * cov).sum(), values.std(ddof=1)
        cells = f"{spread / cramer_rao(cov, phases, form):.2f}", f"{(values.mean() - truth) / spread:+.2f}"
        shares = (low <= truth) & (truth <= high), [bool(r.warnings) for r in results]
        row(label, *cells, *(f"{np.mean(share):.1%}" for share in shares))


if __name__ == "__main__":
    main()
