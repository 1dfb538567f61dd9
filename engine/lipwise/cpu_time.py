"""A thread's CPU time, with that of the work that a library does for it on threads of its own."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from lipwise.units import Seconds

_thread = threading.local()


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
