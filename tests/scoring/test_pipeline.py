"""The double buffer. Overlap is shown by what threads can see of each other, never by a stopwatch."""

import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from benchmarks import synthetic

from lipwise.scoring import kernels, pipeline
from lipwise.scoring.devices import make_scorer
from lipwise.scoring.pipeline import score_blocks

PATIENCE = 60  # seconds; reached only by a test that is failing


class Echo:
    """Scores block k as k, and notes where it did so."""

    def __init__(self, fail_at=None):
        self.threads, self.fail_at = {}, fail_at
        self.reached = [threading.Event() for _ in range(8)]

    def score(self, frames, variances=None):
        self.threads[frames] = threading.current_thread()
        self.reached[frames].set()
        if frames == self.fail_at:
            raise ValueError("bad block")
        return frames


def numbered(count):
    return ([(k, None)] for k in range(count))


@pytest.mark.parametrize("overlap", [True, False])
@pytest.mark.parametrize("count", [0, 1, 2, 7])
def test_blocks_come_in_order_and_none_skips_a_scorer(overlap, count):
    blocks = [[(k, None), (k, None) if k % 2 else None] for k in range(count)]
    expected = [[k, k if k % 2 else None] for k in range(count)]
    assert list(score_blocks([Echo(), Echo()], blocks, overlap)) == expected


def test_the_next_block_is_scored_while_this_one_is_consumed():
    scorer, pulled = Echo(), []

    def blocks():
        for block in numbered(5):
            pulled.append(threading.current_thread())
            yield block

    for (k,) in score_blocks([scorer], blocks()):
        assert len(pulled) == min(k + 2, 5)
        assert k == 4 or scorer.reached[k + 1].wait(PATIENCE)
    assert set(pulled) == {threading.current_thread()}
    assert [scorer.threads[k] is threading.current_thread() for k in range(5)] == [True] + [False] * 4


def test_a_lone_block_never_reaches_the_pool(monkeypatch):
    monkeypatch.setattr(pipeline, "_pool", None)
    assert list(score_blocks([Echo()], numbered(1))) == [[0]]


def test_the_consumer_runs_python_while_a_kernel_is_half_way():
    """A kernel that held the GIL would be seen with all its scores written, or none."""
    scorer, outputs = make_scorer(synthetic.diagonal(200, 16, 39), None, "mi"), []
    kernel = scorer._kernel

    def watched(frames, scores, *rest):
        scores[:] = np.nan
        outputs.append(scores)
        kernel(frames, scores, *rest)

    scorer._kernel = watched
    rounds, caught = 100, False
    for k, _ in enumerate(score_blocks([scorer], [[synthetic.frames(4000, 39)]] * (rounds + 1))):
        while k < rounds and not caught:
            if len(outputs) > k + 1 and not np.isnan(outputs[k + 1][0, 0]):
                caught = np.isnan(outputs[k + 1][-1, -1])
                break
        if caught:
            break
    assert caught
    for name in "diagonal", "tied", "full", "softmax":
        assert getattr(kernels, f"score_{name}").targetoptions["nogil"]


def test_connections_share_the_workers_and_do_not_queue_for_them(monkeypatch):
    release = threading.Event()
    with ThreadPoolExecutor(1) as pool:
        monkeypatch.setattr(pipeline, "_pool", pool)
        occupied, before = pool.submit(release.wait, PATIENCE), threading.active_count()
        connections = [score_blocks([Echo()], numbered(3)) for _ in range(50)]
        for k in range(3):
            assert [next(connection) for connection in connections] == [[k]] * 50
        assert threading.active_count() <= before and not occupied.done()
        release.set()


def test_a_pool_that_is_shut_down_is_done_without(monkeypatch):
    with ThreadPoolExecutor(1) as pool:
        monkeypatch.setattr(pipeline, "_pool", pool)
    assert list(score_blocks([Echo()], numbered(3))) == [[0], [1], [2]]


@pytest.mark.parametrize("overlap", [True, False])
@pytest.mark.parametrize("culprit", ["scorer", "source"])
def test_blocks_before_a_failure_are_delivered(overlap, culprit):
    def blocks():
        yield from numbered(2 if culprit == "source" else 5)
        raise ValueError("bad block")

    delivered = []
    with pytest.raises(ValueError, match="bad block"):
        delivered.extend(score_blocks([Echo(fail_at=2)], blocks(), overlap))
    assert delivered == [[0], [1]]


FORK = """
import os, signal, threading
from lipwise.scoring.pipeline import score_blocks

parent, started, release = os.getpid(), threading.Event(), threading.Event()

class Held:
    def score(self, frames, variances):
        if frames == 1 and os.getpid() == parent:
            started.set()
            release.wait(60)
        if frames == 2:
            third.set()
        return frames

third = threading.Event()
scores = score_blocks([Held()], [[(k, None)] for k in range(3)])
assert next(scores) == [0] and started.wait(60)
if (child := os.fork()) == 0:
    signal.alarm(60)
    os._exit(int(not (next(scores) == [1] and third.wait(50) and list(scores) == [[2]])))
release.set()
assert list(scores) == [[1], [2]] and os.waitpid(child, 0)[1] == 0
"""


@pytest.mark.skipif(sys.platform == "win32", reason="there is no fork")
def test_a_child_forked_mid_block_finishes_it_and_overlaps_again():
    assert subprocess.run([sys.executable, "-c", FORK], timeout=3 * PATIENCE).returncode == 0
