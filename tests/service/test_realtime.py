"""/v1/realtime, with OpenAI's own client, and on the wire as Jitsi's proxy speaks it."""

import base64
import math
import time

import cv2
import numpy as np
import openai
import pytest
from openai.types.realtime import RealtimeServerEvent
from pydantic import TypeAdapter
from scipy.signal import resample_poly
from tests.lips.scenes import portrait
from tests.service.harness import (
    ORDER,
    ORDERED,
    SAID,
    SENTENCE,
    YES,
    Altered,
    chunks,
    hush,
    of_type,
    pcm_of,
)

from lipwise.media.images import encode_jpeg
from lipwise.media.pcm import _expansion
from lipwise_service.admission import client_secrets

ROUTE = "/v1/realtime?intent=transcription&model=gpt-4o-transcribe"
TRANSCRIPTION = "conversation.item.input_audio_transcription"
COMMIT, CLEAR = {"type": "input_audio_buffer.commit"}, {"type": "input_audio_buffer.clear"}


def at_rate(pcm, rate=24_000):
    return resample_poly(np.frombuffer(pcm, "<i2") * 0.8, rate, 16_000).astype("<i2").tobytes()


def appends(data, size=2400):
    encoded = (base64.b64encode(chunk).decode() for chunk in chunks(data, size))
    return [{"type": "input_audio_buffer.append", "audio": audio} for audio in encoded]


def update(lipwise=None, **given):
    extension = {} if lipwise is None else {"lipwise": lipwise}
    return {
        "type": "session.update",
        "session": {"type": "transcription", "audio": {"input": given}, **extension},
    }


def completed(wire):
    return wire.until(lambda event: event["type"] in (f"{TRANSCRIPTION}.completed", "error"))


def test_openais_client_gets_each_turn_in_order(server):
    client = openai.OpenAI(
        base_url=f"{server.url}/v1", websocket_base_url=f"ws{server.url[4:]}/v1", api_key="x"
    )
    with client, client.realtime.connect(model="any", websocket_connection_options={"proxy": None}) as live:
        assert live.recv().type == "session.created"
        live.session.update(session=update(turn_detection={"type": "server_vad"})["session"])
        assert live.recv().session.audio.input.format.rate == 24_000
        for event in appends(at_rate(2 * (pcm_of(SENTENCE) + hush(1.5)))):
            live.input_audio_buffer.append(audio=event["audio"])
        turns = [[live.recv() for _ in range(5)] for _ in range(2)]
    for started, stopped, committed, delta, done in turns:
        for event in (started, stopped, committed, delta, done):
            assert type(TypeAdapter(RealtimeServerEvent).validate_python(event.to_dict())) is type(event)
        assert {started.item_id, stopped.item_id, committed.item_id, delta.item_id} == {done.item_id}
        assert (delta.delta, done.transcript, done.usage.type) == (SAID, SAID, "duration")
        assert 1000 < stopped.audio_end_ms - started.audio_start_ms < 4000
        assert math.exp(done.logprobs[0].logprob) == pytest.approx(done.lipwise["confidence"])
    assert turns[1][2].previous_item_id == turns[0][2].item_id != turns[1][2].item_id


def test_jitsis_key_repeated_updates_and_idle_commits(serve):
    server = serve(api_key=["sesame"])
    with server.wire(ROUTE, subprotocols=["realtime", "openai-insecure-api-key.sesame"]) as wire:
        assert (wire.socket.subprotocol, wire.receive()["type"]) == ("realtime", "session.created")
        wire.send(COMMIT | {"event_id": "mine"})
        error = wire.receive()["error"]
        expected = "invalid_request_error", "input_audio_buffer_commit_empty", "mine"
        assert (error["type"], error["code"], error["event_id"]) == expected
        audio, again = appends(at_rate(pcm_of(SENTENCE))), update(noise_reduction={"type": "near_field"})
        wire.send(again, *audio[:30], again, *audio[30:], COMMIT)
        assert completed(wire)[-1]["transcript"] == SAID
        wire.send(*appends(at_rate(hush(0.3))), COMMIT)
        assert completed(wire)[-1]["transcript"] == ""
    with server.wire(ROUTE, subprotocols=["realtime", "openai-insecure-api-key.wrong"]) as wire:
        assert ([event["error"]["code"] for event in wire.rest()], wire.code) == (["unauthorized"], 1008)


