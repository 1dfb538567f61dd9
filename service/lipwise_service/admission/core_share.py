"""How much of a core a worker really gets. A quota, or other programs, can leave it far less than one."""

import hashlib
import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from lipwise.cpu_time import time_without_gpu
from lipwise.units import Seconds
from lipwise_service.settings import Settings

# All set by hand, from benchmarks.load.
_FINAL_BUDGET: Seconds = 0.25  # for the mean final pass. The slowest twentieth take four times as long
_LEAST_USE = 0.6
_MEMORY: Seconds = 3.0  # of work
_FIRST_WEIGHT: Seconds = 0.4  # of the share that it starts from
_SHORTEST: Seconds = 0.02  # of CPU time. Less work than this often fits between two of the process's stops
_STALE: Seconds = 5.0
_STALE_WEIGHT: Seconds = 0.02
_PROBE: Seconds = 0.06  # of CPU time


class CoreShare:
    """The process's CPU time over the clock's, counted only over long stretches with work in hand."""

    def __init__(self, initial: float = 1.0) -> None:
        self._cpu, self._wall = initial * _FIRST_WEIGHT, _FIRST_WEIGHT
        self._working, self._since = 0, (0.0, 0.0)
        self._lock, self._measured_at = threading.Lock(), time_without_gpu()

    @property
    def value(self) -> float:
        with self._lock:
            return min(self._cpu / self._wall, 1.0)

    @property
    def is_stale(self) -> bool:
        return time_without_gpu() - self._measured_at > _STALE

    def probe(self) -> None:
        """Keep this thread busy for long enough to measure the share. Hashing leaves the GIL to others."""
        end, block = time.thread_time() + _PROBE, bytes(1 << 20)
        with self.working():
            while time.thread_time() < end:
                hashlib.sha256(block)

    @contextmanager
    def working(self) -> Iterator[None]:
        self._count(1)
        try:
            yield
        finally:
            self._count(-1)

    def _count(self, change: int) -> None:
        with self._lock:
            now = time.process_time(), time_without_gpu()
            cpu, wall = now[0] - self._since[0], now[1] - self._since[1]
            if not self._working:
                self._since = now
            elif cpu >= _SHORTEST and wall > 0:
                kept = math.exp(-wall / _MEMORY)
                if self._since[1] - self._measured_at > _STALE:
                    kept = min(kept, _STALE_WEIGHT / self._wall)
                self._cpu, self._wall = kept * self._cpu + cpu, kept * self._wall + wall
                self._since, self._measured_at = now, now[1]
            self._working += change


def usable_share(core: float, final_cpu: Seconds) -> float:
    """Of a core of which the worker gets the share `core`, when a final pass takes `final_cpu`.

    Jobs that share a processor each take their own time over its idle share. So the longer a final pass
    is, the more must be left idle for it to be on time. What the default `max_load` leaves idle counts.
    """
    busy = 1 - final_cpu / max(core, 1e-3) / _FINAL_BUDGET
    return core * min(max(busy / Settings.max_load, _LEAST_USE), 1.0)
