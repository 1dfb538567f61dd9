"""Admission. A connection is refused when its expected cost would not fit beside the running ones."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Literal, TypeAlias

from lipwise.units import Seconds
from lipwise_service.admission.worker_loads import WorkerLoads
from lipwise_service.errors import ApiError
from lipwise_service.settings import Settings

Kind: TypeAlias = Literal["audio", "video", "upload"]

# All set by hand. docs/service.md has the measured loads.
_INITIAL_COST: dict[Kind, float] = {"audio": 0.025, "video": 0.1, "upload": 0.0}  # cores, until measured
_MOST = 0.5  # of a core: one connection runs on one thread of at least two
_DORMANT: Seconds = 5.0  # without media, after which a connection is promised nothing
_LONGEST_WAIT: Seconds = 0.25  # in the queue; beyond it the core is slower than its CPU time says


@dataclass
class Cost:
    """CPU seconds a second of media, over about the last `memory` seconds of media."""

    rate: float
    memory: Seconds

    def spend(self, cpu: Seconds, media: Seconds) -> None:
        self.rate = min(self.rate * math.exp(-media / self.memory) + cpu / self.memory, _MOST)


class Reservation:
    """One admitted connection. Its cost starts as that of its kind, and then follows its own."""

    def __init__(self, kind: Kind, usual: dict[Kind, Cost]) -> None:
        self._usual = usual
        self._active_at = time.monotonic()
        self.become(kind)

    @property
    def load(self) -> float:
        return self._cost.rate if time.monotonic() - self._active_at < _DORMANT else 0.0

    def become(self, kind: Kind) -> None:
        self.kind = kind
        self._cost = Cost(self._usual[kind].rate, memory=20.0)

    def spend(self, cpu: Seconds, media: Seconds, *, typical: bool = True) -> None:
        """Record CPU time. Bulk media and dropped frames are not `typical`: they cost less than live."""
        self._active_at = time.monotonic()
        if typical:
            self._cost.spend(cpu, media)
            self._usual[self.kind].spend(cpu, media)


class Capacity:
    """One worker's reservations, used only on its event loop. `wait` says how long due work is queueing."""

    def __init__(self, settings: Settings, loads: WorkerLoads, wait: Callable[[], Seconds]) -> None:
        self._settings, self._loads, self._wait = settings, loads, wait
        self._usual = {kind: Cost(rate, memory=120.0) for kind, rate in _INITIAL_COST.items()}
        self._reservations: set[Reservation] = set()
        self.deadline: float | None = None  # set once the server is stopping
        self.on_drain: set[Callable[[], None]] = set()

    def __len__(self) -> int:
        return len(self._reservations)

    @property
    def load(self) -> float:
        """The share of a core that is promised to live connections. Uploads get what is left."""
        return sum(reservation.load for reservation in self._reservations)

    @property
    def is_overdue(self) -> bool:
        return self.deadline is not None and time.monotonic() >= self.deadline

    def has_room(self, kind: Kind) -> bool:
        settings = self._settings
        if self._loads.admitted >= settings.max_connections:
            return False
        if self._reservations and self._wait() > _LONGEST_WAIT:
            return False
        if kind == "upload":
            return (
                sum(reservation.kind == "upload" for reservation in self._reservations) < settings.max_uploads
            )
        load = self.load
        return not load or load + self._usual[kind].rate <= settings.max_load

    @contextmanager
    def admit(self, kind: Kind) -> Iterator[Reservation]:
        if self.deadline is not None:
            raise restarting()
        if not self.has_room(kind):
            raise ApiError("busy", "The server is full.")
        reservation = Reservation(kind, self._usual)
        self._reservations.add(reservation)
        self._loads.post_admitted(len(self))
        try:
            yield reservation
        finally:
            self._reservations.remove(reservation)
            self._loads.post_admitted(len(self))

    def drain(self) -> None:
        self.deadline = time.monotonic() + self._settings.drain_timeout
        for wake in self.on_drain:
            wake()


def restarting() -> ApiError:
    return ApiError("restarting", "The server is stopping.")
