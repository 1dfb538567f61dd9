"""The adapters, inside the real Pipecat and LiveKit Agents, against a server on loopback."""

import asyncio
import subprocess
import sys
import warnings
from unittest import mock

import cv2
import numpy as np
import pytest
from tests.lips.scenes import portrait
from tests.service.harness import (
    EXAMPLES,
    ORDER,
    ORDERED,
    SECOND,
    SENTENCE,
    WAIT,
    YES,
    chunks,
    hush,
    pcm_of,
    with_online,
)

from lipwise import Recognizer, Result
from lipwise.media.recording import read_audio
from lipwise_client import Item

with warnings.catch_warnings():
    warnings.simplefilter("ignore", DeprecationWarning)  # of their own imports, such as audioop
    from livekit import rtc
    from livekit.agents import APIError
    from livekit.agents.stt import SpeechEventType
    from pipecat.frames import frames
    from pipecat.pipeline.worker import PipelineParams
    from pipecat.tests.utils import SleepFrame, run_test

    from lipwise_client.livekit import STT
    from lipwise_client.pipecat import LipwiseSTTService

PCM = pcm_of(ORDER)
SLOTS = {"count": "two", "destination": "london"}
FACE = cv2.resize(portrait(), (256, 300))
STEP = SECOND // 25
TICKETS = {"grammar": "tickets", "options": {"gate": False}}  # the portrait's lips are still


def through_pipecat(service, given):
    params = PipelineParams(audio_in_sample_rate=16_000)
    running = run_test(service, frames_to_send=given, pipeline_params=params, start_timeout=WAIT)
    return asyncio.run(asyncio.wait_for(running, WAIT))


def sound(pcm):
    return frames.InputAudioRawFrame(pcm, 16_000, 1)


def picture(image, source="camera", mode="RGB"):
    frame = frames.InputImageRawFrame(image.tobytes(), image.shape[1::-1], mode)
    frame.transport_source = source
    return frame


def of_kind(given, kind):
    return [frame for frame in given if type(frame) is kind]


@pytest.fixture
def filming(serve, recognizer):
    """A server that notes the images that reach its recogniser."""
    seen = []
    server = serve(with_online(recognizer, accept_image=lambda lazy, time: seen.append((lazy(), time)) or []))
    server.seen = seen
    return server


def test_pipecat_gets_partials_a_final_with_slots_and_a_face(server):
    given = [frame for pcm in chunks(PCM, STEP) for frame in (sound(pcm), picture(FACE), SleepFrame(0.04))]
    given += [frames.VADUserStoppedSpeakingFrame()]
    down, up = through_pipecat(LipwiseSTTService(server.url, **TICKETS), given)
    (final,) = of_kind(down, frames.TranscriptionFrame)
    assert (final.text, final.result.slots, final.result.face_seen) == (ORDERED, SLOTS, True)
    assert of_kind(down, frames.InterimTranscriptionFrame)
    assert not of_kind(up, frames.ErrorFrame)
    assert len(of_kind(down, frames.InputImageRawFrame)) == len(of_kind(down, frames.InputAudioRawFrame))


def test_pipecats_end_of_speech_is_answered_by_a_finalised_transcript(server):
    given = [sound(PCM), frames.VADUserStoppedSpeakingFrame()]
    down, _ = through_pipecat(LipwiseSTTService(server.url, **TICKETS), given)
    assert [(frame.text, frame.finalized) for frame in of_kind(down, frames.TranscriptionFrame)] == [
        (ORDERED, True)
    ]


def test_pipecat_passes_on_only_the_camera_and_on_the_audios_clock(filming, caplog):
    red = np.full((48, 64, 3), (255, 0, 0), np.uint8)
    given = [sound(hush(0.5)), picture(red), picture(FACE, "screenVideo"), picture(red, mode="YUV9")]
    through_pipecat(LipwiseSTTService(filming.url), [*given, sound(hush(0.5)), picture(red, None, "BGR")])
    assert [(time, image[0, 0].argmax()) for image, time in filming.seen] == [(0.5, 0), (1.0, 2)]
    assert any("Unreadable" in message for message in caplog.messages)


