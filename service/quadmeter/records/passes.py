"""Passes over long records on two threads, which give the same result as one would."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from quadmeter.arrays import Floats

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
_WORTH_THREADS = 200_000
_THREADS = 2  # more would wait on memory


def in_threads(function: Callable[[_Item], _Result], items: Iterable[_Item], shots: int) -> list[_Result]:
    """`map`, in order, so that the result is the same with threads or without."""
    if shots < _WORTH_THREADS:
        return list(map(function, items))
    with ThreadPoolExecutor(_THREADS) as pool:
        return list(pool.map(function, items))


def read_only(values: Floats) -> Floats:
    """Contiguous, and read-only as a mapped file is, so that a kernel compiles once for both."""
    view = np.ascontiguousarray(values).view()
    view.flags.writeable = False
    return view
