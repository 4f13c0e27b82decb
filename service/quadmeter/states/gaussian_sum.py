"""States whose Wigner function is a sum of Gaussians, with complex weights and means and one covariance."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from hashlib import blake2b

import numpy as np

from quadmeter.arrays import Floats, Ints, kernel, unique_rows
from quadmeter.operators.strings import Strings
from quadmeter.states.factors import Complexes, Dims, Factor
from quadmeter.states.gaussian import GaussianState, direction
from quadmeter.states.pairs import PairMoments, WorkLimit
from quadmeter.states.protocol import DEFAULT_WORK, DetectorResponse
from quadmeter.states.wick import divisor_means


@dataclass(frozen=True, eq=False)
class GaussianSum:
    """The `State` with the Wigner function Σ_k weights[k] N(means[k], cov), such as a cat or a GKP state.

    `weights` is (terms,) and adds up to 1. `means` is (terms, 2n) and `cov` is (2n, 2n), in xxpp order. The terms come
    in conjugate pairs, so the sum is real.
    """

    weights: Complexes
    means: Complexes
    cov: Floats
    hbar: float

    @property
    def modes(self) -> int:
        return len(self.cov) // 2

    @property
    def dims(self) -> Dims:
        """None for every mode, since all are continuous."""
        return (None,) * self.modes

    @cached_property
    def fingerprint(self) -> bytes:
        """Bytes that are equal for equal states."""
        return blake2b(self.weights.tobytes() + self.means.tobytes() + self.cov.tobytes()).digest()

    def reduced(self, modes: Ints) -> "GaussianSum":
        """Return the state of these modes alone, renumbered from 0. Terms that no longer differ are added up."""
        rows = np.concatenate([modes, modes + self.modes])
        means, index = unique_rows(np.ascontiguousarray(self.means[:, rows]).view(np.float64))
        weights = np.bincount(index, self.weights.real) + 1j * np.bincount(index, self.weights.imag)
        means = means[:, ::2] + 1j * means[:, 1::2]
        return GaussianSum(weights[weights != 0], means[weights != 0], self.cov[np.ix_(rows, rows)], self.hbar)

    def moments(
        self, strings: Strings, response: DetectorResponse | None = None, work: float = DEFAULT_WORK
    ) -> PairMoments:
        """Return the moments of these strings, as `State.moments` describes."""
        return PairMoments(self, strings, response, work)

    def expectations(self, factors: Sequence[Factor], rows: Ints, limit: WorkLimit) -> Floats:
        """Return ⟨Π_f factors[rows[r, f]]⟩ for each row r, by Wick's theorem, which holds for complex means too."""
        quadratures: dict[tuple[int, float], int] = {}
        terms = [
            [(quadratures.setdefault((factor.mode, angle), len(quadratures)), c) for angle, c in factor.polynomials]
            for factor in factors
        ]
        sizes = np.array([np.prod([float(len(c)) for _, c in term]) for term in terms] + [1.0])[rows].prod(axis=1)
        limit.spend(len(self.weights) * (20 * sizes + 500).sum() + 2e4 * len(rows) + 1e3 * sizes.max(initial=0))
        limit.spend(100.0 * len(quadratures) * (len(self.weights) + len(quadratures)))
        modes, angles = np.array([m for m, _ in quadratures], np.int64), np.array([a for _, a in quadratures])
        cos, sin = direction(angles)
        means = np.ascontiguousarray(cos * self.means[:, modes] + sin * self.means[:, modes + self.modes])
        centred = GaussianState(np.zeros(len(self.cov)), self.cov, self.hbar)
        cov = np.ascontiguousarray(centred.quadratures(modes, angles)[1])
        result = np.empty(len(rows))
        for index, row in enumerate(rows.tolist()):
            product = [part for factor in row if factor >= 0 for part in terms[factor]]
            variables = np.array([variable for variable, _ in product], np.int64)
            powers = np.array([len(coefficients) - 1 for _, coefficients in product], np.int64)
            table = _summed_means(variables, powers, self.weights, means, cov)
            for _, coefficients in product:
                table = table.reshape(-1, len(coefficients)) @ coefficients
            result[index] = table[0]
        return result


@kernel
def _summed_means(variables: Ints, powers: Ints, weights: Complexes, means: Complexes, cov: Floats) -> Floats:
    total = np.zeros(np.prod(powers + 1))
    for k in range(len(weights)):
        table = divisor_means(variables, powers, means[k], cov)
        for i in range(len(total)):
            total[i] += (weights[k] * table[i]).real
    return total
