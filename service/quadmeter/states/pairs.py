"""Means and covariances of strings, on any state that can give the expectation of a product of one-mode operators.

Cov(i, j) = ⟨Q_i Q_j⟩ − ⟨Q_i⟩⟨Q_j⟩, where the product is that of the two readings in one shot. Only the pairs asked
for are evaluated, each once, and equal products are evaluated together.
"""

from collections.abc import Sequence
from typing import Protocol

import numpy as np
from scipy.sparse import csr_array

from quadmeter.arrays import Bools, Floats, Ints, kernel, unique_rows
from quadmeter.errors import LimitError
from quadmeter.operators.strings import Strings
from quadmeter.states.factors import Dims, Factor, mean_product
from quadmeter.states.protocol import DetectorResponse

_PAIR_WORK = 400
"""Multiplications that cost as much as the bookkeeping of one pair."""
_CHUNK_FACTORS = 2**23
_ROUNDING = 1e-12
"""A variance below this share of the mean square is taken as 0, since the subtraction has lost it.

The value is a judgement: a few thousand times the rounding error of one double.
"""

_Part = tuple[int, dict[float, int]]
"""What a string holds on one mode: the mode, and the power or operator at each angle or basis."""


class WorkLimit:
    """A count of the multiplications that one calculation of moments takes, against its limit."""

    def __init__(self, work: float) -> None:
        self._limit, self._spent = work, 0.0

    def spend(self, work: float) -> None:
        """Count work that is about to be done, and raise `LimitError` if the total passes the limit."""
        self._spent += work
        if self._spent > self._limit:
            need = f"over {self._spent:.1e} multiplications, and the limit is {self._limit:.0e}"
            raise LimitError(f"the exact moments of these terms on this state take {need}", "prior")


class ProductExpectations(Protocol):
    """What `PairMoments` needs of a state."""

    @property
    def dims(self) -> Dims:
        """The levels of each qudit, and None for each continuous mode."""
        ...

    def expectations(self, factors: Sequence[Factor], rows: Ints, limit: WorkLimit) -> Floats:
        """Return ⟨Π_f factors[rows[r, f]]⟩ for each row r. A row has at most one factor a mode, and −1 is padding."""
        ...