def test_pipecat_is_told_of_a_rejection_and_of_an_error(server):
    service, rejected = LipwiseSTTService(server.url, grammar="yesno"), []
    service.add_event_handler("on_no_match", lambda _, result: rejected.append(result.no_match))
    down, _ = through_pipecat(service, [sound(pcm_of(SENTENCE))])
    assert (of_kind(down, frames.TranscriptionFrame), rejected) == ([], ["out_of_grammar"])
    _, up = through_pipecat(service := LipwiseSTTService(server.url, grammar="nosuch"), [sound(PCM)])
    assert ["no built-in grammar" in frame.error for frame in of_kind(up, frames.ErrorFrame)] == [True]
    assert not service.is_usable


def audio_frame(pcm, rate=16_000):
    return rtc.AudioFrame(pcm, rate, 1, len(pcm) // 2)


def video_frame(image):
    return rtc.VideoFrame(*image.shape[1::-1], rtc.VideoBufferType.RGB24, image.tobytes())


def test_livekit_gets_a_turn_with_slots_and_a_face_from_a_real_track(server):
    async def talk():
        source = rtc.VideoSource(*FACE.shape[1::-1])
        async with STT(server.url, **TICKETS) as stt, stt.stream() as stream:
            stt.watch(rtc.LocalVideoTrack.create_video_track("camera", source))
            for pcm in chunks(PCM, STEP):
                stream.push_frame(audio_frame(np.frombuffer(pcm, "<i2").repeat(3).tobytes(), 48_000))
                source.capture_frame(video_frame(FACE))
                await asyncio.sleep(0.04)
            stream.end_input()
            events = [event async for event in stream]
        await source.aclose()
        return events

    events = asyncio.run(asyncio.wait_for(talk(), WAIT))
    kinds = [event.type.value for event in events if event.type != SpeechEventType.RECOGNITION_USAGE]
    assert kinds[:2] + kinds[-2:] == [
        "start_of_speech",
        "interim_transcript",
        "final_transcript",
        "end_of_speech",
    ]
    (final,) = (event.alternatives[0] for event in events if event.type == SpeechEventType.FINAL_TRANSCRIPT)
    assert (final.text, final.metadata["slots"], final.metadata["result"].face_seen) == (ORDERED, SLOTS, True)
    assert final.words == ORDERED.split()
    used = sum(event.recognition_usage.audio_duration for event in events if event.recognition_usage)
    assert used == pytest.approx(len(PCM) / SECOND, abs=0.1)


def test_livekits_frames_are_turned_upright(filming):
    on_its_side = np.zeros((48, 64, 3), np.uint8)
    on_its_side[:, :16] = 255  # the left, which a quarter turn clockwise takes to the top

    async def talk():
        async with STT(filming.url) as stt, stt.stream() as stream:
            await asyncio.sleep(0)
            stt.push_video(
                rtc.VideoFrameEvent(video_frame(on_its_side), 0, rtc.VideoRotation.VIDEO_ROTATION_90)
            )
            stream.end_input()
            return [event async for event in stream]

    asyncio.run(talk())
    ((image, _),) = filming.seen
    assert (image.shape[:2], image[:8].min() > 200, image[-8:].max() < 50) == ((64, 48), True, True)


def test_livekit_watches_a_participant_who_joins_again_and_closes_without_their_end_of_stream(monkeypatch):
    """A room needs LiveKit's server, so the frames are imitated: a participant's never end."""
    watched = []

    class Endless:
        def __aiter__(self):
            return self

        async def aclose(self):
            await asyncio.Event().wait()

        __anext__ = aclose

    def from_participant(participant, **_):
        watched.append(participant)
        return Endless()

    monkeypatch.setattr(rtc.VideoStream, "from_participant", from_participant)
    first, other, again = (mock.Mock(rtc.RemoteParticipant, identity=name) for name in ("ann", "bob", "ann"))

    async def visit():
        room = rtc.EventEmitter()
        async with STT() as stt:
            stt.watch(first, room=room)
            for participant in (other, again):
                await asyncio.sleep(0)
                room.emit("participant_connected", participant)
            await asyncio.sleep(0)
        room.emit("participant_connected", first)

    asyncio.run(asyncio.wait_for(visit(), WAIT))
    assert watched == [first, again]


def test_livekit_recognises_a_buffer_and_raises_its_own_kind_of_error(server):
    event = asyncio.run(STT(server.url, grammar="tickets").recognize(audio_frame(PCM)))
    assert (event.alternatives[0].text, event.alternatives[0].metadata["slots"]) == (ORDERED, SLOTS)

    async def talk():
        async with STT(server.url, grammar="nosuch").stream() as stream:
            await anext(stream)

    with pytest.raises(APIError, match="no built-in grammar"):
        asyncio.run(talk())


@pytest.mark.parametrize("stack", ["pipecat", "livekit"])
def test_the_examples_run(server, stack):
    command = [sys.executable, EXAMPLES / f"{stack}_order.py", ORDER, server.url]
    done = subprocess.run(command, capture_output=True, text=True, timeout=2 * WAIT)
    assert (done.returncode, done.stdout) == (0, f"{ORDERED} {SLOTS}\n"), done.stderr


MENU = "name,group\ntea,drink\nbun,food\n"
CART = (Item("bun", 2),)


def retracting(recognizer):
    """Each flush gives a final that takes back the one before."""
    return with_online(
        recognizer, flush=lambda: iter([Result("", True, 0, 1, no_match="out_of_grammar", retracts=True)])
    )


def test_pipecat_takes_a_context_and_announces_a_retraction(server, serve, recognizer):
    service = LipwiseSTTService(server.url, grammar=MENU, max_age=None)
    service.set_context(cart=CART, asked="answer")
    (frame,) = of_kind(through_pipecat(service, [sound(pcm_of(YES))])[0], frames.TranscriptionFrame)
    assert (frame.result.slots, frame.result.items) == ({"answer": "yes"}, CART)
    service, retractions = LipwiseSTTService(serve(retracting(recognizer)).url), []
    service.add_event_handler("on_retract", lambda _, result: retractions.append(result.retracts))
    through_pipecat(service, [sound(hush(0.2))])
    assert retractions == [True]


def test_livekit_carries_the_cart_to_its_next_stream_and_announces_a_retraction(server, serve, recognizer):
    async def talk(stt, pcm):
        async with stt.stream() as stream:
            stream.push_frame(audio_frame(pcm))
            stream.end_input()
            return [
                event.alternatives[0]
                async for event in stream
                if event.type == SpeechEventType.FINAL_TRANSCRIPT
            ]

    stt = STT(server.url, grammar=MENU, max_age=None)
    stt.set_context(cart=CART, asked="answer")
    for _ in range(2):
        assert asyncio.run(talk(stt, pcm_of(YES)))[0].metadata["items"] == CART
    stt, retractions = STT(serve(retracting(recognizer)).url), []
    stt.on("retract", lambda result: retractions.append(result.retracts))
    asyncio.run(talk(stt, hush(0.2)))
    assert retractions == [True]


def test_both_adapters_speak_the_language_that_they_are_given(serve, whisper, data):
    server, phrase = serve(Recognizer(dictation_model=whisper)), "heute abend könnte ich es ihm sagen"
    pcm = (
        (read_audio(data / "languages/clips/de-phrases-61.opus").clip(-1, 1) * 32767).astype("<i2").tobytes()
    )
    service = LipwiseSTTService(server.url, grammar=[phrase], options={"language": "de"})
    down, _ = through_pipecat(service, [sound(pcm + hush(2))])
    (frame,) = (frame for frame in down if isinstance(frame, frames.TranscriptionFrame))
    assert (frame.text, frame.language) == (phrase, "de")
    audio = rtc.AudioFrame(pcm, 16_000, 1, len(pcm) // 2)
    (heard,) = asyncio.run(STT(server.url, grammar=[phrase]).recognize(audio, language="de")).alternatives
    assert (heard.text, heard.language) == (phrase, "de")
