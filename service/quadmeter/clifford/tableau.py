"""A Clifford, or the stabiliser state that it prepares, as a table of the Pauli rows defined in `paulis`."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from quadmeter.arrays import Ints
from quadmeter.clifford.gates import CliffordGate, GateName, act, conjugate_rows
from quadmeter.clifford.paulis import Complexes, Dims, measure, phase_order, reciprocals, register
from quadmeter.errors import LimitError

MAX_AMPLITUDES = 2**20


@dataclass(frozen=True, eq=False)
class Tableau:
    """A Clifford C up to its global phase, and the state C|0…0⟩. No method changes it.

    `rows` (2n, 2n + 1) holds the destabilisers C X_i C†, and then the stabilisers C Z_i C†.
    """

    d: int
    rows: Ints

    @classmethod
    def identity(cls, dims: Dims) -> "Tableau":
        """Return the identity on these qudits, which as a state is |0…0⟩."""
        d, n = register(dims)
        return cls(d, np.eye(2 * n, 2 * n + 1, dtype=np.int64))

    @property
    def n(self) -> int:
        """The number of qudits."""
        return len(self.rows) // 2

    def then(self, gates: Iterable[CliffordGate]) -> "Tableau":
        """Return this Clifford followed by the gates."""
        rows = self.rows.copy()
        for gate in gates:
            conjugate_rows(rows, gate, self.d)
        return Tableau(self.d, rows)

    def conjugate(self, paulis: Ints) -> Ints:
        """Return C P C† for each row P of `paulis` (count, 2n + 1): the tableau's rows to the powers that P lists."""
        d, n, order = self.d, self.n, phase_order(self.d)
        powers, rows = paulis[:, :-1].astype(float), self.rows.astype(float)  # exact, and multiplied by BLAS
        crossings = rows[:, n:-1] @ rows[:, :n].T % d
        turns = (powers @ np.triu(crossings, 1) * powers).sum(axis=1) + powers * (powers - 1) / 2 @ crossings.diagonal()
        images = (powers @ rows).astype(np.int64)
        images[:, :-1] %= d
        images[:, -1] = (images[:, -1] + paulis[:, -1] + order // d * turns.astype(np.int64)) % order
        return images

    def inverse(self) -> "Tableau":
        """Return the tableau of C†."""
        n, old = self.n, self.rows
        rows = np.zeros_like(old)
        rows[:, :-1] = np.block([[old[n:, n:-1].T, -old[:n, n:-1].T], [-old[n:, :n].T, old[:n, :n].T]]) % self.d
        rows[:, -1] = -self.conjugate(rows)[:, -1] % phase_order(self.d)
        return Tableau(self.d, rows)

    def measure(self, qudits: Iterable[int], rng: np.random.Generator) -> tuple[Ints, "Tableau"]:
        """Measure qudits in the computational basis. Returns their digits and the state that is left."""
        paulis = np.eye(self.n, 2 * self.n + 1, self.n, dtype=np.int64)[list(qudits)]
        rows, outcomes = self.rows.copy(), rng.integers(self.d, size=len(paulis))
        measure(rows, paulis, outcomes, self.d, reciprocals(self.d))
        return outcomes, Tableau(self.d, rows)

    def fidelity(self, other: "Tableau") -> float:
        """Return |⟨self|other⟩|², as the probability that all the other's stabilisers are measured to be 1."""
        outcomes = np.zeros(self.n, np.int64)
        random = measure(self.rows.copy(), other.rows[self.n :], outcomes, self.d, reciprocals(self.d))
        return 0.0 if outcomes.any() else float(self.d) ** -random

    def gates(self) -> list[CliffordGate]:
        """Return O(n²) gates that make this Clifford, in the order in which they act."""
        d, n, rows = self.d, self.n, self.rows.copy()
        inverses, undone = reciprocals(d), []

        def apply(name: GateName, k: int, *qudits: int) -> None:
            if k != (1 if name == "multiply" else 0):
                gate = CliffordGate(name, qudits, int(k))
                conjugate_rows(rows, gate, d)
                undone.append(gate.inverse(d))

        def clear_z(row: Ints, j: int) -> None:
            if row[j]:
                apply("phase", -row[n + j] * inverses[row[j]] % d, j)
            elif row[n + j]:
                apply("fourier", 1, j)

        for i in range(n):  # bring the images of X_i and Z_i back to X_i and Z_i
            first, second = rows[i], rows[n + i]
            for j in range(i, n):
                clear_z(first, j)
            if not first[i]:
                apply("sum", 1, int(np.flatnonzero(first)[0]), i)
            apply("multiply", inverses[first[i]], i)
            for j in range(i + 1, n):
                apply("sum", -first[j], i, j)
            for j in range(i + 1, n):
                if second[j]:
                    clear_z(second, j)
                    apply("fourier", 1, j)
                apply("sum", second[n + j], j, i)
            if second[i]:
                apply("fourier", 1, i)
                clear_z(second, i)
                apply("fourier", -1, i)
            apply("z", -(first[-1] * d // phase_order(d)), i)
            apply("x", second[-1] * d // phase_order(d), i)
        return undone[::-1]

    def unitary(self) -> Complexes:
        """Return C as a (d^n, d^n) matrix, with an arbitrary global phase."""
        return self._columns(self.d**self.n)

    def ket(self) -> Complexes:
        """Return C|0…0⟩ as d^n amplitudes, with an arbitrary global phase."""
        return self._columns(1)[:, 0]

    def _columns(self, count: int) -> Complexes:
        size = self.d**self.n
        if size * count > MAX_AMPLITUDES:
            raise LimitError(f"a dense form of {self.n} qudits would have over {MAX_AMPLITUDES:,} entries", "dims")
        tensor = np.eye(size, count, dtype=np.complex128).reshape((self.d,) * self.n + (count,))
        for gate in self.gates():
            tensor = act(tensor, gate, self.d)
        return tensor.reshape(size, count)