def test_without_turn_detection_an_item_is_all_that_was_committed(server):
    said = appends(at_rate(pcm_of(SENTENCE) + hush(1.5)))
    with server.wire(ROUTE) as wire:
        wire.send(update(turn_detection=None), *said, CLEAR)
        wire.until(lambda event: event["type"] == "input_audio_buffer.cleared")
        wire.send(update(transcription={"language": "en"}), *said, *said, COMMIT)
        events = completed(wire)
    deltas = "".join(event["delta"] for event in of_type(events, f"{TRANSCRIPTION}.delta"))
    assert events[-1]["transcript"] == deltas == f"{SAID} {SAID}"
    assert events[0]["session"]["audio"]["input"]["turn_detection"] is None
    assert not of_type(events, "input_audio_buffer.speech_started")


@pytest.mark.parametrize(("name", "encoding"), [("audio/pcmu", "mulaw"), ("audio/pcma", "alaw")])
def test_telephone_audio(server, name, encoding):
    levels = _expansion(encoding).astype(float)
    samples = np.frombuffer(at_rate(pcm_of(YES), 8000), "<i2") / 32768
    codes = np.abs(samples[:, None] - levels / np.abs(levels).max()).argmin(axis=1).astype(np.uint8)
    with server.wire(ROUTE + "&grammar=yesno") as wire:
        wire.send(update(format={"type": name}), *appends(codes.tobytes(), 400), COMMIT)
        assert completed(wire)[-1]["lipwise"]["slots"] == {"answer": "yes"}


def test_a_grammar_options_and_frames_are_our_own_additions(server):
    image = base64.b64encode(encode_jpeg(cv2.resize(portrait(), (256, 300)))).decode()
    frame = {"type": "lipwise.input_video_frame.append", "image": f"data:image/jpeg;base64,{image}"}
    with server.wire(ROUTE) as wire:
        wire.send(update({"grammar": "tickets", "options": {"gate": False}}))
        wire.send(*(event for audio in appends(at_rate(pcm_of(ORDER))) for event in (frame, audio)), COMMIT)
        done = completed(wire)[-1]
    extension = done["lipwise"]
    assert (done["transcript"], extension["slots"]["destination"], extension["face_seen"]) == (
        ORDERED,
        "london",
        True,
    )


def test_rejected_speech_completes_empty_and_sends_no_delta(server):
    with server.wire(ROUTE + "&grammar=yesno") as wire:
        wire.send(*appends(at_rate(pcm_of(SENTENCE))), COMMIT)
        events = completed(wire)
    assert (events[-1]["transcript"], events[-1]["lipwise"]["no_match"]) == ("", "out_of_grammar")
    assert not of_type(events, f"{TRANSCRIPTION}.delta")


def test_settings_reach_the_recogniser(serve, monkeypatch):
    server, seen = serve(), []
    engine = server.worker.service.engine
    monkeypatch.setattr(
        engine, "online", lambda *given, real=engine.online: seen.append(given[1]) or real(*given)
    )
    beta = {
        "input_audio_transcription": {"prompt": "Ada, Bo"},
        "turn_detection": {"silence_duration_ms": 900},
    }
    with server.wire(ROUTE) as wire:
        wire.send({"type": "transcription_session.update", "session": beta})
        wire.send(update(transcription={"keywords": ["Cy"]}), *appends(hush(0.1)), COMMIT)
        assert of_type(completed(wire), "transcription_session.updated")
    assert (seen[0].boost, seen[0].end_silence) == (("Cy", "Ada", "Bo"), 0.9)


@pytest.mark.parametrize(
    ("event", "message"),
    [
        ("{", "not JSON"),
        ({"type": "response.create"}, "only transcribes"),
        ({"type": "session.update", "session": {"type": "realtime"}}, "transcription"),
        ({"type": "input_audio_buffer.append", "audio": "é"}, "not base64"),
        ({"type": "lipwise.input_video_frame.append", "image": "AAAA"}, "JPEG"),
        (update(format={"type": "audio/opus"}), "audio/pcm"),
        (update({"grammar": "nosuch"}), "no built-in grammar"),
        (update({"options": {"beam": 1}}), "no such field"),
    ],
)
def test_a_bad_event_gets_an_error_and_the_session_goes_on(server, event, message):
    with server.wire(ROUTE) as wire:
        wire.send(event, update())
        created, error, updated = (wire.receive() for _ in range(3))
    assert message in error["error"]["message"]
    assert updated["session"] == created["session"]


