"""The double buffer: block k+1 is scored while the search consumes block k."""

import os
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeAlias

from lipwise.cores import usable_cores
from lipwise.scoring.scorer import Scorer
from lipwise.units import Frames, Scores

Block: TypeAlias = Sequence[tuple[Frames, Frames | None] | None]
"""Features and variances for each scorer, or None to skip that scorer."""


def score_blocks(
    scorers: Sequence[Scorer], blocks: Iterable[Block], overlap: bool = True
) -> Iterator[list[Scores | None]]:
    """Each block's scores, in order.

    `blocks` holds what is ready now and should not wait for input. It is advanced on the caller's
    thread, one block ahead, so a block's arrays must stay as they are until its scores are out.
    The first block is scored on the caller's thread too: live audio, which comes a block at a time,
    never changes threads.
    """
    if not overlap:
        yield from (_score(scorers, block) for block in blocks)
        return
    remaining = iter(blocks)
    first = next(remaining, None)
    if first is None:
        return
    scores = _score(scorers, first)
    while True:
        try:
            block = next(remaining)
        except StopIteration:
            break
        except Exception:
            yield scores  # as without overlap, what came before a failure is delivered
            raise
        pool = _pool
        ahead = _start(pool, scorers, block)
        try:
            yield scores
        except BaseException:
            if ahead is not None and pool is _pool:
                ahead.cancel()
            raise
        # If every worker is busy, the caller does the work itself rather than queue. It does so
        # after a fork too, since the child has no worker threads.
        alone = ahead is None or pool is not _pool or ahead.cancel()
        scores = _score(scorers, block) if ahead is None or alone else ahead.result()
    yield scores


def _score(scorers: Sequence[Scorer], block: Block) -> list[Scores | None]:
    return [None if entry is None else s.score(*entry) for s, entry in zip(scorers, block, strict=True)]


def _start(
    pool: ThreadPoolExecutor, scorers: Sequence[Scorer], block: Block
) -> Future[list[Scores | None]] | None:
    try:
        return pool.submit(_score, scorers, block)
    except RuntimeError:  # the interpreter is shutting down, or the system has no thread to give
        return None


def _new_pool() -> ThreadPoolExecutor:
    """One pool serves every connection. Its threads start only when there is work for them."""
    return ThreadPoolExecutor(usable_cores(), thread_name_prefix="lipwise-scoring")


def _after_fork() -> None:
    global _pool
    _pool = _new_pool()


_pool = _new_pool()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
