"""Who is admitted, who goes first, and what is dropped."""

import asyncio
import threading
import time
from contextlib import ExitStack

import numpy as np
import pytest
from tests.service.harness import (
    SAID,
    SECOND,
    SENTENCE,
    Altered,
    audio,
    chunks,
    hush,
    image,
    of_type,
    pcm_of,
    text_of,
    with_online,
)

from lipwise.cores import usable_cores
from lipwise.media.images import encode_jpeg
from lipwise_service.admission import capacity
from lipwise_service.admission import lag as lag_tracker
from lipwise_service.admission.capacity import Capacity
from lipwise_service.admission.lag import LagTracker
from lipwise_service.admission.worker_loads import WorkerLoads
from lipwise_service.errors import ApiError
from lipwise_service.routes.session import VIDEO_DROPPED
from lipwise_service.server.scheduler import Scheduler
from lipwise_service.settings import Settings

PCM = pcm_of(SENTENCE)
GREY = encode_jpeg(np.full((48, 64, 3), 128, np.uint8))


@pytest.fixture
def clock(monkeypatch):
    fake = Altered(time, now=1000.0, monotonic=lambda: fake.now)
    for module in (lag_tracker, capacity):
        monkeypatch.setattr(module, "time", fake)
    return fake


def frames_used(clock, interval, cost, live=True):
    """Of 1,000 frames at 25 fps, sent one each `interval`, when each takes `cost` seconds to use."""
    own, began, used = LagTracker(live), clock.now, 0
    for number in range(1000):
        arrived = began + number * interval
        own.rest(max(0.0, arrived - clock.now))
        clock.now = max(clock.now, arrived)
        own.arrive(arrived)
        if own.admits_frame(number / 25):
            used, clock.now = used + 1, clock.now + cost
        own.reach("video", number / 25)
    return used, clock.now - arrived


def test_only_a_live_source_that_has_fallen_behind_loses_frames(clock):
    assert frames_used(clock, interval=0.04, cost=0.03)[0] == 1000
    assert frames_used(clock, interval=0, cost=0.03)[0] == 1000  # though the last waits 30 s
    assert frames_used(clock, interval=0.04, cost=0.1, live=False)[0] == 1000
    for cost in (0.06, 0.2):
        used, lag = frames_used(clock, interval=0.04, cost=cost)
        assert used == pytest.approx(40 / cost, rel=0.05)
        assert lag < 1.3


def test_video_is_dropped_before_audio(serve, recognizer):
    server = serve(with_online(recognizer, accept_image=lambda *_: time.sleep(0.06) or []))
    pcm = hush(2) + PCM
    pairs = [(image(GREY, n / 25), audio(chunk)) for n, chunk in enumerate(chunks(pcm, SECOND // 25))]
    replies = server.talk(*(message for pair in pairs for message in pair), video=True)
    assert text_of(replies) == SAID
    assert any(VIDEO_DROPPED in final["warnings"] for final in of_type(replies, "final"))
    assert server.metric("lipwise_video_frames_total", outcome="dropped") > 0
    assert server.metric("lipwise_audio_seconds_total") == pytest.approx(len(pcm) / SECOND)


@pytest.mark.parametrize("limit", [{"max_connections": 1}, {"max_load": 0.01}])
def test_newcomers_are_told_to_retry_and_the_running_one_is_unharmed(serve, limit):
    server = serve(**limit)
    with server.wire() as running:
        running.start()
        running.send(audio(PCM[:SECOND]))
        with server.wire() as late, server.wire("/vosk") as vosk:
            error = late.start()
            assert (late.rest(), vosk.rest(), late.code, vosk.code) == ([], [], 1013, 1013)
        assert (error["code"], error["retry_after"] > 0, "Retry in" in vosk.reason) == ("busy", True, True)
        if "max_connections" in limit:
            refused = server.upload()
            assert (refused.status_code, int(refused.headers["retry-after"]) > 0) == (503, True)
        running.send(audio(PCM[SECOND:]), {"type": "end"})
        assert text_of(running.rest()) == SAID
    assert text_of(server.talk(audio(PCM))) == SAID


def admit_all(stack, room, kind):
    tickets = []
    with pytest.raises(ApiError, match="full"):
        while len(tickets) < 2000:
            tickets.append(stack.enter_context(room.admit(kind)))
    return tickets


def test_admission_follows_the_measured_cost(clock):
    room = Capacity(Settings(max_load=0.85, max_uploads=3), WorkerLoads.of(1), lambda: 0.0)
    with room.admit("video") as reservation:
        for _ in range(10_000):
            reservation.spend(cpu=0.02, media=0.1)
    with ExitStack() as stack:
        assert len(admit_all(stack, room, "video")) == 4
        assert len(admit_all(stack, room, "upload")) == 3
        clock.now += 60  # the four have sent nothing, so their share is free
        assert len(admit_all(stack, room, "video")) == 4
    assert len(room) == 0


def test_a_long_queue_closes_the_door_whatever_the_costs():
    with ExitStack() as stack:
        assert len(admit_all(stack, Capacity(Settings(), WorkerLoads.of(1), lambda: 0.5), "audio")) == 1


def test_live_work_overtakes_uploads():
    scheduler, gate, order = Scheduler(1), threading.Event(), []

    async def submit():
        jobs = [scheduler.run(gate.wait)]
        jobs += [scheduler.run(lambda n=n: order.append(n), urgent=n == "live") for n in ("upload", "live")]
        together = asyncio.gather(*jobs)
        await asyncio.sleep(0)
        gate.set()
        await together

    asyncio.run(submit())
    scheduler.close()
    assert order == ["live", "upload"]


def test_a_containers_quota_limits_the_workers(tmp_path):
    (quota := tmp_path / "cpu.max").write_text("50000 100000\n")
    assert usable_cores(quota) == 1
    quota.write_text("max 100000\n")
    assert usable_cores(quota) == usable_cores(tmp_path / "absent")
