"""The threads that recognise. First passes come in short turns, live ones first; final passes run apart."""

import asyncio
import itertools
import math
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from queue import PriorityQueue
from typing import Any, Generic, TypeAlias, TypeVar

from lipwise.cpu_time import thread_time
from lipwise.streaming.steps import PendingFinal
from lipwise.units import Seconds
from lipwise_service.admission.core_share import CoreShare
from lipwise_service.server.job_queue import JobQueue

T = TypeVar("T")
Pause: TypeAlias = PendingFinal | None
"""In a sequence of steps: a final pass that is due, or None where the work can be interrupted."""


# All set by hand.
_SLICE: Seconds = 0.02  # the length of a turn
_DEFERRAL: Seconds = 2.0  # how long work that is not urgent lets urgent work pass
_MEMORY: Seconds = 2.0  # the time constant of the mean wait
_HEAD_START: Seconds = 0.1  # for a live turn: enough for it and a final pass under a grammar
_FINAL_WEIGHT = 0.2  # of each final pass in their mean
# A final pass cannot be cut into turns, so each gets a thread, and the system shares the core out. There are
# enough that a short one does not queue behind a few long ones, and few enough to bound their memory.
_LIVE_FINALS, _BULK_FINALS = 6, 2
_RECORDING_HEAD_START: Seconds = 1.0  # so that one slow file does not stop the others
# Live speech then gets nine tenths of a core that it shares. With less, a recording that holds the GIL
# would wait too long for other programs.
_RECORDING_NICENESS = 10
# For turns. With two, one long step holds nobody up. The GIL leaves no use for many.
_FEWEST_THREADS, MOST_THREADS = 2, 4

_Job: TypeAlias = tuple[Callable[[], Any], asyncio.Future[Any]]


@dataclass
class Turn(Generic[T]):
    """What an iterator gave in one turn. What came before an error still counts."""

    items: list[T] = field(default_factory=list)
    done: bool = False
    error: Exception | None = None
    cpu: Seconds = 0.0
    final: PendingFinal | None = None  # the one that ended the turn


