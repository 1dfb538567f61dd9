"""The wire protocol of /v1/stream, on synthetic speech."""

import io
import math
import random
import time
from itertools import pairwise

import numpy as np
import pytest
from tests.media.synthetic import write
from tests.service.harness import (
    ORDER,
    ORDERED,
    SAID,
    SECOND,
    SENTENCE,
    audio,
    chunks,
    hush,
    image,
    of_type,
    pcm_of,
    text_of,
    words_of,
    write_wav,
)

from lipwise import Result
from lipwise.media.images import encode_jpeg
from lipwise.streaming.listener import online_of
from lipwise_service.admission.lag import LagTracker
from lipwise_service.gaps import GapLog
from lipwise_service.routes.session import PcmFormat, Session
from lipwise_service.server.metrics import ConnectionMetrics, Metrics

PCM = pcm_of(SENTENCE)
GREY = encode_jpeg(np.full((48, 64, 3), 128, np.uint8))


def test_partials_come_before_the_audio_ends_and_a_final_at_the_endpoint(server):
    with server.wire() as wire:
        assert wire.start()["grammar"]
        wire.send(audio(PCM[: 2 * SECOND]))
        assert of_type(wire.until(lambda m: m["type"] == "ack"), "partial")[-1]["text"].startswith("place")
        wire.send(audio(PCM[2 * SECOND :] + hush(2)))
        final = wire.until(lambda m: m["type"] == "final")[-1]
    assert (final["text"], final["slots"]["colour"]) == (SAID, "green")


@pytest.mark.parametrize("seed", range(3))
def test_file_upload_and_websocket_agree_at_random_chunk_sizes(server, recognizer, tmp_path, seed):
    pcm, rng = PCM + hush(1.5) + PCM, random.Random(seed)
    file = write_wav(tmp_path / "twice.wav", pcm)
    cuts = sorted({0, 1, 2, 3, 5, len(pcm), *(rng.randrange(len(pcm)) for _ in range(5 * 10**seed))})
    replies = server.talk(*(audio(pcm[a:b]) for a, b in pairwise(cuts)))
    expected = recognizer.transcribe(file).to_dict()
    assert expected["text"] == f"{SAID} {SAID}"
    assert words_of(replies) == server.upload(file).json()["words"] == expected["words"]
    assert of_type(replies, "ack")[-1]["count"] == len(cuts)


@pytest.mark.parametrize("rate", [8000, 22_050, 44_100, 48_000])
def test_other_rates_with_timestamps_give_the_files_result(server, recognizer, tmp_path, rate):
    samples = np.frombuffer(PCM, "<i2")
    times = np.arange(round(len(samples) * rate / 16_000)) * 16_000 / rate
    pcm = np.interp(times, np.arange(len(samples)), samples).astype("<i2").tobytes()
    messages = (audio(chunk, n * 1001 / 2 / rate) for n, chunk in enumerate(chunks(pcm, 1001)))
    expected = recognizer.transcribe(write_wav(tmp_path / "a.wav", pcm, rate)).to_dict()
    replies = server.talk(*messages, sample_rate=float(rate))
    assert of_type(replies, "final")[0]["confidence"] == expected["utterances"][0]["confidence"] > 0
    assert words_of(replies) == expected["words"]


def test_speech_on_one_channel_of_float_stereo(server):
    mono = np.frombuffer(PCM, "<i2") / 32768
    stereo = np.column_stack([0 * mono, mono]).astype("<f4").tobytes()
    assert text_of(server.talk(*map(audio, chunks(stereo, 4999)), encoding="f32le", channels=2)) == SAID


def test_a_wav_header_overrides_the_declared_rate(server):
    assert text_of(server.talk(*map(audio, chunks(SENTENCE.read_bytes(), 3000)), sample_rate=48_000)) == SAID


def test_one_container_after_another(server, recognizer):
    samples = np.frombuffer(PCM, "<i2") / 32768
    webm = write("webm", samples, codec="libopus", options={"live": "1"})
    pieces = [audio(chunk) for chunk in chunks(webm, 700)]
    replies = server.talk(*pieces, {"type": "flush", "end_of_container": True}, *pieces)
    assert text_of(replies) == f"{SAID} {SAID}"
    assert words_of(replies)[:6] == recognizer.transcribe(io.BytesIO(webm)).to_dict()["words"]


