import asyncio
import os
import sys
import threading
import time
from unittest import mock

import pytest

from lipwise.streaming.steps import PendingFinal
from lipwise_service.admission.calibration import Calibration
from lipwise_service.admission.lag import LagTracker
from lipwise_service.admission.worker_loads import WorkerLoads
from lipwise_service.server.job_queue import JobQueue
from lipwise_service.server.scheduler import Scheduler
from lipwise_service.server.service import Service
from lipwise_service.settings import Settings


def connection(final_pass):
    yield "partial"
    yield (pending := PendingFinal(final_pass))
    yield pending.run()
    yield None
    yield "later"


def on_one_core(scene):
    scheduler = Scheduler(1)
    try:
        return asyncio.run(asyncio.wait_for(scene(scheduler), 60))
    finally:
        scheduler.close()


def test_stalled_final_passes_hold_up_neither_other_connections_nor_their_finals():
    release = threading.Event()

    async def scene(scheduler):
        stalled = [
            asyncio.create_task(scheduler.advance(connection(lambda: release.wait(60)), urgent=urgent))
            for urgent in (True, True, True, False, False, False, False)
        ]
        await asyncio.sleep(0)
        served = await scheduler.advance(connection(lambda: "final"), urgent=True)
        waiting = [not task.done() for task in stalled]
        release.set()
        return served, waiting, await asyncio.gather(*stalled)

    served, waiting, stalled = on_one_core(scene)
    assert served.items == ["partial", "final"]
    assert all(waiting)
    assert all(turn.items == ["partial", True] for turn in stalled)


def test_a_final_pass_that_fails_is_its_own_connections_error():
    turn = on_one_core(lambda scheduler: scheduler.advance(connection(lambda: 1 / 0), urgent=True))
    assert turn.items == ["partial"]
    assert isinstance(turn.error, ZeroDivisionError)


def test_a_frame_from_the_future_does_not_stop_the_count_of_media():
    tracker = LagTracker(live=True)
    for number in range(250):
        tracker.reach("video", 1.7e9 if number == 5 else number / 25)
        tracker.reach("audio", number / 25)
    assert 9.9 < tracker.media < 11.1


def test_jobs_run_one_at_a_time_in_the_order_that_they_are_due():
    events = []

    async def job(queue, due):
        async with queue.started(due, head_start=60):
            events.append(due)
            await asyncio.sleep(0.001)
            events.append(-due)

    async def scene():
        queue = JobQueue(1)
        await asyncio.gather(*(job(queue, due) for due in (4, 3, 1, 2)))

    asyncio.run(scene())
    assert events == [4, -4, 1, -1, 2, -2, 3, -3]


@pytest.mark.parametrize("granted", [False, True])
def test_a_caller_who_leaves_while_waiting_takes_no_core_along(granted):
    async def job(queue):
        async with queue.started(0, head_start=60):
            return "ran"

    async def scene():
        queue = JobQueue(1)
        async with queue.started(0, head_start=60):
            leaving, staying = (asyncio.create_task(job(queue)) for _ in range(2))
            await asyncio.sleep(0)
            if not granted:
                leaving.cancel()
        leaving.cancel()
        return await asyncio.wait_for(staying, 30), leaving.cancelled()

    assert asyncio.run(scene()) == ("ran", True)


def test_with_a_gpu_turns_run_together_so_that_it_can_batch_them(recognizer):
    with mock.patch.object(type(recognizer), "device", "cuda"):
        service = Service(recognizer, Settings(), WorkerLoads.of(1024), Calibration(0.01, 0.01))
    together = threading.Barrier(4, timeout=30)

    async def scene():
        return await asyncio.gather(*(service.scheduler.run(together.wait) for _ in range(4)))

    try:
        assert sorted(asyncio.run(scene())) == [0, 1, 2, 3]
    finally:
        service.close()


def test_recordings_take_turns_at_a_lower_priority_than_live_speech(monkeypatch):
    monkeypatch.setattr("lipwise_service.server.scheduler._RECORDING_HEAD_START", 60)
    running, seen = [], []

    def final_pass():
        running.append(None)
        time.sleep(0.01)
        seen.append(len(running))
        running.pop()
        return os.nice(0) if sys.platform == "linux" else None

    async def scene(scheduler):
        turns = await asyncio.gather(*(scheduler.advance_recording(connection(final_pass)) for _ in range(6)))
        return turns[0].items[1], (await scheduler.advance(connection(final_pass), urgent=True)).items[1]

    recording, live = on_one_core(scene)
    assert seen == [1] * 7
    assert live is None or recording == min(live + 10, 19)
