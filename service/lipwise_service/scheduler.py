"""The threads that recognise. Work comes in short slices, and live work goes first."""

import asyncio
import itertools
import math
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from dataclasses import dataclass, field
from queue import PriorityQueue
from typing import Any, Generic, TypeVar

from lipwise.units import Seconds

T = TypeVar("T")

_SLICE: Seconds = 0.02
_DEFERRAL: Seconds = 2.0  # how long work that is not urgent lets urgent work pass
_MEMORY: Seconds = 2.0  # of the mean wait


@dataclass
class Slice(Generic[T]):
    """What an iterator gave in one turn. What came before an error still counts."""

    items: list[T] = field(default_factory=list)
    done: bool = False
    error: Exception | None = None
    cpu: Seconds = 0.0


class Scheduler:
    def __init__(self, threads: int) -> None:
        self._queue: PriorityQueue[tuple[float, int, Callable[[], Any] | None, Future[Any]]] = PriorityQueue()
        self._order = itertools.count()
        self._wait: Seconds = 0.0
        self._waited_at = time.monotonic()
        self._threads = [
            threading.Thread(target=self._work, name="lipwise-recognition", daemon=True)
            for _ in range(threads)
        ]
        for thread in self._threads:
            thread.start()

    @property
    def wait(self) -> Seconds:
        """How long work has lately stood in the queue when it was due."""
        return self._wait * math.exp((self._waited_at - time.monotonic()) / _MEMORY)

    async def run(self, work: Callable[[], T], *, urgent: bool = True) -> T:
        future: Future[T] = Future()
        self._queue.put((time.monotonic() + (0 if urgent else _DEFERRAL), next(self._order), work, future))
        return await asyncio.wrap_future(future)

    async def advance(self, steps: Iterator[T | None], *, urgent: bool) -> Slice[T]:
        """One turn of `steps`, which yields None wherever it can be interrupted."""
        return await self.run(lambda: _take_turn(steps), urgent=urgent)

    def close(self) -> None:
        for _ in self._threads:
            self._queue.put((math.inf, next(self._order), None, Future()))
        for thread in self._threads:
            thread.join(timeout=1)

    def _work(self) -> None:
        while self._do_next():
            pass

    def _do_next(self) -> bool:
        """A call of its own, so that an idle thread holds on to nobody's listener."""
        due, _, work, future = self._queue.get()
        if work is None:
            return False
        now = time.monotonic()
        share = 1 - math.exp((self._waited_at - now) / _MEMORY)
        # Clipped, so that one stall is not taken for lasting overload.
        self._wait += share * (min(max(now - due, 0), 1) - self._wait)
        self._waited_at = now
        if future.set_running_or_notify_cancel():
            try:
                future.set_result(work())
            except Exception as error:
                future.set_exception(error)
        return True


def _take_turn(steps: Iterator[T | None]) -> Slice[T]:
    turn: Slice[T] = Slice()
    end, cpu = time.monotonic() + _SLICE, time.thread_time()
    try:
        for item in steps:
            if item is not None:
                turn.items.append(item)
            elif time.monotonic() > end:
                break
        else:
            turn.done = True
    except Exception as error:
        turn.error = error
    turn.cpu = time.thread_time() - cpu
    return turn