def test_words_that_were_never_committed_are_delivered_when_the_server_stops(serve):
    server = serve()
    with server.wire(ROUTE) as wire:
        wire.send(update(turn_detection=None), *appends(at_rate(pcm_of(SENTENCE) + hush(1.5))))
        wire.until(lambda event: event["type"].endswith("delta"))
        server.worker.should_exit = True
        done = wire.rest()[-1]
    assert (done["transcript"], wire.code) == (SAID, 1012)


def test_one_muted_person_or_one_too_many_gets_no_error_that_would_end_a_meeting(serve):
    server = serve(max_connections=1, idle_timeout=2)
    with server.wire(ROUTE) as muted:
        assert muted.receive()["type"] == "session.created"
        with server.wire(ROUTE) as extra:
            assert (extra.rest(), extra.code, "Retry in" in extra.reason) == ([], 1013, True)
        assert (muted.rest(), muted.code) == ([], 1001)


def test_jitsis_settings_cut_no_sentence_and_what_is_ignored_is_named(server):
    detection = {"type": "server_vad", "threshold": 0.5, "silence_duration_ms": 300}
    given = update(noise_reduction={}, transcription={"language": "fr"}, turn_detection=detection)
    given["session"]["include"] = ["item.input_audio_transcription.logprobs"]
    with server.wire(ROUTE) as wire:
        wire.send(given)
        session = [wire.receive() for _ in range(2)][1]["session"]
    assert session["audio"]["input"]["turn_detection"]["silence_duration_ms"] == 500
    fields, language, silence = session["lipwise"]["warnings"]
    assert fields.endswith('"audio.input.noise_reduction", "audio.input.turn_detection.threshold".')
    assert ('"fr" was ignored' in language, "silence_duration_ms is 500" in silence) == (True, True)


def test_only_media_may_be_long(server):
    long = "x" * 2_000_000
    fields = [{"keywords": [long]}, {"prompt": long}, {"model": long}, {"model": long[:1000]}]
    with server.wire(ROUTE) as wire:
        wire.send(
            *(update(transcription=given) for given in fields), *appends(bytes(1_500_000), 10**7), COMMIT
        )
        events = wire.until(lambda event: event["type"].endswith("completed"))
    assert [event["error"]["code"] for event in of_type(events, "error")] == ["too_large"] * 3 + [
        "bad_message"
    ]
    assert len(repr(events)) < 5000


def test_a_client_secret_opens_only_realtime_with_its_settings_and_only_for_a_while(serve, monkeypatch):
    server, replica, stranger = (serve(api_key=keys) for keys in (["sesame"], ["old", "sesame"], ["old"]))
    with openai.OpenAI(base_url=f"{server.url}/v1", api_key="sesame") as client:
        made = client.realtime.client_secrets.create(session=update({"grammar": "yesno"})["session"])
    assert (made.session.type, made.expires_at) == ("transcription", pytest.approx(time.time() + 600, abs=90))

    def greeting(address, secret=made.value):
        with address.wire(ROUTE, subprotocols=["realtime", f"openai-insecure-api-key.{secret}"]) as wire:
            first = wire.receive()
        return first["error"]["message"] if "error" in first else first["session"]["lipwise"]["grammar"]

    assert greeting(replica) == "yesno"
    assert (
        greeting(stranger)
        == greeting(server, made.value.replace("ek_", "ek_9", 1))
        == "The API key is wrong."
    )
    for path in ("realtime/client_secrets", "audio/transcriptions"):
        headers = {"authorization": f"Bearer {made.value}"}
        assert server.request("POST", f"/v1/{path}", headers=headers).status_code == 401
    monkeypatch.setattr(client_secrets, "time", Altered(time, time=lambda: made.expires_at + 1))
    assert "expired" in greeting(server)
