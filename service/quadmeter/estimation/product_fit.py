"""The product state that raw shots of qudits suggest. As with the Gaussian fit, no value rests on it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from hashlib import blake2b
from itertools import product
from math import prod

import numpy as np

from quadmeter.arrays import Floats, Ints, unique_rows
from quadmeter.estimation.detector import Detector
from quadmeter.estimation.fit import Bulk, Fit
from quadmeter.estimation.tally import Excerpt
from quadmeter.operators.gell_mann import Complexes, turned_pairs
from quadmeter.operators.strings import Strings
from quadmeter.states.factors import Dims, Factor
from quadmeter.states.gaussian import GaussianState
from quadmeter.states.pairs import PairMoments, WorkLimit
from quadmeter.states.protocol import DEFAULT_WORK, DetectorResponse

_STRING_WORK = 2e4


@dataclass(frozen=True, eq=False)
class ProductState:
    """A density matrix for each qudit, and one Gaussian state for the modes that have None."""

    qudits: tuple[Complexes | None, ...]
    light: GaussianState

    @property
    def modes(self) -> int:
        return len(self.qudits)

    @cached_property
    def dims(self) -> Dims:
        return tuple(None if rho is None else len(rho) for rho in self.qudits)

    @cached_property
    def fingerprint(self) -> bytes:
        parts = (b"light" if rho is None else rho.tobytes() for rho in self.qudits)
        return blake2b(b"".join(parts) + self.light.fingerprint).digest()

    def reduced(self, modes: Ints) -> "ProductState":
        kept = np.array([self._places[mode] for mode in modes if self.dims[mode] is None], np.int64)
        return ProductState(tuple(self.qudits[mode] for mode in modes), self.light.reduced(kept))

    def moments(
        self, strings: Strings, response: DetectorResponse | None = None, work: float = DEFAULT_WORK
    ) -> PairMoments:
        return PairMoments(self, strings, response, work)

    def expectations(self, factors: Sequence[Factor], rows: Ints, budget: WorkLimit) -> Floats:
        """The mean of each product of `factors`. A row of `rows` lists one product's factors, padded with −1."""
        means, on_light = np.ones(len(factors) + 1), np.zeros(len(factors) + 1, np.bool_)
        for i, factor in enumerate(factors):
            if (rho := self.qudits[factor.mode]) is None:
                on_light[i] = True
            else:
                j, k, values = factor.entries(len(rho), self.light.hbar)
                means[i] = (rho[k, j] @ values).real
        result = means[rows].prod(axis=1)
        if (mixed := on_light[rows].any(axis=1)).any():
            distinct, index = unique_rows(np.sort(np.where(on_light[rows], rows, -1)[mixed], axis=1))
            result[mixed] *= self._of_light([[factors[i] for i in row if i >= 0] for row in distinct], budget)[index]
        return result

    @cached_property
    def _places(self) -> list[int]:
        """Each continuous mode's place in `light`."""
        return [int(count) - 1 for count in np.cumsum([d is None for d in self.dims])]

    def _of_light(self, products: list[list[Factor]], budget: WorkLimit) -> Floats:
        """Multiply out the polynomials of each product, and take Gaussian moments."""
        strings, coefficients, owners = [], [], []
        for owner, factors in enumerate(products):
            sums = [
                [(self._places[factor.mode], angle, k, c) for k, c in enumerate(polynomial) if c]
                for factor in factors
                for angle, polynomial in factor.polynomials
            ]
            budget.spend(_STRING_WORK * prod(map(len, sums)))
            for picked in product(*sums):
                strings.append([(mode, angle, k) for mode, angle, k, _ in picked if k])
                coefficients.append(prod(c for *_, c in picked))
                owners.append(owner)
        means = self.light.moments(Strings.of(strings)).means
        return np.bincount(owners, means * coefficients, len(products)).astype(np.float64)


class ProductFit:
    """A product state fitted to raw shots: a density matrix for each qudit, and a Gaussian `Fit` of the light."""

    def __init__(self, excerpt: Excerpt, detector: Detector, dims: Sequence[int]) -> None:
        light = np.equal(dims, 0)
        self._light, self._fit = light, None
        if light.any():
            its_detector = detector.on(np.flatnonzero(light))
            self._fit = Fit(Excerpt(excerpt.settings.on(light), excerpt.outcomes[:, light]), its_detector)
        columns = zip(dims, excerpt.settings.keys.T.astype(np.int64), excerpt.outcomes.T, strict=True)
        qudits = tuple(_density(d, codes, levels.astype(np.int64)) if d else None for d, codes, levels in columns)
        self.state = ProductState(qudits, self._fit.state if self._fit else GaussianState.vacuum(0, detector.hbar))

    def as_prior(self) -> ProductState:
        """The state, made fit to plan for as in `Fit.as_prior`."""
        return replace(self.state, light=self._fit.as_prior()) if self._fit else self.state

    @property
    def overstates_tails(self) -> bool:
        """Whether the light's outcomes have clearly lighter tails than a Gaussian, or there is no light."""
        return self._fit is None or self._fit.overstates_tails

    @property
    def kurtosis(self) -> Floats:
        """As `Fit.kurtosis`, with 3 for a qudit."""
        found = np.full(len(self._light), 3.0)
        if self._fit is not None:
            found[self._light] = self._fit.kurtosis
        return found

    def bulk(self) -> Bulk:
        """As `Fit.bulk`, for the continuous modes, of which there must be one."""
        assert self._fit is not None
        return self._fit.bulk()


def _density(d: int, codes: Ints, levels: Ints) -> Complexes:
    """Linear inversion, made positive, with one imagined shot of the maximally mixed state."""
    distinct, index = np.unique(codes, return_inverse=True)
    counts = np.bincount(index * d + levels, minlength=len(distinct) * d).reshape(-1, d)
    populations = counts.sum(axis=0) / len(levels)  # worth one shot, which decides if no basis is computational
    sums, shots = np.zeros((2, d, d)), np.ones((2, d, d))
    for code, found in zip(distinct.tolist(), counts, strict=True):
        kind, pairs = turned_pairs(d, code)
        populations += found * (kind == "GD")
        for j, k in pairs:
            sums[int(kind == "GA"), k, j] += found[j] - found[k]
            shots[int(kind == "GA"), k, j] += found.sum()
    real, imag = sums / shots / 2
    values, vectors = np.linalg.eigh(np.diag(populations / populations.sum()) + real + 1j * imag)
    values = np.maximum(values, 0.0) + 1 / (d * populations.sum() + len(levels) / d)
    return np.asarray((vectors * values / values.sum()) @ vectors.conj().T, np.complex128)
