"""Two channels, audio that stops, and wrong sample rates."""

import io
import wave

import numpy as np
import pytest
from scipy.signal import resample_poly
from tests.commands.conftest import gap, scene, spoken
from tests.service.harness import ORDER, ORDERED, SAID, SENTENCE, YES, audio, of_type, pcm_of

import lipwise_client
from lipwise import Grammar
from lipwise.evaluation.replay import replay

EITHER = Grammar.from_phrases([SAID, ORDERED])


def stereo(left, right):
    size = max(len(left), len(right))
    planes = np.stack([np.pad(side, (0, size - len(side))) for side in (left, right)], axis=1)
    with wave.open(file := io.BytesIO(), "wb") as out:
        out.setparams((2, 2, 16_000, 0, "NONE", ""))
        out.writeframes((32_767 * planes).astype("<i2").tobytes())
    return file.getvalue()


CALL = stereo(scene(gap(1), spoken(SENTENCE)), scene(spoken(ORDER)))


class Pipe(io.BytesIO):
    def seekable(self):
        return False


@pytest.mark.parametrize("kind", [io.BytesIO, Pipe])
def test_each_side_of_a_call_by_itself_in_order_of_time(recognizer, kind):
    heard = recognizer.transcribe(kind(CALL), grammar=EITHER, by_channel=True)
    assert [(final.channel, final.text) for final in heard.utterances] == [(1, ORDERED), (0, SAID)]
    assert not heard.warnings


def test_averaging_warns_only_if_the_channels_differ(recognizer):
    order = scene(spoken(ORDER))
    assert "were averaged" in recognizer.transcribe(io.BytesIO(CALL)).warnings[0]
    for other in (order, -order, 0 * order, np.roll(order, 12) / 2):
        assert not recognizer.transcribe(io.BytesIO(stereo(order, other)), grammar=EITHER).warnings


def test_uploads_label_the_channels(server):
    fields = {"grammar": f"{SAID}\n{ORDERED}", "by_channel": "true"}
    assert (
        server.upload(CALL, response_format="text", **fields).text
        == f"Channel 1: {ORDERED}\nChannel 0: {SAID}\n"
    )
    assert f"\nChannel 0: {SAID}\n" in server.upload(CALL, response_format="vtt", **fields).text
    segments = server.upload(CALL, response_format="verbose_json", **fields).json()["segments"]
    assert [segment["channel"] for segment in segments] == [1, 0]


def test_a_final_comes_when_the_audio_just_stops_and_the_stream_goes_on(server):
    with server.wire() as wire:
        wire.start(grammar="yesno")
        for _ in range(2):
            wire.send(audio((32_767 * spoken(YES)).astype("<i2").tobytes()))
            assert wire.until(lambda message: message["type"] == "final")[-1]["slots"] == {"answer": "yes"}


def test_a_client_can_name_its_prompt(server):
    with lipwise_client.Stream(server.url, grammar="tickets") as stream:
        stream.set_prompt(ORDERED)
        results = stream.add_audio(pcm_of(ORDER)) + stream.flush()
        assert not any(result.text for result in results if result.is_final)
        results = stream.add_audio(pcm_of(ORDER)) + stream.flush()
    assert [result.slot_confidences.keys() for result in results if result.is_final and result.slots] == [
        {"count", "destination"}
    ]
    (error,) = of_type(server.talk({"type": "prompt", "text": "x" * 501}), "error")
    assert (error["code"], error["fatal"]) == ("bad_option", False)


@pytest.mark.parametrize(
    ("true", "declared"), [(44_100, 8000), (16_000, 8000), (48_000, 16_000), (8000, 16_000)]
)
def test_a_wrong_rate_gives_no_match_and_is_named(recognizer, listed, true, declared):
    samples = resample_poly(scene(spoken(listed("grid/s4-dev")[0].media)), true, 16_000)
    listener = recognizer.listen(declared)
    finals = [result for result in (*listener.add_audio(samples), *listener.finish()) if result.is_final]
    assert not any(final.text for final in finals)
    assert any(
        f"declared as {declared} Hz but sounds like" in warning
        for final in finals
        for warning in final.warnings
    )


def test_stray_speech_at_the_right_rate_is_not_blamed_on_it(recognizer, listed):
    for clip in listed("dictation/voices-dev")[:5]:
        assert not any(final.warnings for final in replay(recognizer.listen(), spoken(clip.media)))


@pytest.mark.parametrize(
    ("settings", "sound"),
    [({}, SENTENCE.read_bytes()), ({"vosk_rate": 16_000}, pcm_of(SENTENCE))],
    ids=["header", "setting"],
)
def test_vosk_takes_its_rate_from_a_header_or_a_setting(serve, settings, sound):
    with serve(**settings).wire("/vosk") as wire:
        wire.send(sound, {"eof": 1})
        replies = wire.rest()
    assert "".join(reply.get("text", "") for reply in replies) == SAID
    assert not any("warnings" in reply for reply in replies)
