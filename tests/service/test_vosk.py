"""The habits of vosk-server's clients."""

from contextlib import suppress

import numpy as np
import pytest
from tests.service.harness import ORDER, ORDERED, SAID, SENTENCE, chunks, hush, pcm_of
from websockets.exceptions import ConnectionClosed

from lipwise import Options, Recognizer
from lipwise.media.recording import read_audio

PCM = pcm_of(SENTENCE)


def lockstep(server, pieces, config=None, path="/vosk"):
    """As the sample client does: one reply a chunk, one for eof, and then nothing."""
    with server.wire(path) as wire:
        if config is not None:
            wire.send({"config": {"sample_rate": 16_000} | config})
        replies = []
        for piece in [*pieces, '{"eof" : 1}']:
            wire.send(piece)
            replies.append(wire.receive())
        assert (wire.rest(), wire.code) == ([], 1000)
    return replies


def texts(replies):
    return [reply["text"] for reply in replies if reply.get("text")]


def test_partials_and_finals_with_times_from_the_start_of_the_connection(serve):
    server = serve(vosk_partials=True)
    replies = lockstep(server, [b"", b"\0", b"\0", *chunks(PCM + hush(1.5) + PCM, 4001)], {})
    assert all(("partial" in reply) != ("text" in reply) for reply in replies)
    assert any(reply.get("partial", "").startswith("place green") for reply in replies)
    first, second = (reply["result"] for reply in replies if reply.get("text"))
    assert texts(replies) == [SAID, SAID]
    assert set(first[0]) == {"word", "start", "end", "conf"}
    assert second[1]["start"] - first[1]["start"] == pytest.approx(len(PCM) / 32_000 + 1.5, abs=0.06)


def test_without_a_config_the_rate_is_8000(server):
    samples = read_audio(ORDER)
    narrow = (np.convolve(samples, [0.25, 0.5, 0.25], "same")[::2] * 32767).astype("<i2").tobytes()
    with server.wire("/vosk") as wire:
        wire.send({"config": {"phrase_list": [ORDERED]}}, narrow, '{"eof":1}')
        replies = wire.rest()
    assert texts(replies) == [ORDERED]
    assert replies[-1]["result"][-1]["end"] > 0.6 * len(samples) / 16_000


def test_a_wav_header_on_the_first_chunk(server):
    assert texts(lockstep(server, chunks(SENTENCE.read_bytes(), 8000))) == [SAID]


def test_a_whole_recording_in_one_message_gets_one_reply(server):
    whole, last = lockstep(server, [2 * (PCM + hush(1.5))], {"sample_rate": 16000.0})
    assert (whole["text"], len(whole["result"])) == (f"{SAID} {SAID}", 12)
    assert last == {"text": ""}


def test_reset_gives_a_final_and_stays_open(server):
    replies = lockstep(server, [PCM, '{"reset" : 1}', PCM], {"words": 0, "model": "/some/where"})
    assert replies[1].pop("warnings") == ['These fields of config were ignored: "model".']
    assert [replies[1], replies[3]] == [{"text": SAID}] * 2


def test_alternatives_replace_the_text(server):
    config = {"max_alternatives": 3, "phrase_list": [SAID, SAID.replace("four", "fore")]}
    *_, final, empty = lockstep(server, [PCM, '{"reset": 1}'], config)
    assert set(final) == {"alternatives"}
    assert 1 < len(final["alternatives"]) <= 3
    best = final["alternatives"][0]
    assert (best["text"].replace("fore", "four"), len(best["result"])) == (SAID, 6)
    assert best["confidence"] >= final["alternatives"][1]["confidence"]
    assert [entry["text"] for entry in empty["alternatives"]] == [""]


@pytest.mark.parametrize("phrases", [[SAID, 'say "no"', "[unk]"], ["soon s red green four place by [unk]"]])
def test_a_phrase_list_holds_phrases_or_a_vocabulary(server, phrases):
    assert texts(lockstep(server, [PCM], {"phrase_list": phrases})) == [SAID]


def test_a_later_config_changes_the_phrases(server):
    with server.wire("/vosk") as wire:
        wire.send({"config": {"sample_rate": 16_000, "phrase_list": ["[unk]"]}}, PCM, {"reset": 1})
        wire.send({"config": {"phrase_list": [ORDERED]}}, pcm_of(ORDER), {"eof": 1})
        assert texts(wire.rest()) == [SAID, ORDERED]


def test_unknown_text_gets_no_reply(server):
    with server.wire("/vosk") as wire:
        wire.send({"config": {"sample_rate": 16_000}}, "ping", "[1]", {"eof": 0}, {"x": 1}, PCM, {"eof": 1})
        assert [next(iter(reply)) for reply in wire.rest()] == ["partial", "result"]


@pytest.mark.parametrize(
    ("config", "cause"),
    [
        ({"sample_rate": "fast"}, "sample_rate"),
        ({"sample_rate": 3}, "rate"),
        ({"phrase_list": ["你好"]}, "你"),
    ],
)
def test_errors_go_in_the_close_reason_alone(server, config, cause):
    with server.wire("/vosk") as wire:
        with suppress(ConnectionClosed):  # the refusal may come before the audio is sent
            wire.send({"config": config}, b"\0\0")
        assert wire.rest() == []
    assert wire.code != 1000
    assert cause in wire.reason


def test_the_key_may_be_in_the_url(serve):
    server = serve(api_key=["sesame"])
    assert texts(lockstep(server, [PCM], {}, "/vosk?key=sesame")) == [SAID]
    with server.wire("/vosk?key=wrong") as wire:
        assert (wire.rest(), wire.code) == ([], 1008)


def test_stock_clients_dial_the_root(server):
    assert texts(lockstep(server, [PCM], {}, "/")) == [SAID]


def test_a_word_that_cannot_be_said_is_skipped_with_a_warning_to_its_own_caller(server):
    for unknown in ("你好", "да", ""):
        final = lockstep(server, [PCM], {"phrase_list": [f"{SAID} {unknown}", unknown]})[-1]
        skipped = [warning for warning in final.get("warnings", ()) if "skipped" in warning]
        assert (final["text"], [unknown in message for message in skipped]) == (SAID, [True] * bool(unknown))


def test_a_rejection_leaves_no_partial_standing(serve):
    pieces = chunks(PCM[: len(PCM) * 4 // 10] + hush(0.7), 4000)  # a sentence that breaks off
    shown, held = (lockstep(serve(vosk_partials=partials), pieces, {}) for partials in (True, False))
    assert (texts(shown), any(reply.get("partial") for reply in shown)) == ([], True)
    assert not any(reply.get("partial") or reply.get("text") for reply in held)


def test_dictation_has_partials_once_it_is_surely_speech(serve):
    replies = lockstep(serve(Recognizer()), chunks(pcm_of(ORDER) + hush(0.5), 4000), {})
    assert len(next(reply["partial"] for reply in replies if reply.get("partial")).split()) >= 3


def test_a_rejected_dictation_replaces_its_partial(serve):
    server = serve(Recognizer(options=Options(reject_below=1)))
    replies = lockstep(server, chunks(pcm_of(ORDER) + hush(1.5), 4000), {})
    assert any(reply.get("partial") for reply in replies)
    assert texts(replies) == [" "]
