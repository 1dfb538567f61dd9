"""The order in which a worker's jobs get its core."""

import asyncio
import heapq
import itertools
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from lipwise.units import Seconds


class JobQueue:
    """Jobs start in the order of their due times, so many `at_once`. For one event loop.

    Jobs that share a core all end late, and evict each other from its caches. So each has the core to
    itself for a head start. One that outlasts it runs on beside the next, and holds nobody up any longer.
    """

    def __init__(self, at_once: int) -> None:
        self._free = at_once
        self._waiting: list[tuple[float, int, asyncio.Future[None]]] = []
        self._order = itertools.count()

    @asynccontextmanager
    async def started(self, due: float, head_start: Seconds) -> AsyncIterator[None]:
        """`due` is on the monotonic clock."""
        await self._acquire(due)
        released = False

        def release() -> None:
            nonlocal released
            if not released:
                released = True
                self._release()

        timer = asyncio.get_running_loop().call_later(head_start, release)
        try:
            yield
        finally:
            timer.cancel()
            release()

    async def _acquire(self, due: float) -> None:
        if self._free:
            self._free -= 1
            return
        turn = asyncio.get_running_loop().create_future()
        heapq.heappush(self._waiting, (due, next(self._order), turn))
        try:
            await turn
        except asyncio.CancelledError:
            if not turn.cancelled():
                self._release()
            raise

    def _release(self) -> None:
        while self._waiting:
            if not (turn := heapq.heappop(self._waiting)[2]).cancelled():
                turn.set_result(None)
                return
        self._free += 1
