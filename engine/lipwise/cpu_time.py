"""Clocks that allow for work done elsewhere: on a library's own threads, or on a GPU."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from lipwise.units import Seconds

_thread = threading.local()
_gpu_wait: Seconds = 0.0


def thread_time() -> Seconds:
    return time.thread_time() + getattr(_thread, "delegated", 0.0)


@contextmanager
def delegated() -> Iterator[None]:
    """Around a wait for one other thread. It cannot have taken more than the wait, or than the process."""
    waited, spent = time.monotonic(), time.process_time()
    try:
        yield
    finally:
        cost = min(time.monotonic() - waited, time.process_time() - spent)
        _thread.delegated = getattr(_thread, "delegated", 0.0) + cost


def time_without_gpu() -> Seconds:
    """A monotonic clock that stands still while the process waits for its GPU."""
    return time.monotonic() - _gpu_wait


@contextmanager
def waiting_for_gpu() -> Iterator[None]:
    """For one thread at a time."""
    global _gpu_wait
    began = time.monotonic()
    try:
        yield
    finally:
        _gpu_wait += time.monotonic() - began
