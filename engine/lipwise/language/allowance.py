"""A bound on the compiling that one thread may do. A server sets it for its callers' grammars."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from lipwise.units import Seconds

_bounds: ContextVar[tuple[Seconds, int] | None] = ContextVar("allowance", default=None)


class Exceeded(Exception):
    """Not a `GrammarError`: the grammar may be sound, and fit a larger allowance."""

    def __init__(self, resource: str) -> None:
        super().__init__(resource)
        self.resource = resource


@contextmanager
def of(cpu: Seconds, size: int) -> Iterator[None]:
    token = _bounds.set((time.thread_time() + cpu, size))
    try:
        yield
    finally:
        _bounds.reset(token)


def check(size: int = 0) -> None:
    """Called in each long loop, and before each large step with its `size` in HMM states or the like."""
    if (bounds := _bounds.get()) is not None:
        if size > bounds[1]:
            raise Exceeded("memory")
        if time.thread_time() > bounds[0]:
            raise Exceeded("time")
