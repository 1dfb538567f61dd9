"""One call for the work of several threads, which is how a GPU is kept busy."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from typing import Generic, TypeVar

In = TypeVar("In")
Out = TypeVar("Out")


class Batcher(Generic[In, Out]):
    """Nobody waits for a batch to fill: it is whatever came while the last one ran."""

    def __init__(self, work: Callable[[Sequence[In]], Sequence[Out]], largest: int) -> None:
        self._work, self._largest = work, largest
        self._waiting: list[tuple[In, Future[Out]]] = []
        self._listing, self._running = threading.Lock(), threading.Lock()

    def __call__(self, items: Sequence[In]) -> list[Out]:
        futures = [Future[Out]() for _ in items]
        with self._listing:
            self._waiting += zip(items, futures, strict=True)
        while futures and not futures[-1].done():
            with self._running:
                if not futures[-1].done():
                    self._run_next()
        return [future.result() for future in futures]

    def _run_next(self) -> None:
        with self._listing:
            batch, self._waiting = self._waiting[: self._largest], self._waiting[self._largest :]
        try:
            outputs = self._work([item for item, _ in batch])
        except BaseException as error:
            for _, future in batch:
                future.set_exception(error)
        else:
            for (_, future), output in zip(batch, outputs, strict=True):
                future.set_result(output)
