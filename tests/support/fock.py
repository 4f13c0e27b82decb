"""Operators as dense matrices in the Fock basis."""

from functools import reduce
from itertools import combinations

import numpy as np


def operators(levels, hbar):
    a = np.diag(np.sqrt(np.arange(1, levels)), 1).astype(complex)
    scale = np.sqrt(hbar / 2)
    return {"a": a, "ad": a.T, "n": a.T @ a, "x": scale * (a + a.T), "p": -1j * scale * (a - a.T)}


def weyl(a, b, levels, hbar):
    """The average of all orderings of a factors x and b factors p."""
    ops = operators(levels, hbar)
    orderings = [
        reduce(np.matmul, (ops["x" if i in places else "p"] for i in range(a + b)), np.eye(levels))
        for places in combinations(range(a + b), a)
    ]
    return np.mean(orderings, axis=0)


def matrix_of(terms, modes, levels, hbar):
    """Σ coefficient × Weyl monomial."""
    total = np.zeros((levels**modes,) * 2, complex)
    for monomial, coefficient in terms.items():
        powers = {mode: (a, b) for mode, a, b in monomial}
        total += coefficient * reduce(np.kron, (weyl(*powers.get(m, (0, 0)), levels, hbar) for m in range(modes)))
    return total


def random_polynomial(modes, levels, hbar, rng, terms=3, length=4):
    """The text of a Hermitian polynomial in x, p, a, a† and n, and its matrix."""
    ops, adjoint = operators(levels, hbar), {"a": "ad", "ad": "a"}
    texts, matrix = [], 0
    for _ in range(terms):
        word = [(rng.choice(["a", "ad", "x", "p"]), rng.integers(modes)) for _ in range(rng.integers(1, length + 1))]
        if len(word) <= length - 2:
            word.insert(rng.integers(len(word) + 1), ("n", rng.integers(modes)))
        c = complex(*np.round(rng.normal(size=2), 3))
        texts.append(f"{c} " + " ".join(f"{name}{mode}" for name, mode in word))
        texts.append(f"{c.conjugate()} " + " ".join(f"{adjoint.get(name, name)}{mode}" for name, mode in word[::-1]))
        on_modes = (
            reduce(np.matmul, (ops[name] for name, on in word if on == m), np.eye(levels)) for m in range(modes)
        )
        product = c * reduce(np.kron, on_modes)
        matrix = matrix + product + product.conj().T
    return " + ".join(texts), matrix
