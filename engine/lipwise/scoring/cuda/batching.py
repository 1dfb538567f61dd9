"""One queue of jobs for the GPU, shared by all connections and driven by whichever of them is waiting."""

import logging
import os
import threading
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any
from weakref import WeakKeyDictionary

from numpy.typing import NDArray

from lipwise.scoring.cuda.runtime import Buffer, DeviceArray, Program, Runtime
from lipwise.units import Floats

logger = logging.getLogger("lipwise.scoring")

MOST_BLOCKS = 32
"""The most jobs in a launch, which bounds the buffers."""


@dataclass(eq=False)
class Job:
    program: Program
    given: Floats
    output: Floats  # takes as much of the program's output as it has room for
    done: bool = False


class Gpu:
    """The device and its job queue. A batch is whatever arrived while both buffers were busy."""

    def __init__(self, buffers: int = 2) -> None:
        self.runtime = Runtime()
        self._process = os.getpid()
        self._fault: str | None = None
        self._resident: WeakKeyDictionary[object, dict[str, DeviceArray]] = WeakKeyDictionary()
        self._lock = threading.Lock()  # guards the next three
        self.waiting: list[Job] = []
        self._sleepers: dict[Job, threading.Condition] = {}  # each by the last of its jobs
        self._driven = False
        # Only the thread that set `_driven` touches the buffers.
        self._idle = [Buffer(self.runtime) for _ in range(buffers)]
        self._busy: deque[tuple[Buffer, list[Job]]] = deque()

    @property
    def fault(self) -> str | None:
        """Why the GPU is out of use, if it is. Most CUDA errors last until the process ends."""
        return self._fault if os.getpid() == self._process else "a CUDA context does not survive a fork"

    def resident(self, owner: object, name: str, array: NDArray[Any]) -> DeviceArray:
        """A copy of `array` that stays on the device for as long as `owner` lives."""
        arrays = self._resident.setdefault(owner, {})
        if name not in arrays:
            arrays[name] = self.runtime.upload(array)
        return arrays[name]

    def run(self, jobs: Sequence[Job]) -> bool:
        """Run jobs of one program. False means that the GPU has failed and they must be run elsewhere."""
        turn = 2 * MOST_BLOCKS  # so that both buffers stay busy, and others get their turn
        return all(self._run(jobs[at : at + turn]) for at in range(0, len(jobs), turn))

    def _run(self, jobs: Sequence[Job]) -> bool:
        if self.fault:
            return False
        last = jobs[-1]  # a program's jobs finish in order
        with self._lock:
            self.waiting += jobs
            self._sleep_until_needed(last)
            if last.done or self._fault:
                return last.done
            self._driven = True
        try:
            while not last.done:
                self._step()
        except BaseException as error:  # even an interrupt leaves the buffers in an unknown state
            self._fault = f"the GPU failed ({type(error).__name__}: {error})"
            logger.warning("Work continues on the CPU, because %s.", self._fault)
            if not isinstance(error, Exception):
                raise
        finally:
            with self._lock:
                self._driven = False
                self._hand_over()
        return last.done

    def _sleep_until_needed(self, last: Job) -> None:
        """Each thread is woken alone. Woken together, they would spend their time fighting for the GIL."""
        self._sleepers[last] = woken = threading.Condition(self._lock)
        try:
            woken.wait_for(lambda: last.done or self._fault or not self._driven)
        except BaseException:
            del self._sleepers[last]
            self._hand_over()  # in case it was this thread's turn to drive
            raise
        del self._sleepers[last]

    def _hand_over(self) -> None:
        """Wake the thread that is to drive next, or all of them after a fault."""
        unfinished = (woken for last, woken in self._sleepers.items() if not last.done)
        for woken in islice(unfinished, None if self._fault else 1):
            woken.notify()
        if self._fault:
            self.waiting.clear()

    def _step(self) -> None:
        """Fill the idle buffers, then hand out the older batch while the newer one runs."""
        while self._idle and (batch := self._next_batch()):
            buffer = self._idle.pop()
            buffer.start(batch[0].program, [job.given for job in batch])
            self._busy.append((buffer, batch))
        buffer, batch = self._busy.popleft()
        for job, made in zip(batch, buffer.wait(), strict=True):
            job.output[:] = made[: job.output.size].reshape(job.output.shape)
        self._idle.append(buffer)
        with self._lock:
            for job in batch:
                job.done = True
                if woken := self._sleepers.get(job):
                    woken.notify()

    def _next_batch(self) -> list[Job]:
        """The oldest job, and the others that run the same program."""
        with self._lock:
            batch = [job for job in self.waiting if job.program is self.waiting[0].program][:MOST_BLOCKS]
            taken = set(batch)
            self.waiting = [job for job in self.waiting if job not in taken]
        return batch