@pytest.mark.parametrize("origin", [1.0, 1000.0, 1.8e9])
def test_times_are_on_the_senders_clock(server, origin):
    plain = words_of(server.talk(audio(PCM)))
    messages = (audio(chunk, origin + n / 10) for n, chunk in enumerate(chunks(PCM, SECOND // 10)))
    moved = words_of(server.talk(*messages))
    assert [word["end"] - origin for word in moved] == pytest.approx([w["end"] for w in plain], abs=0.06)


def test_a_gap_is_silence_and_an_overlap_is_a_warning(server):
    replies = server.talk(audio(PCM, 0), audio(PCM, 60), audio(hush(0.1), 61))
    assert text_of(replies) == f"{SAID} {SAID}"
    assert 60 < words_of(replies)[6]["start"] < 61
    assert "earlier time" in str([final["warnings"] for final in of_type(replies, "final")])


def test_partials_move_on_through_silence_so_that_clients_can_forget_it(server):
    with server.wire() as wire:
        wire.send(audio(hush(25)))
        last = of_type(wire.until(lambda message: message["type"] == "ack"), "partial")[-1]
    assert (last["text"], last["start"] > 20) == ("", True)


def test_flush_gives_a_final_and_the_grammar_changes_between_utterances(server):
    replies = server.talk(
        audio(PCM), {"type": "flush"}, {"type": "grammar", "grammar": "tickets"}, audio(pcm_of(ORDER))
    )
    assert [final["text"] for final in of_type(replies, "final") if final["text"]] == [SAID, ORDERED]
    assert of_type(replies, "grammar") == [
        {"type": "grammar", "number": 3, "grammar": "tickets", "warnings": []}
    ]


def test_a_grammar_sent_in_mid_sentence_waits_for_the_next(server):
    switch = {"type": "grammar", "grammar": "tickets"}
    rest = PCM[2 * SECOND :] + hush(1.5) + pcm_of(ORDER)
    assert text_of(server.talk(audio(PCM[: 2 * SECOND]), switch, audio(rest))) == f"{SAID} {ORDERED}"


@pytest.mark.parametrize(
    "grammar",
    [
        "tickets",
        [ORDERED, "cancel"],
        f"cancel\n{ORDERED}",
        "#JSGF V1.0; grammar g; public <a> = (one | two) tickets to (york | london) please;",
    ],
)
def test_the_forms_of_a_grammar(server, grammar):
    assert text_of(server.talk(audio(pcm_of(ORDER)), grammar=grammar)) == ORDERED


def test_a_grammar_is_never_a_path(server, tmp_path):
    (file := tmp_path / "mine.jsgf").write_text("#JSGF V1.0; grammar mine; public <a> = hello;")
    with server.wire() as wire:
        error = wire.start(grammar=str(file))
    assert error["code"] == "bad_grammar"
    assert "no built-in grammar" in error["message"]


def test_callers_choose_options(server):
    alike = [SAID, SAID.replace("four", "fore")]
    final = of_type(server.talk(audio(PCM), grammar=alike, options={"alternatives": 3}), "final")[0]
    assert {entry["text"] for entry in final["alternatives"]} == set(alike)


@pytest.mark.parametrize(
    ("start", "code", "cause"),
    [
        ({"version": 2}, "bad_message", "speaks version 1"),
        ({"sample_rat": 8000}, "bad_message", "sample_rat"),
        ({"sample_rate": 5}, "bad_media", "rate"),
        ({"encoding": "mp3"}, "bad_media", "s16le"),
        ({"grammar": 7}, "bad_message", "list of phrases"),
        ({"grammar": "#JSGF V1.0; grammar g; public <a> = <b>;"}, "bad_grammar", "<b>"),
        ({"options": {"beam": 1e9}}, "bad_message", "beam"),
        ({"options": {"reject_below": 2}}, "bad_option", "reject_below"),
        ({"options": {"max_utterance": 120}}, "bad_option", "max_utterance"),
    ],
)
def test_a_bad_start_names_its_cause(server, start, code, cause):
    with server.wire() as wire:
        error = wire.start(**start)
        assert wire.rest() == []
    assert (error["code"], error["fatal"]) == (code, True)
    assert cause in error["message"]
    assert wire.reason
    assert error["message"].startswith(wire.reason)


def test_bad_messages_in_mid_sentence_are_reported_and_cost_nothing(server):
    bad = ["hello", '{"type": "dance"}', {"type": "start"}, {"type": "grammar", "grammar": "nope"}]
    bad += [b"", b"\x09" * 20, image(GREY, math.nan), audio(b"", -1)]
    replies = server.talk(audio(PCM[:SECOND]), *bad, audio(PCM[SECOND:]))
    errors = of_type(replies, "error")
    assert [(error["number"], error["fatal"]) for error in errors] == [
        (n + 2, False) for n in range(len(bad))
    ]
    assert words_of(replies) == words_of(server.talk(audio(PCM)))


def test_without_a_start_the_defaults_hold(server):
    with server.wire() as wire:
        wire.send(audio(PCM), {"type": "end"})
        replies = wire.rest()
    assert (replies[0]["type"], text_of(replies)) == ("ready", SAID)


def test_speech_before_a_fatal_fault_is_still_delivered(server):
    with server.wire() as wire:
        wire.start()
        wire.send(audio(SENTENCE.read_bytes()), audio(b"\0\0\0\x14ftypisom\0\0\0\0isom\0\0\0\x08mdat"))
        replies = wire.rest()
    assert (text_of(replies), replies[-1]["code"], wire.code) == (SAID, "bad_media", 1007)


@pytest.mark.parametrize(("declared", "warned"), [(48_000, True), (16_000, False)])
def test_a_rate_that_disagrees_with_the_pace_of_arrival_is_named(recognizer, declared, warned):
    usage = ConnectionMetrics(Metrics(), "stream", None)
    session = Session(
        online_of(recognizer.listen()), PcmFormat(declared), LagTracker(live=True), usage, GapLog(None)
    )
    began, second = time.monotonic(), hush(1)
    steps = [step for n in range(9) for step in session.add_bytes(second, None, arrived=began + n)]
    warnings = [
        warning
        for step in (*steps, *session.flush())
        if isinstance(step, Result)
        for warning in step.warnings
    ]
    assert any("pace of 16000 Hz" in warning for warning in warnings) == warned


def test_a_header_with_no_packets_is_named(server):
    (final,) = of_type(server.talk(audio(SENTENCE.read_bytes()[:44])), "final")
    assert "header but no audio" in final["warnings"][0]


def test_video_that_is_damaged_faceless_or_out_of_order_leaves_the_audio(server):
    frames = [image(GREY, at) for at in (0.0, 0.5, 0.2, 1.0, 2.0)]
    replies = server.talk(*frames, image(GREY[:50], 2.1), audio(PCM))
    assert text_of(replies) == SAID
    assert [error["code"] for error in of_type(replies, "error")] == ["bad_media"]
    warnings = " ".join(of_type(replies, "final")[0]["warnings"])
    assert "out of order" in warnings
    assert "No face" in warnings
