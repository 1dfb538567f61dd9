"""The transcription route, through the stock `openai` package where it can say what is needed."""

import math
import re
import socket

import openai
import pytest
from tests.service.harness import ORDER, ORDERED, SAID, SENTENCE, hush, pcm_of, with_online, write_wav

from lipwise import Result, Transcript, Word
from lipwise.training.manifest import read_manifest
from lipwise_service import captions


@pytest.fixture
def sdk(server):
    with openai.OpenAI(base_url=f"{server.url}/v1", api_key="unused", max_retries=0) as client:
        yield client


@pytest.fixture
def twice(tmp_path):
    return write_wav(tmp_path / "twice.wav", pcm_of(SENTENCE) + hush(1.5) + pcm_of(SENTENCE))


def transcribe(sdk, file=SENTENCE, **arguments):
    return sdk.audio.transcriptions.create(model="whisper-1", file=file, **arguments)


def test_json_with_the_fields_that_clients_send(sdk):
    answer = transcribe(sdk, language="en-GB", prompt="", temperature=0, include=["logprobs"])
    assert (answer.text, answer.slots["digit"], answer.warnings) == (SAID, "four", [])
    assert "".join(entry.token for entry in answer.logprobs) == SAID
    confidences = [word["confidence"] for word in answer.words]
    assert [math.exp(entry.logprob) for entry in answer.logprobs] == pytest.approx(confidences, abs=1e-3)
    assert answer.usage.seconds == pytest.approx(len(pcm_of(SENTENCE)) / 32_000, abs=0.01)


def test_each_field_that_has_no_effect_says_so(sdk):
    fields = {"language": "de", "prompt": "Ada", "temperature": 0.2, "include": ["logprobs"]}
    answer = transcribe(
        sdk, **fields, response_format="verbose_json", extra_body={"speakers": True, "by_channel": True}
    )
    assert answer.text == SAID
    assert all(any(name in warning for warning in answer.warnings) for name in [*fields, "speakers"])


def test_diarized_json_whole_and_streamed(sdk, twice):
    whole = transcribe(sdk, twice, response_format="diarized_json", chunking_strategy="auto")
    assert [(part.id, part.speaker, part.text) for part in whole.segments] == [
        ("seg_0", "A", SAID),
        ("seg_1", "A", SAID),
    ]
    assert whole.segments[0].end < whole.segments[1].start and not whole.warnings
    events = transcribe(sdk, twice, response_format="diarized_json", stream=True)
    segments = [event.model_dump() for event in events if event.type == "transcript.text.segment"]
    assert segments == [part.model_dump() for part in whole.segments]


def test_text(sdk):
    assert transcribe(sdk, response_format="text") == SAID + "\n"


def test_subtitles(sdk, twice):
    cue = r"00:00:0\d{0}\d{{3}} --> 00:00:0\d{0}\d{{3}}\n" + SAID + "\n\n"
    assert re.fullmatch(
        f"1\n{cue.format(',')}2\n{cue.format(',')}", transcribe(sdk, twice, response_format="srt")
    )
    assert re.fullmatch("WEBVTT\n\n" + 2 * cue.format(r"\."), transcribe(sdk, twice, response_format="vtt"))


def test_subtitles_name_the_face_that_speaks_only_when_asked(sdk, data):
    clip = read_manifest(data / "grid" / "s4-dev.jsonl")[0]
    plain, labelled = (
        transcribe(sdk, clip.media, response_format="vtt", extra_body={"speakers": asked})
        for asked in (False, True)
    )
    assert clip.text in plain and "Speaker" not in plain
    assert f"Speaker 1: {clip.text}" in labelled


def test_verbose_json_satisfies_the_sdks_own_model(sdk, twice):
    answer = transcribe(
        sdk, twice, response_format="verbose_json", timestamp_granularities=["word", "segment"]
    )
    answer = openai.types.audio.TranscriptionVerbose.model_validate(answer.to_dict(), strict=True)
    assert [(segment.id, segment.text) for segment in answer.segments] == [(0, SAID), (1, SAID)]
    assert all(-1 < segment.avg_logprob <= 0 and segment.no_speech_prob <= 0.5 for segment in answer.segments)
    assert answer.language == "english"
    assert answer.segments[1].start == answer.words[6].start < answer.words[11].end <= answer.duration


def test_events_add_up_to_the_text(sdk, twice):
    *deltas, done = transcribe(sdk, twice, stream=True)
    assert [event.type for event in deltas] == ["transcript.text.delta"] * 2
    assert done.type == "transcript.text.done"
    assert "".join(event.delta for event in deltas) == done.text == f"{SAID} {SAID}"


def test_a_failure_after_the_first_event_is_raised_by_the_sdk(serve, recognizer, twice):
    server = serve(with_online(recognizer, flush=lambda: 1 / 0))
    with openai.OpenAI(base_url=f"{server.url}/v1", api_key="unused") as client:
        events = transcribe(client, twice, stream=True)
        assert next(events).delta == SAID
        with pytest.raises(openai.APIError, match="The server failed"):
            list(events)


def test_grammar_and_options(sdk):
    answer = transcribe(sdk, ORDER, extra_body={"grammar": "tickets", "options": '{"streams": "audio"}'})
    assert (answer.text, answer.slots) == (ORDERED, {"count": "two", "destination": "london"})