class Scheduler:
    def __init__(self, at_once: int, core_share: float = 1.0, final_cpu: Seconds = 0.0) -> None:
        """For one event loop, with up to so many live turns `at_once`."""
        self.core_share = CoreShare(core_share)
        self._queue: PriorityQueue[tuple[float, int, _Job | None]] = PriorityQueue()
        self.final_cpu = final_cpu  # the running mean, for live connections
        self._jobs = JobQueue(min(at_once, MOST_THREADS))
        self._probe: Future[None] | None = None
        self._order = itertools.count()
        self._wait: Seconds = 0.0
        self._waited_at = time.monotonic()
        self._finals = {
            True: ThreadPoolExecutor(_LIVE_FINALS, "lipwise-final"),
            False: ThreadPoolExecutor(_BULK_FINALS, "lipwise-bulk-final"),
        }
        self._recordings = JobQueue(min(at_once, MOST_THREADS))
        self._background = ThreadPoolExecutor(min(at_once, MOST_THREADS) + 1, "lipwise-recording", _give_way)
        self._threads = [
            threading.Thread(target=self._work, name="lipwise-recognition", daemon=True)
            for _ in range(min(max(at_once, _FEWEST_THREADS), MOST_THREADS))
        ]
        for thread in self._threads:
            thread.start()

    @property
    def wait(self) -> Seconds:
        """How long work has lately stood in the queue when it was due."""
        return self._wait * math.exp((self._waited_at - time.monotonic()) / _MEMORY)

    async def run(self, work: Callable[[], T], *, urgent: bool = True) -> T:
        async with self._jobs.started(due := _due(urgent), _HEAD_START * urgent):
            return await self._on_thread(work, due)

    async def advance(self, steps: Iterator[T | Pause], *, urgent: bool) -> Turn[T]:
        """One turn of `steps`. It ends at a None or at their end, never before a final pass's result."""
        async with self._jobs.started(due := _due(urgent), _HEAD_START * urgent):
            turn: Turn[T] = await self._on_thread(partial(_take_turn, steps, _SLICE), due)
            while turn.final is not None:
                cpu = await asyncio.wrap_future(self._finals[urgent].submit(self._run_final, turn.final))
                self.final_cpu += urgent * _FINAL_WEIGHT * (cpu - self.final_cpu)
                rest: Turn[T] = await self._on_thread(partial(_take_turn, steps, 0.0), _due(urgent))
                turn = replace(rest, items=turn.items + rest.items, cpu=turn.cpu + cpu + rest.cpu)
            return turn

    async def advance_recording(self, steps: Iterator[T | Pause]) -> Turn[T]:
        """As `advance`. However many recordings there are, one runs on each core, and at a low priority."""
        async with self._recordings.started(time.monotonic(), _RECORDING_HEAD_START):
            return await asyncio.wrap_future(self._background.submit(_take_whole_turn, steps))

    def refresh_core_share(self) -> None:
        """Measure it in the background, unless recent work has."""
        if self.core_share.is_stale and (self._probe is None or self._probe.done()):
            self._probe = self._finals[False].submit(self.core_share.probe)

    def close(self) -> None:
        for pool in (*self._finals.values(), self._background):
            pool.shutdown(wait=False, cancel_futures=True)
        for _ in self._threads:
            self._queue.put((math.inf, next(self._order), None))
        for thread in self._threads:
            thread.join(timeout=1)

    def _on_thread(self, work: Callable[[], T], due: float) -> asyncio.Future[T]:
        future: asyncio.Future[T] = asyncio.get_running_loop().create_future()
        self._queue.put((due, next(self._order), (work, future)))
        return future

    def _work(self) -> None:
        while self._do_next():
            pass

    def _do_next(self) -> bool:
        """Run the next job. As a call of its own, it leaves an idle thread no reference to the last one."""
        due, _, job = self._queue.get()
        if job is None:
            return False
        now = time.monotonic()
        share = 1 - math.exp((self._waited_at - now) / _MEMORY)
        # Clipped, so that one stall is not taken for lasting overload.
        self._wait += share * (min(max(now - due, 0), 1) - self._wait)
        self._waited_at = now
        work, future = job
        if not future.cancelled():
            try:
                with self.core_share.working():
                    settle = partial(future.set_result, work())
            except Exception as error:
                settle = partial(future.set_exception, error)
            with suppress(RuntimeError):  # the loop has closed
                future.get_loop().call_soon_threadsafe(lambda: future.cancelled() or settle())
        return True

    def _run_final(self, final: PendingFinal) -> Seconds:
        """Run a final pass, and return its CPU time."""
        cpu = thread_time()
        # The next step raises an error again, where the connection deals with errors.
        with self.core_share.working(), suppress(Exception):
            final.run()
        return thread_time() - cpu


def _due(urgent: bool) -> float:
    return time.monotonic() + (0 if urgent else _DEFERRAL)


def _give_way() -> None:
    if sys.platform == "linux":  # elsewhere the whole process has one priority
        with suppress(OSError):
            os.nice(_RECORDING_NICENESS)


def _take_whole_turn(steps: Iterator[T | Pause]) -> Turn[T]:
    """A final pass that nobody has run is run by the step after it."""
    turn: Turn[T] = _take_turn(steps, _SLICE)
    while turn.final is not None:
        rest: Turn[T] = _take_turn(steps, 0.0)
        turn = replace(rest, items=turn.items + rest.items, cpu=turn.cpu + rest.cpu)
    return turn


def _take_turn(steps: Iterator[T | Pause], budget: Seconds) -> Turn[T]:
    turn: Turn[T] = Turn()
    end, cpu = time.monotonic() + budget, thread_time()
    try:
        for item in steps:
            if isinstance(item, PendingFinal):
                turn.final = item
                break
            if item is not None:
                turn.items.append(item)
            elif time.monotonic() >= end:
                break
        else:
            turn.done = True
    except Exception as error:
        turn.error = error
    turn.cpu = thread_time() - cpu
    return turn