class PairMoments:
    """The `Moments` of strings, from the expectations of their products in pairs.

    Two strings that need different bases on a qudit share no shot, and get a covariance of 0.
    """

    def __init__(
        self, state: ProductExpectations, strings: Strings, response: DetectorResponse | None, work: float
    ) -> None:
        self._state, self._response, self._work = state, response, work
        self._parts, self._rows = _by_mode(strings)
        self._modes = np.array([mode for mode, _ in self._parts] + [len(state.dims)])
        self._bases = np.array([next(iter(at)) if state.dims[mode] else 0.0 for mode, at in self._parts] + [0.0])
        self._known = np.empty(0, np.int64), np.empty(0)
        self.means = self._products(np.arange(len(strings)), np.full(len(strings), -1), WorkLimit(work))

    def covariance(self, rows: Ints) -> Floats:
        """Return the covariances of the strings `rows` with all strings, as (len(rows), strings)."""
        limit, result = WorkLimit(self._work), np.zeros((len(rows), len(self.means)))
        at, others = np.nonzero(_compatible(self._rows, self._modes, self._bases, rows))
        limit.spend(_PAIR_WORK * len(at) / 2)
        result[at, others] = self._covariances(rows[at], others, limit)
        return result

    def variances(self, weights: csr_array) -> Floats:
        """Return the variance of Σ_j weights[r, j] × string j, for each row r."""
        limit, lengths = WorkLimit(self._work), np.diff(weights.indptr).astype(float)
        limit.spend(_PAIR_WORK * lengths.max(initial=0) ** 2 / 2 + lengths @ lengths)
        used = csr_array((np.ones(len(weights.data)), weights.indices, weights.indptr), weights.shape)
        step = max(1, 2**22 // max(len(self.means), 1)) if lengths @ lengths > 2**24 else max(len(self.means), 1)
        by_string, pairs = used.T.tocsr(), []
        for first in range(0, len(self.means), step):
            together = (by_string[first : first + step] @ used).tocoo()
            limit.spend(_PAIR_WORK * together.nnz / 2)
            pairs.append(np.array([together.row + first, together.col], np.int64))
        left, right = np.hstack([np.empty((2, 0), np.int64), *pairs])
        matrix = csr_array((self._covariances(left, right, limit), (left, right)), (len(self.means),) * 2)
        return np.maximum((weights @ matrix).multiply(weights).sum(axis=1), 0.0)

    def _covariances(self, left: Ints, right: Ints, limit: WorkLimit) -> Floats:
        """Return Cov(left[i], right[i]). A string that is certain, up to rounding, correlates with nothing."""
        involved = np.union1d(left, right)
        means, certain = self.means, np.zeros(len(self.means), np.bool_)
        squares, products = np.split(
            self._cached_products(np.append(involved, left), np.append(involved, right), limit), [len(involved)]
        )
        certain[involved] = np.abs(squares - means[involved] ** 2) <= _ROUNDING * squares
        return np.where(certain[left] | certain[right], 0.0, products - means[left] * means[right])

    def _cached_products(self, left: Ints, right: Ints, limit: WorkLimit) -> Floats:
        count, (keys, values) = len(self.means), self._known
        wanted = np.minimum(left, right) * count + np.maximum(left, right)
        if len(new := np.setdiff1d(wanted, keys)):
            keys, values = np.append(keys, new), np.append(values, self._products(new // count, new % count, limit))
            order = np.argsort(keys)
            keys, values = self._known = keys[order], values[order]
        return values[np.searchsorted(keys, wanted)]

    def _products(self, left: Ints, right: Ints, limit: WorkLimit) -> Floats:
        """Return ⟨Q_left[i] Q_right[i]⟩, where a right of −1 stands for the constant 1."""
        values, radix = np.empty(len(left)), len(self._parts) + 1
        step = _CHUNK_FACTORS // (2 * self._rows.shape[1])
        for first in range(0, len(left), step):
            chunk = slice(first, first + step)
            merged = _merge(self._rows, self._modes, left[chunk], right[chunk])
            used = merged > 0
            codes = np.unique(merged[used])
            factors: dict[Factor, int] = {}
            made = (self._factor(code // radix - 1, code % radix - 1) for code in codes.tolist())
            numbers = np.array([-1 if f is None else factors.setdefault(f, len(factors)) for f in made], np.int64)
            rows = np.full(merged.shape, -1)
            rows[used] = numbers[np.searchsorted(codes, merged[used])]
            rows = np.sort(rows, axis=1)[:, ::-1]
            distinct, index = unique_rows(rows[:, : max((rows >= 0).any(axis=0).sum(), 1)])
            values[chunk] = self._state.expectations(list(factors), np.ascontiguousarray(distinct), limit)[index]
        return values

    def _factor(self, one: int, other: int) -> Factor | None:
        """Multiply two parts on one mode, either of which may be −1 for none. None stands for the identity."""
        mode = self._parts[max(one, other)][0]
        first, second = (self._parts[part][1] if part >= 0 else {} for part in (one, other))
        if levels := self._state.dims[mode]:
            operators = tuple(sorted(operator for operator in (*first.values(), *second.values()) if operator))
            squared_pauli = levels == 2 and len(operators) == 2 and operators[0] == operators[1]
            return Factor(mode, operators) if operators and not squared_pauli else None
        response = self._response
        noise = (
            (float(response.gain[mode]), float(response.variance[mode]), response.corrected)
            if response
            else (1.0, 0.0, False)
        )
        angles = sorted(first.keys() | second.keys())
        return Factor(mode, (), tuple((a, mean_product(first.get(a, 0), second.get(a, 0), *noise)) for a in angles))


def _by_mode(strings: Strings) -> tuple[list[_Part], Ints]:
    """Return the distinct parts, and each string as its parts in order of mode, ending with at least one −1."""
    numbers: dict[tuple[int, tuple[tuple[float, int], ...]], int] = {}
    rows = np.full((len(strings), strings.modes.shape[1] + 1), -1)
    columns = (strings.modes.tolist(), strings.angles.tolist(), strings.powers.tolist())
    for row, readings in zip(rows, zip(*columns, strict=True), strict=True):
        held: dict[int, dict[float, int]] = {}
        for mode, angle, power in sorted(zip(*readings, strict=True)):
            if mode >= 0:
                at = held.setdefault(mode, {})
                at[angle] = at.get(angle, 0) + power
        row[: len(held)] = [numbers.setdefault((mode, tuple(at.items())), len(numbers)) for mode, at in held.items()]
    return [(mode, dict(at)) for mode, at in numbers], rows


@kernel
def _compatible(rows: Ints, modes: Ints, bases: Floats, chosen: Ints) -> Bools:
    """Tell for each chosen string and each string whether they agree on the basis of every qudit that they share."""
    result = np.ones((len(chosen), len(rows)), np.bool_)
    setting = np.empty(modes[-1] + 1)
    for r, i in enumerate(chosen):
        setting[:] = -1.0
        for part in rows[i]:
            setting[modes[part]] = bases[part]
        for j in range(len(rows)):
            for part in rows[j]:
                if setting[modes[part]] >= 0 and setting[modes[part]] != bases[part]:
                    result[r, j] = False
                    break
    return result


@kernel
def _merge(rows: Ints, modes: Ints, left: Ints, right: Ints) -> Ints:
    """Encode, for each pair and each mode of either string, their two parts (+ 1) as two digits. Zeros are padding."""
    merged = np.zeros((len(left), min(2 * rows.shape[1], modes[-1] + 1)), np.int64)
    for pair in range(len(left)):
        a = b = 0
        for column in range(merged.shape[1]):
            one, other = rows[left[pair], a], rows[right[pair], b] if right[pair] >= 0 else -1
            if one < 0 and other < 0:
                break
            if modes[one] <= modes[other]:
                merged[pair, column] += (one + 1) * len(modes)
                a += 1
            if modes[other] <= modes[one]:
                merged[pair, column] += other + 1
                b += 1
    return merged
