"""The amplitudes of a state as a tree, in the order in which the modes are measured."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from quadmeter.arrays import Floats, Ints
from quadmeter.states.dense import DenseState
from quadmeter.states.factors import Complexes
from quadmeter.states.sparse import SparseState

Indices = NDArray[np.int32]
_NEGLIGIBLE = 1e-13
"""An amplitude that is rounding error. All of them together hold under 1e-18 of the probability."""


class Tree(NamedTuple):
    """The leaves are the amplitudes, and come first among the nodes. Step s measures mode n − 1 − s.

    A node of step s is a branch together with levels of the modes 0 … n − 1 − s. Its parent forgets the last.
    """

    amplitudes: Complexes
    cumulative: Floats
    """The probability of the leaves so far."""
    levels: Indices
    """Each node's level on the mode of its step."""
    parents: Indices
    children: Indices
    """The children of the i-th node after the leaves are children[i] up to children[i + 1]."""
    spans: Ints
    """(steps + 1, branches + 1): the nodes of step s and branch b are spans[s, b] up to spans[s, b + 1]."""


def tree_of(state: DenseState | SparseState) -> Tree:
    """Arrange a state's amplitudes for sampling one mode after another, without those that are rounding error."""
    if isinstance(state, DenseState):
        flat = state.kets.ravel()
        index = np.flatnonzero(np.abs(flat) > _NEGLIGIBLE)
        return _grow(flat[index], index // (flat.size // len(state.kets)), _dense_steps(index, state.levels))
    table = np.column_stack([state.branches, state.basis])
    order = np.lexsort(table.T[::-1])
    order = order[np.abs(state.amplitudes[order]) > _NEGLIGIBLE]
    return _grow(state.amplitudes[order], state.branches[order], _sparse_steps(table[order]))


def _dense_steps(index: Ints, levels: tuple[int, ...]) -> Iterable[tuple[Ints, Ints]]:
    for size in levels[::-1]:
        index, level = np.divmod(index, size)
        firsts = np.flatnonzero(np.diff(index, prepend=-1))
        yield level, firsts
        index = index[firsts]


def _sparse_steps(table: Ints) -> Iterable[tuple[Ints, Ints]]:
    rows, first_change = np.arange(len(table)), (np.diff(table, axis=0, prepend=-1) != 0).argmax(axis=1)
    for column in range(table.shape[1] - 1, 0, -1):
        firsts = np.flatnonzero(first_change[rows] < column)
        yield table[rows, column], firsts
        rows = rows[firsts]


def _grow(amplitudes: Complexes, branches: Ints, steps: Iterable[tuple[Ints, Ints]]) -> Tree:
    """Each step gives the levels of its nodes, and which of them are the first children of their parents."""
    span = np.append(np.flatnonzero(np.diff(branches, prepend=-1)), len(branches))
    levels, parents, children, spans, start = [], [], [], [span], 0
    for level, firsts in steps:
        stop = start + len(level)
        levels.append(level.astype(np.int32))
        parents.append(np.repeat(stop + np.arange(len(firsts), dtype=np.int32), np.diff(firsts, append=len(level))))
        children.append((start + firsts).astype(np.int32))
        span = np.searchsorted(firsts, span)
        spans.append(stop + span)
        start = stop
    none = np.empty(0, np.int32)
    return Tree(
        amplitudes,
        np.cumsum(np.abs(amplitudes) ** 2),
        np.concatenate([*levels, none]),
        np.concatenate([*parents, none]),
        np.concatenate([*children, np.array([start], np.int32)]),
        np.array(spans),
    )
