"""The networks of one grammar, each built once for whichever thread asks first."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Mapping
from functools import partial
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

    def built(self) -> dict[Hashable, Any]:
        with self._lock:
            return {key: entry.value for key, entry in self._entries.items() if entry.value is not None}

    def adopt(self, built: Mapping[Hashable, Any]) -> None:
        for key in built:
            self.get(key, partial(built.get, key))

    def __getstate__(self) -> list[dict[Hashable, Any]]:
        return [self.built()]

    def __setstate__(self, state: list[dict[Hashable, Any]]) -> None:
        NetworkCache.__init__(self)
        self.adopt(state[0])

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
