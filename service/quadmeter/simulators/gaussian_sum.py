"""Joint homodyne shots of a sum of Gaussians, by rejection.

Once a setting's covariance is whitened, the term with weight w and mean a + ib has the density
|w| e^(b²/2) N(z − a) cos(arg w + (z − a)·b). Without the cosines, and without the terms that are negative
everywhere, the sum is a mixture of normals that lies above the true density.
"""

import numpy as np

from quadmeter.arrays import Floats, Ints, kernel
from quadmeter.settings import Settings
from quadmeter.states.factors import Complexes
from quadmeter.states.gaussian_sum import GaussianSum

_FAINT = -50.0
"""The logarithm of a term too small to matter beside a total of 1."""


class GaussianSumSampler:
    """The `Simulator` of a sum of Gaussians."""

    block_shots = None

    def __init__(self, state: GaussianSum) -> None:
        # Conjugate terms have the same real part, so one of each pair is kept, at twice its weight.
        side = state.means.imag @ np.random.default_rng(0).normal(size=2 * state.modes) / np.sqrt(state.hbar)
        weights = state.weights * np.where(side > 1e-9, 2, side >= -1e-9)
        self._weights, self._means = weights[weights != 0], np.ascontiguousarray(state.means[weights != 0])
        self._cov = np.ascontiguousarray(state.cov)
        self.shot_work = shot_work(state)
        """Multiplications in a shot."""

    def sample(self, settings: Settings, counts: Ints, rng: np.random.Generator) -> Floats:
        """`counts[r]` shots at each `settings[r]`, as a column-major (shots, modes)."""
        modes = len(self._cov) // 2
        angles, counts = np.require(settings.angles, float, ["C", "W"]), np.require(counts, np.int64, ["C", "W"])
        if angles.shape != (len(counts), modes) or counts.min(initial=0) < 0 or not np.isfinite(angles).all():
            raise ValueError(f"need a count ≥ 0 and {modes} finite angles a run; got {angles.shape} angles")
        block = np.empty((modes, int(counts.sum())))
        sizes, phases = np.log(np.abs(self._weights)), np.angle(self._weights)
        _measure(sizes, phases, self._means, self._cov, angles, counts, rng, block)
        return block.T


def shot_work(state: GaussianSum) -> float:
    """Multiplications in a shot, at the most tries that any setting can take."""
    fringes = state.means.imag
    growth = (fringes * np.linalg.solve(state.cov, fringes.T).T).sum(axis=1) / 2
    tries = float(np.exp(np.log(np.abs(state.weights)) + growth).sum())
    return tries * len(state.weights) * (30 + 2 * state.modes)


@kernel
def _measure(
    sizes: Floats,
    phases: Floats,
    means: Complexes,
    cov: Floats,
    settings: Floats,
    counts: Ints,
    rng: np.random.Generator,
    block: Floats,
) -> None:
    terms, n = len(sizes), len(block)
    centres, fringes, marginal = np.empty((terms, n)), np.empty((terms, n)), np.empty((n, n))
    heights, cumulative, z = np.empty(terms), np.empty(terms), np.empty(n)
    proposed, shot = np.empty(terms, np.bool_), 0
    for run in range(len(counts) if n else 0):
        cos, sin = np.cos(settings[run]), np.sin(settings[run])
        for i in range(n):
            for j in range(n):
                with_x = cos[i] * cov[i, j] + sin[i] * cov[n + i, j]
                marginal[i, j] = with_x * cos[j] + (cos[i] * cov[i, n + j] + sin[i] * cov[n + i, n + j]) * sin[j]
        lower, total = np.linalg.cholesky(marginal), 0.0
        for k in range(terms):
            growth = 0.0
            for i in range(n):
                mean = cos[i] * means[k, i] + sin[i] * means[k, n + i]
                for j in range(i):
                    mean -= lower[i, j] * complex(centres[k, j], fringes[k, j])
                centres[k, i], fringes[k, i] = mean.real / lower[i, i], mean.imag / lower[i, i]
                growth += fringes[k, i] ** 2 / 2
            heights[k], proposed[k] = sizes[k] + growth, growth > 0 or abs(phases[k]) < np.pi / 2
            total += np.exp(heights[k]) if proposed[k] else 0.0
            cumulative[k] = total
        stop = shot + counts[run]
        while shot < stop:
            chosen = min(int(np.searchsorted(cumulative, rng.random() * total, side="right")), terms - 1)
            for i in range(n):
                z[i] = rng.standard_normal()
            base, density, envelope = (z * z).sum() / 2, 0.0, 0.0
            z += centres[chosen]
            for k in range(terms):
                exponent, phase = heights[k] + base, phases[k]
                for i in range(n):
                    exponent -= (z[i] - centres[k, i]) ** 2 / 2
                    phase += (z[i] - centres[k, i]) * fringes[k, i]
                if exponent > _FAINT:
                    size = np.exp(exponent)
                    density += size * np.cos(phase) if phase != 0 else size
                    envelope += size if proposed[k] else 0.0
            if not rng.random() * envelope > density:
                for i in range(n):
                    block[i, shot] = 0.0
                    for j in range(i + 1):
                        block[i, shot] += lower[i, j] * z[j]
                shot += 1
