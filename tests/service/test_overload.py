"""Who is admitted, who goes first, and what is dropped."""

import asyncio
import threading
import time
from contextlib import ExitStack, suppress

import numpy as np
import pytest
from tests.service.harness import (
    COSTS,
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

from lipwise import cpu_time
from lipwise.cores import core_budget, usable_cores
from lipwise.media.images import encode_jpeg
from lipwise.recognizer import engine_of
from lipwise_service.admission import calibration, capacity, core_share
from lipwise_service.admission import lag as lag_tracker
from lipwise_service.admission.calibration import Calibration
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


def frames_used(clock, interval, cost, live=True, stall=0.0):
    """Of 1,000 frames at 25 fps, sent one each `interval`, when each takes `cost` seconds to use.

    The server stalls before every hundredth.
    """
    tracker, began, used = LagTracker(live), clock.now, 0
    for number in range(1000):
        arrived = began + number * interval
        tracker.rest(max(0.0, arrived - clock.now))
        clock.now = max(clock.now, arrived) + stall * (number % 100 == 50)
        tracker.arrive(arrived)
        if tracker.admits_frame(number / 25):
            used, clock.now = used + 1, clock.now + cost
        tracker.reach("video", number / 25)
    return used, clock.now - arrived


def test_a_stall_that_is_soon_made_up_for_costs_no_frame(clock):
    assert frames_used(clock, interval=0.04, cost=0.005, stall=0.8)[0] == 1000
    assert frames_used(clock, interval=0.04, cost=0.035, stall=0.8)[0] < 1000
    assert frames_used(clock, interval=0.04, cost=0.005, stall=1.5)[0] < 1000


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


def room_of(costs=COSTS, wait=0.0, core=1.0, **settings):
    return Capacity(Settings(**settings), WorkerLoads.of(1), costs, lambda: wait, lambda: core)


def admit_all(stack, room, kind, grammar=None):
    """At a gentle pace."""
    reservations = []
    with pytest.raises(ApiError, match="full"):
        while len(reservations) < 2000:
            room._bucket = 0.0, 0.0
            reservations.append(stack.enter_context(room.admit(kind, grammar)))
    return reservations


def test_callers_who_come_at_once_are_spread_out(clock):
    room, counts = room_of(), []
    with ExitStack() as stack:
        for _ in range(3):
            while room.has_room("audio"):
                stack.enter_context(room.admit("audio"))
            counts.append(len(room))
            clock.now += 0.3
    assert counts == [7, 10, 13]  # 0.075 s a sentence at 0.8 cores: 0.6 s of them, then 0.3 s


def burst(room, kind="audio", grammar=None):
    with ExitStack() as stack:
        return len(admit_all(stack, room, kind, grammar))


def test_a_burst_is_taken_gradually_and_by_the_measured_cost(clock):
    room = room_of(max_load=0.85, max_uploads=3)
    with ExitStack() as stack:
        admitted = admit_all(stack, room, "video")
        assert len(admitted) == 4  # at twice the calibration's 0.1
        for _ in range(10):
            for reservation in admitted * 100:
                room.let_speak(reservation)
                reservation.spend(cpu=0.004, media=0.1)
            admitted += admit_all(stack, room, "video")
        assert len(admitted) == 21  # all that fit at 0.04
        assert len(admit_all(stack, room, "upload")) == 3
        clock.now += 60  # they have sent nothing, so their share is free
        assert len(admit_all(stack, room, "video")) == 11
    assert len(room) == 0


@pytest.mark.parametrize("silence", [None, 0.001])
def test_callers_who_start_muted_must_find_room_when_they_speak(clock, silence):
    room, muted, served = room_of(Calibration(audio=0.1, video=0.4), max_load=0.85), [], []
    with ExitStack() as stack:
        for second in range(200):
            if second < 140 and len(muted) < 20 and room.has_room("audio"):
                muted.append(stack.enter_context(room.admit("audio")))
            clock.now += 1
            for reservation in muted if silence else ():
                reservation.spend(cpu=silence, media=1)
        assert (len(muted), room.load < 0.03) == (20, True)
        for reservation in muted:
            clock.now += 1
            with suppress(ApiError):
                room.let_speak(reservation)
                served.append(reservation)
            for talker in served:
                talker.spend(cpu=0.1, media=1)
                room.let_speak(talker)
        assert len(served) == 8
        for _ in range(20):  # a pause in a conversation loses no place
            clock.now += 1
            for talker in served:
                talker.spend(cpu=0.001, media=1)
        assert not room.has_room("audio")


def test_the_only_caller_may_speak_whatever_its_silence_has_cost(clock):
    room = room_of(core=0.1)
    with room.admit("audio") as reservation:
        clock.now += 60
        reservation.spend(cpu=20, media=1)  # as when kernels are compiled
        room.let_speak(reservation)
        assert reservation.has_place


def test_a_caller_who_unmutes_on_a_full_server_is_told_so_and_can_say_it_all_again(serve, monkeypatch):
    server = serve(max_load=0.03)
    with server.wire() as muted, server.wire() as talker:
        muted.start()
        (reservation,) = server.worker.service.capacity._reservations
        reservation._active_at -= 60
        monkeypatch.setattr(capacity, "_DORMANT", 59)
        assert talker.start()["type"] == "ready"
        muted.send(audio(PCM[: 2 * SECOND]))
        replies = muted.rest()
        assert (replies[-1]["code"], muted.code, of_type(replies, "final")) == ("busy", 1013, [])
        talker.send(audio(PCM), {"type": "end"})
        assert text_of(talker.rest()) == SAID


def test_sentences_that_have_had_no_final_pass_yet_make_no_room(clock):
    room = room_of(max_load=0.81)
    with ExitStack() as stack:
        for reservation in admit_all(stack, room, "audio") * 20:
            room.let_speak(reservation)
            reservation.spend(cpu=0.0005, media=0.1)
        assert room.load == pytest.approx(16 * 0.025 * 1.75)  # only the newcomers' margin has shrunk
    assert burst(room) > 16  # they left, and were as cheap as they looked


def test_fewer_are_admitted_on_a_slow_machine_or_a_part_of_a_core():
    assert burst(room_of(max_load=0.81)) == 16
    assert burst(room_of(Calibration(audio=0.1, video=0.4), max_load=0.81)) == 4
    assert burst(room_of(core=0.25, max_load=0.81)) == 4
    room = room_of(max_load=0.81)
    room.overhead = 0.2
    assert burst(room) == 12


def test_each_grammar_has_its_own_cost():
    room = room_of(Calibration(audio=0.025, video=0.1, other_grammar=2), max_load=0.81)
    assert burst(room, grammar="dictation") == 8
    with room.admit("audio", "dictation") as reservation:
        for _ in range(1000):
            room.let_speak(reservation)
            reservation.spend(cpu=0.13, media=1)
    assert (burst(room, grammar="dictation"), burst(room)) == (3, 16)


def test_a_long_queue_closes_the_door_whatever_the_costs():
    assert burst(room_of(wait=0.5)) == 1


def test_the_share_of_a_core_counts_only_time_with_work_in_hand(monkeypatch):
    fake = Altered(time, now=0.0, cpu=0.0, monotonic=lambda: fake.now, process_time=lambda: fake.cpu)
    for module in (core_share, cpu_time):
        monkeypatch.setattr(module, "time", fake)
    share = core_share.CoreShare()
    for _ in range(100):
        with share.working(), share.working():
            fake.now, fake.cpu = fake.now + 0.2, fake.cpu + 0.05
        fake.now += 10
    assert share.value == pytest.approx(0.25, abs=0.01)


def test_short_work_says_nothing_of_the_share_and_an_old_share_soon_gives_way(monkeypatch):
    fake = Altered(time, now=0.0, cpu=0.0, monotonic=lambda: fake.now, process_time=lambda: fake.cpu)
    for module in (core_share, cpu_time):
        monkeypatch.setattr(module, "time", fake)
    share = core_share.CoreShare(0.9)
    for _ in range(100):
        with share.working():
            fake.now, fake.cpu = fake.now + 0.002, fake.cpu + 0.002
        fake.now += 0.1
    assert (share.value, share.is_stale) == (pytest.approx(0.9), True)

    def quarter_speed():
        fake.now, fake.cpu = fake.now + 0.04, fake.cpu + 0.01
        return fake.cpu

    monkeypatch.setattr(fake, "thread_time", quarter_speed, raising=False)
    share.probe()
    assert (share.value, share.is_stale) == (pytest.approx(0.3, abs=0.01), False)


def test_long_final_passes_leave_more_of_the_core_idle():
    cases = (1, 0), (1, 0.05), (1, 0.1), (0.5, 0.05), (1, 9)
    shares = [core_share.usable_share(core, final) for core, final in cases]
    assert shares == pytest.approx([1, 1, 0.75, 0.375, 0.6])


def test_calibration_times_the_work_that_a_connection_would_do(recognizer, monkeypatch):
    fake = Altered(time, cpu=0.0, monotonic=lambda: 4 * fake.cpu, process_time=lambda: fake.cpu)
    for module in (calibration, cpu_time):
        monkeypatch.setattr(module, "time", fake)

    def accept_waveform(samples):
        fake.cpu += 0.2 * len(samples) / 16_000
        return []

    timed = calibration.calibrate(engine_of(with_online(recognizer, accept_waveform=accept_waveform)))
    assert (timed.audio, timed.core_share) == pytest.approx((0.2, 0.25))
    assert timed.video > timed.audio
    assert timed.final == pytest.approx(0.2 * 0.1)  # the longest step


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
    assert (usable_cores(quota), core_budget(quota)) == (1, 0.5)
    quota.write_text("max 100000\n")
    assert usable_cores(quota) == usable_cores(tmp_path / "absent")
