import asyncio
import threading

from lipwise.pipeline.steps import PendingFinal
from lipwise_service.admission.lag import LagTracker
from lipwise_service.server.scheduler import Scheduler


def connection(final_pass):
    yield "partial"
    yield (pending := PendingFinal(final_pass))
    yield pending.run()
    yield None
    yield "later"


def on_one_thread(scene):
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

    served, waiting, stalled = on_one_thread(scene)
    assert served.items == ["partial", "final"]
    assert all(waiting)
    assert all(turn.items == ["partial", True] for turn in stalled)


def test_a_final_pass_that_fails_is_its_own_connections_error():
    turn = on_one_thread(lambda scheduler: scheduler.advance(connection(lambda: 1 / 0), urgent=True))
    assert turn.items == ["partial"]
    assert isinstance(turn.error, ZeroDivisionError)


def test_a_frame_from_the_future_does_not_stop_the_count_of_media():
    tracker = LagTracker(live=True)
    for number in range(250):
        tracker.reach("video", 1.7e9 if number == 5 else number / 25)
        tracker.reach("audio", number / 25)
    assert 9.9 < tracker.media < 11.1
