"""Holding BLAS to one thread while quadmeter works.

The cores are shared out by block of shots. Threads inside BLAS would fight over them, and would change how sums
round, so that a seed no longer fixed a result's last digit. The limit is common to the whole process, which may be a
user's own. So it is set when the first piece of work starts, and taken back when the last one ends.
"""

import importlib
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

_lock = threading.Lock()
_earlier: list[int] = []
_holders = 0


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS to one thread for this block. Blocks may nest, and may overlap on any threads."""
    global _holders
    with _lock:
        if not _holders:
            _earlier[:] = [library.num_threads for library in _libraries()]
            _set_threads([1] * len(_earlier))
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if not _holders:
                _set_threads(_earlier)


def _set_threads(counts: list[int]) -> None:
    for library, count in zip(_libraries(), counts, strict=True):
        library.set_num_threads(count)
        # From threadpoolctl 3.8 on, OpenBLAS would ignore other threads, and one of them may have to undo this.
        if hasattr(library, "clear_controlling_thread"):
            library.clear_controlling_thread()


@cache
def _libraries() -> Any:
    """NumPy's BLAS and SciPy's, which the kernels use too. Finding them takes milliseconds, so it is done once."""
    importlib.import_module("scipy.linalg")
    variable = "KMP_DUPLICATE_LIB_OK"  # threadpoolctl sets it as it is imported
    was_set = variable in os.environ
    from threadpoolctl import ThreadpoolController

    if not was_set:
        os.environ.pop(variable, None)
    return ThreadpoolController().select(user_api="blas").lib_controllers
