"""The networks of one grammar, each built once for whichever thread asks first."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

T = TypeVar("T")

# A server's callers can choose among about ten, by `streams`. Only a library's caller can ask for more.
_MOST = 24


class _Entry:
    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.value: Any = None


class NetworkCache:
    """A key holds only what changes the network. Anything else in it would let callers evict each other's."""

    def __init__(self) -> None:
        self._entries: OrderedDict[Hashable, _Entry] = OrderedDict()
        self._lock = threading.Lock()

    def __len__(self) -> int:
        return len(self._entries)

    def get(self, key: Hashable, build: Callable[[], T]) -> T:
        with self._lock:
            entry = self._entries.setdefault(key, _Entry())
            self._entries.move_to_end(key)
            if len(self._entries) > _MOST:
                self._entries.popitem(last=False)
        with entry.lock:  # its own, so that a slow build stalls nobody who needs another
            if entry.value is None:
                entry.value = build()
            return entry.value
