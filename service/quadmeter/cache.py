"""A cache that threads share, bounded by the memory it holds."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, Generic, TypeVar

_Arrays = TypeVar("_Arrays", bound=tuple[Any, ...])
_ENTRY_BYTES = 1024


class Cache(Generic[_Arrays]):
    """A least-recently-used cache whose values are tuples of arrays, or of anything else with `nbytes`.

    Every caller gets the same objects, so none may change them.
    """

    def __init__(self, max_bytes: int) -> None:
        self._free = max_bytes
        self._entries: OrderedDict[Hashable, _Arrays] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, key: Hashable, compute: Callable[[], _Arrays]) -> _Arrays:
        """Return the value for `key`, calling `compute` for it if it is not held.

        `compute` runs outside the lock, so a slow entry holds up nobody else, and two threads may both compute it.
        """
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
