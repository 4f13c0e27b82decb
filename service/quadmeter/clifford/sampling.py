"""Exactly uniform draws from the Clifford group, in O(n³) each.

A Clifford is a symplectic basis with a free phase on each row. The basis is drawn pair by pair, each pair uniformly
among those that commute with the earlier ones. The number of choices at a step does not depend on the earlier steps,
so all bases are equally likely.
"""

import numpy as np

from quadmeter.arrays import Ints, kernel
from quadmeter.clifford.paulis import Dims, commutator, reciprocals, register
from quadmeter.clifford.tableau import Tableau


def random_clifford(dims: Dims, rng: np.random.Generator) -> Tableau:
    """Draw one Clifford uniformly, on qudits with these levels."""
    d, n = register(dims)
    return Tableau(d, random_cliffords(d, n, 1, rng)[0])


def random_cliffords(d: int, n: int, count: int, rng: np.random.Generator) -> Ints:
    """Draw independent uniform Cliffords on n qudits of d levels, as the rows of tableaus (count, 2n, 2n + 1)."""
    tableaus, inverses, done = np.zeros((count, 2 * n, 2 * n + 1), np.int64), reciprocals(d), 0
    spare = 3 * n + 8  # rows for the draws that are rejected
    while done < count:
        digits = rng.integers(d, size=((count - done) * (2 * n + 2 + n // (d - 1)) + spare, 2 * n + 1))
        done = _fill(tableaus.reshape(-1, 2 * n + 1), done, digits, d, inverses)
    return tableaus


@kernel
def _fill(rows: Ints, done: int, digits: Ints, d: int, inverses: Ints) -> int:
    """Fill tableaus from number `done` on, until they or the uniform digits run out. Returns how many are whole.

    Rejections are independent of the rows that are accepted, so dropping an unfinished tableau biases nothing.
    """
    n, used = rows.shape[1] // 2, 0
    while done * 2 * n < len(rows):
        start = done * 2 * n
        for step in range(2 * n):
            i, is_z = step // 2, step % 2
            row, scale = rows[start + i + n * is_z], 0
            while scale == 0:
                if used == len(digits):
                    return done
                for j in range(2 * n + 1):
                    row[j] = digits[used, j]
                used += 1
                for k in range(i):  # a linear projection, so the result is uniform on what commutes with the pairs
                    first, second = rows[start + k], rows[start + n + k]
                    a, b = commutator(second, row, d), commutator(row, first, d)
                    for j in range(2 * n):
                        row[j] -= a * first[j] + b * second[j]
                if is_z:
                    scale = inverses[commutator(row, rows[start + i], d)]
                else:
                    for j in range(2 * n):
                        if row[j] % d:
                            scale = 1
                            break
            for j in range(2 * n):
                row[j] = row[j] * scale % d
            if d == 2:  # the row must be Hermitian: XZ takes a factor of i
                both = 0
                for j in range(n):
                    both += row[j] * row[n + j]
                row[2 * n] = 2 * row[2 * n] + both % 2
        done += 1
    return done
