"""Array types, and the one way in which loops over arrays are compiled."""

import logging
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.compiler import Compiler
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

_Function = TypeVar("_Function", bound=Callable[..., Any])

COMPILING = "Compiling numerical kernels. They are kept, so only the first call of each kind waits for this."


def kernel(function: _Function) -> _Function:
    """Have Numba compile a loop at its first call with each set of argument types, and keep the code on disk.

    The loop runs without the GIL, so that threads share the cores. A test fails until a call in `service/warm_up.py`
    reaches it. Numba compiles it again only when its own file changes, and not when a kernel of another file that it
    calls does.
    """
    compile_lazily = numba.njit(cache=True, nogil=True, error_model="numpy", pipeline_class=_AnnouncingCompiler)
    return cast(_Function, compile_lazily(function))


def unique_rows(rows: NDArray[Any]) -> tuple[NDArray[Any], Ints]:
    """Return the distinct rows of a 2-D array in sorted order, and the index among them of each given row.

    It equals `np.unique(rows, axis=0, return_inverse=True)`, and is several times faster.
    """
    order = np.lexsort(rows.T[::-1]) if rows.shape[1] else np.arange(len(rows))
    ordered = rows[order]
    first = np.ones(len(rows), np.bool_)
    first[1:] = (ordered[1:] != ordered[:-1]).any(axis=1)
    inverse = np.empty(len(rows), np.int64)
    inverse[order] = np.cumsum(first) - 1
    return ordered[first], inverse


class _AnnouncingCompiler(Compiler):  # type: ignore[misc]
    """Numba's own compiler, which also says that there will be a wait. A kernel found on disk never gets here."""

    def compile_extra(self, func: Callable[..., Any]) -> Any:
        _announce_once()
        return super().compile_extra(func)


@cache
def _announce_once() -> None:
    """Python prints a warning as a plain line on standard error, unless the program has set up a log for it."""
    logging.getLogger(__name__).warning(COMPILING)
