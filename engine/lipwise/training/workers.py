"""Spreading independent jobs over the machine's cores."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Protocol, TypeAlias, TypeVar

import cv2
from threadpoolctl import threadpool_limits

from lipwise.cores import usable_cores

T = TypeVar("T")
R = TypeVar("R")

Progress: TypeAlias = Callable[[str, int, int], None]
"""Called with a stage's name, the jobs done, and the jobs in all."""


def quiet(stage: str, done: int, total: int) -> None:
    """A `Progress` that reports nothing."""


class Executor(Protocol):
    def map(self, function: Callable[[T], R], jobs: Sequence[T], /) -> Iterator[R]: ...


@dataclass(frozen=True)
class Workers:
    """Runs jobs and reports progress. Results come in order, so sums do not depend on who did the work."""

    executor: Executor | None = None  # None works in this thread
    progress: Progress = quiet

    def map(self, stage: str, function: Callable[[T], R], jobs: Sequence[T]) -> Iterator[R]:
        self.progress(stage, 0, len(jobs))
        results = self.executor.map(function, jobs) if self.executor else map(function, jobs)
        for done, result in enumerate(results, 1):
            self.progress(stage, done, len(jobs))
            yield result


@contextmanager
def local_workers(processes: int | None = None, progress: Progress = quiet) -> Iterator[Workers]:
    processes = processes or usable_cores()
    if processes == 1:
        with threadpool_limits(1):
            yield Workers(None, progress)
        return
    pool = ProcessPoolExecutor(processes, multiprocessing.get_context("spawn"), _start_worker)
    try:
        with threadpool_limits(1):
            yield Workers(pool, progress)
    finally:
        pool.shutdown(cancel_futures=True)


def use_one_thread() -> None:
    """Keep BLAS and OpenCV to one thread. More would compete with other workers, and could reorder sums."""
    threadpool_limits(1)
    cv2.setNumThreads(1)


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent handles Ctrl-C and shuts the pool down
    threading.Thread(target=_end_with_parent, daemon=True).start()
    use_one_thread()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
