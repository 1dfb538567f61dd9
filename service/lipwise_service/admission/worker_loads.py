"""What the workers know of each other, in shared memory. Each writes only its own row."""

import multiprocessing
from dataclasses import dataclass, replace
from typing import Any

_ABSENT = 2**30
_FULL = 2**20


@dataclass(frozen=True)
class WorkerLoads:
    _pressure: Any
    _admitted: Any
    row: int = 0

    @staticmethod
    def of(workers: int) -> "WorkerLoads":
        if workers == 1:
            return WorkerLoads([_ABSENT], [0])
        context = multiprocessing.get_context("spawn")
        return WorkerLoads(context.RawArray("i", [_ABSENT] * workers), context.RawArray("i", workers))

    @property
    def workers(self) -> int:
        return len(self._pressure)

    @property
    def admitted(self) -> int:
        """Connections being served by all workers."""
        return sum(self._admitted)

    @property
    def is_my_turn(self) -> bool:
        """Whether no other worker is better placed to take a connection."""
        return self._pressure[self.row] <= min(self._pressure)

    def seen_by(self, row: int) -> "WorkerLoads":
        return replace(self, row=row)

    def post_admitted(self, count: int) -> None:
        self._admitted[self.row] = count

    def post_pressure(self, sockets: int, full: bool) -> None:
        self._pressure[self.row] = sockets + _FULL * full

    def clear(self) -> None:
        self._pressure[self.row], self._admitted[self.row] = _ABSENT, 0
