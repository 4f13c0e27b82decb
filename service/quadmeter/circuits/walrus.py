"""The Walrus, imported only when a circuit or the emulator first needs it.

The import takes most of a second, since it brings SymPy and Dask with it, and a state given by its covariance or its
amplitudes should not wait for that.
"""

import importlib
import threading
import warnings
from functools import cache
from typing import Any

IMPORT_LOCK = threading.Lock()
"""Held during an import that sets the process's warning filters aside, so that two never restore each other's."""


@cache
def load_walrus() -> Any:
    """Return the `thewalrus` module, without the warning filter that SymPy adds to the process on import."""
    with IMPORT_LOCK, warnings.catch_warnings():
        return importlib.import_module("thewalrus")
