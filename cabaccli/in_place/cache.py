"""What has been decoded, up to a number of bytes, for all the readers of a process."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, TypeVar, cast

Value = TypeVar("Value")
# Of any entry, so that many small ones are bounded too.
ENTRY_BYTES = 4 << 10


class Cache:
    """Drops what was used longest ago. Whoever has a value may go on using it."""

    def __init__(self, capacity: int) -> None:
        self.capacity, self.held_bytes = capacity, 0
        self._entries: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, key: Hashable, make: Callable[[], Value]) -> Value:
        """`make` must be quick. A value fills itself afterwards, so that no two readers decode it."""
        with self._lock:
            if key not in self._entries:
                self._put(key, value := make(), 0)
                return value
            self._entries.move_to_end(key)
            return cast(Value, self._entries[key][0])

    def weigh(self, key: Hashable, value: object, size: int) -> None:
        """Notes how much a value holds by now."""
        with self._lock:
            self._put(key, value, size)

    def _put(self, key: Hashable, value: object, size: int) -> None:
        self.held_bytes += size + ENTRY_BYTES - self._entries.pop(key, (None, 0))[1]
        self._entries[key] = value, size + ENTRY_BYTES
        while self.held_bytes > self.capacity:
            self.held_bytes -= self._entries.popitem(last=False)[1][1]
