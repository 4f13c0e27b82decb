"""A cache that threads share, bounded by the memory it holds."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, Generic, TypeVar

_Arrays = TypeVar("_Arrays", bound=tuple[Any, ...])
_ENTRY_BYTES = 1024


class Cache(Generic[_Arrays]):
    """Keeps the most recently used tuples of things with `nbytes`. Callers must not change them."""

    def __init__(self, max_bytes: int) -> None:
        self._free = max_bytes
        self._entries: OrderedDict[Hashable, _Arrays] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, key: Hashable, compute: Callable[[], _Arrays]) -> _Arrays:
        """`compute` runs outside the lock, so a slow entry holds up nobody else."""
        with self._lock:
            if key in self._entries:
                self._entries.move_to_end(key)
                return self._entries[key]
        value = compute()
        with self._lock:
            if key not in self._entries:
                self._entries[key] = value
                self._free -= _size(value)
            while self._free < 0:
                self._free += _size(self._entries.popitem(last=False)[1])
        return value


def _size(arrays: tuple[Any, ...]) -> int:
    return _ENTRY_BYTES + sum(array.nbytes for array in arrays)