def test_a_grammar_as_a_file_however_it_was_saved(server):
    files = {"file": ORDER.read_bytes(), "grammar": f"zzyzxburg\r\n{ORDERED}\r\n".encode("utf-16")}
    answer = server.request("POST", "/v1/audio/transcriptions", files=files).json()
    assert answer["text"] == ORDERED
    assert "zzyzxburg" in answer["warnings"][0]


def test_the_model_is_listed(sdk):
    assert [model.id for model in sdk.models.list()] == ["en-us"]


@pytest.mark.parametrize("stream", [False, True])
@pytest.mark.parametrize(("content", "cause"), [(b"", "empty"), (b"not media" * 99, "clip.wav")])
def test_bad_media_is_a_400_that_names_the_cause(sdk, stream, content, cause):
    with pytest.raises(openai.BadRequestError, match=cause) as caught:
        transcribe(sdk, ("clip.wav", content), stream=stream)
    assert (caught.value.code, caught.value.param) == ("bad_media", "file")


@pytest.mark.parametrize(
    ("fields", "param"),
    [
        ({"response_format": "xml"}, "response_format"),
        ({"stream": "perhaps"}, "stream"),
        ({"grammar": "tickets.jsgf"}, "grammar"),
        ({"options": "{"}, "options"),
        ({"options": '{"max_tokens": 1000000}'}, "options"),
    ],
)
def test_a_bad_field_is_named(server, fields, param):
    response = server.upload(**fields)
    assert (response.status_code, response.json()["error"]["param"]) == (400, param)


def test_an_upload_cannot_open_a_url_or_another_file(server):
    with socket.create_server(("127.0.0.1", 0)) as bystander:
        url = f"http://127.0.0.1:{bystander.getsockname()[1]}/a.wav"
        for target in (url, SENTENCE):
            playlist = f"#EXTM3U\n#EXT-X-TARGETDURATION:4\n#EXTINF:4,\n{target}\n#EXT-X-ENDLIST\n"
            assert server.upload(playlist.encode(), "a.m3u8").status_code == 400
            assert (
                server.upload(f"ffconcat version 1.0\nfile '{target}'\n".encode(), "a.txt").status_code == 400
            )
            assert server.upload(b"", str(target)).status_code == 400
            as_text = {"file": (None, str(target))}
            assert server.request("POST", "/v1/audio/transcriptions", files=as_text).status_code == 400
        bystander.setblocking(False)
        with pytest.raises(BlockingIOError):
            bystander.accept()


def test_words_stay_text_in_subtitles():
    word = Word("<b>{\\an8}&-->", 3661.5, 3662.0, 0.9)
    transcript = Transcript((Result(word.word, True, 3661, 3663, (word,)),), 3663)
    assert captions.as_vtt(transcript).endswith(
        "01:01:01.500 --> 01:01:02.500\n&lt;b&gt;{\\an8}&amp;--&gt;\n\n"
    )
    assert not set("<>{}") & set(captions.as_srt(transcript).splitlines()[2])


def test_the_model_is_found_under_any_name(sdk):
    assert {sdk.models.retrieve(name).id for name in ("en-us", "whisper-1", "a/b")} == {"en-us"}


def test_arrays_and_objects_as_the_sdks_send_them(sdk):
    extra = {
        "grammar": [ORDERED, "two tickets to leeds please"],
        "options": {"alternatives": 2, "gate": False},
    }
    answer = transcribe(sdk, ORDER, response_format="verbose_json", extra_body=extra)
    assert (answer.text, answer.warnings) == (ORDERED, [])
    assert answer.utterances[0]["alternatives"][0]["text"] == ORDERED


@pytest.mark.parametrize(
    ("fields", "boost"),
    [
        ({"keywords[]": ["Ada", "Bo"], "prompt": "Cy"}, ("Ada", "Bo", "Cy")),
        ({"keywords": ["Ada", "Bo"]}, ("Ada", "Bo")),
        ({"keywords[0]": "Ada", "options[boost][]": ["7", "true"], "prompt": "Cy"}, ("7", "true", "Ada")),
    ],
)
def test_keywords_are_boosted(server, monkeypatch, fields, boost):
    service, seen = server.worker.service, []
    real = service.prepare
    monkeypatch.setattr(service, "prepare", lambda *given: seen.append(given[1].boost) or real(*given))
    (warning,) = server.upload(**fields).json()["warnings"]
    assert ("for dictation" in warning, seen) == (True, [boost])


def test_an_unknown_field_gets_a_warning_in_any_format(server):
    warning = 'Unknown fields were ignored: "gramar", "languages".'
    fields = {"gramar": "yesno", "languages[]": "en"}
    assert server.upload(**fields).json()["warnings"] == [warning]
    assert server.upload(**fields, response_format="srt").headers["lipwise-warning"] == warning


@pytest.mark.parametrize(
    "fields",
    [{"options[beam]": "1"}, {"options[]": "1"}, {"grammar[a]": "b"}, {"grammar": "a", "grammar[]": "b"}],
)
def test_brackets_that_mean_nothing_are_refused(server, fields):
    assert server.upload(**fields).status_code == 400
