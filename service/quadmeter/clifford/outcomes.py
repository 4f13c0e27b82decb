"""Drawing the outcomes b of measuring U ρ U† in the computational basis.

That is a measurement of the commuting operators U† Z_i U on ρ, so each U is given as the tableau of U†.
"""

import numpy as np

from quadmeter.arrays import Floats, Ints, kernel
from quadmeter.clifford.paulis import Complexes, measure, reciprocals, roots
from quadmeter.clifford.states import State
from quadmeter.clifford.tableau import Tableau


def draw_outcomes(state: State, adjoints: Ints, rng: np.random.Generator) -> Ints:
    """Draw the digits (shots, n) of one outcome for each tableau of U† in `adjoints` (shots, 2n, 2n + 1)."""
    d, shape = state.d, (len(adjoints), state.n)
    if isinstance(state, Tableau):
        outcomes = rng.integers(d, size=shape)
        measure_copies(state.rows, adjoints, outcomes, d, reciprocals(d))
        return outcomes
    choices = rng.choice(len(state.weights), len(adjoints), p=state.weights)
    return _measure_kets(state.kets, choices, adjoints, rng.random(shape), d, roots(d))


@kernel
def measure_copies(rows: Ints, adjoints: Ints, outcomes: Ints, d: int, inverses: Ints) -> Ints:
    """Measure a fresh copy of the stabiliser state `rows` for each shot, and return its count of random digits.

    `outcomes` (shots, n) supplies the digits that are random, and those that are certain are written into it.
    `inverses` is `reciprocals(d)`.
    """
    random = np.empty(len(adjoints), np.int64)
    for shot in range(len(adjoints)):
        random[shot] = measure(rows.copy(), adjoints[shot][len(rows) // 2 :], outcomes[shot], d, inverses)
    return random


@kernel
def _measure_kets(kets: Complexes, choices: Ints, adjoints: Ints, uniforms: Floats, d: int, zeta: Complexes) -> Ints:
    """Measure each g = U† Z_i U in turn, through its projectors Σ_k ω^(−kb) g^k / d."""
    (shots, n), size, order = uniforms.shape, kets.shape[1], len(zeta)
    unit, outcomes = order // d, np.empty((shots, n), np.int64)
    powers, moments = np.empty((d, size), np.complex128), np.empty(d, np.complex128)
    targets, phases = np.empty(size, np.int64), np.empty(size, np.complex128)
    for shot in range(shots):
        for j in range(size):
            powers[0, j] = kets[choices[shot], j]
        for i in range(n):
            row, filled = adjoints[shot, n + i], 1
            targets[0], phases[0] = 0, zeta[row[2 * n]]
            for q in range(n - 1, -1, -1):  # g|j⟩ = phases[j] |targets[j]⟩, built up digit by digit
                for digit in range(d - 1, -1, -1):
                    offset, turn = (digit + row[q]) % d * filled, zeta[unit * digit * row[n + q] % order]
                    for j in range(filled):
                        targets[digit * filled + j] = targets[j] + offset
                        phases[digit * filled + j] = phases[j] * turn
                filled *= d
            for k in range(1, d):
                moment = 0j
                for j in range(size):
                    amplitude = phases[j] * powers[k - 1, j]
                    powers[k, targets[j]] = amplitude
                    moment += powers[0, targets[j]].conjugate() * amplitude
                moments[k] = moment
            left, outcome, chance = uniforms[shot, i], 0, 1.0
            for b in range(d):
                p = 1 / d
                for k in range(1, d):
                    p += (moments[k] * zeta[-unit * k * b % order]).real / d
                if p > 1e-13 and left >= 0:  # rounding must not pick an outcome that cannot happen
                    left, outcome, chance = left - p, b, p
            outcomes[shot, i] = outcome
            if i == n - 1:
                break
            for k in range(1, d):
                turn = zeta[-unit * k * outcome % order]
                for j in range(size):
                    powers[0, j] += turn * powers[k, j]
            scale = 1 / (d * chance**0.5)
            for j in range(size):
                powers[0, j] *= scale
    return outcomes
