"""Dictation from end to end: the library, the command line and the server."""

import json
import tracemalloc
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from tests.dictation.test_ngrams import ARPA
from tests.service.harness import ORDER
from typer.testing import CliRunner

import lipwise_client
from lipwise import Grammar, OptionError, Options, Recognizer
from lipwise.evaluation.accuracy import edit_distance
from lipwise.language.ngram.arpa import arpa_lines
from lipwise.language.ngram.kneser_ney import estimate
from lipwise.media.recording import read_audio
from lipwise.model.loading import load_model
from lipwise.recognizer import engine_of
from lipwise.training.manifest import read_manifest
from lipwise.training.noise import load_noise
from lipwise_service.cli import build_app


def finals(recognizer, samples, chunk=16_000, **options):
    with recognizer.listen(options=Options(**options)) as listener:
        results = [
            r for at in range(0, len(samples), chunk) for r in listener.add_audio(samples[at : at + chunk])
        ]
        return [result for result in (*results, *listener.finish()) if result.is_final]


def command(*arguments):
    return CliRunner().invoke(build_app(), list(map(str, arguments)), catch_exceptions=False).stdout


def test_words_times_and_alternatives(dictation):
    (result,) = dictation.transcribe(ORDER, options=Options(alternatives=3)).utterances
    assert result.text.endswith("london please")
    assert all(word.start < word.end <= following.start for word, following in pairwise(result.words))
    assert len({alternative.text for alternative in result.alternatives}) == 3


@pytest.mark.parametrize("level", [0, 0.001, 0.1])
def test_synthetic_noise_gives_no_words(dictation, level):
    noise = level * np.random.default_rng(0).standard_normal(64_000, np.float32)
    assert {(final.text, final.no_match) for final in finals(dictation, noise)} == {("", "no_speech")}


@pytest.mark.parametrize("name", ["kitchen", "street"])
def test_real_noise_gives_no_words(dictation, data, name):
    noise = load_noise(data / f"noise/dev/{name}.opus")[:160_000]
    assert {(final.text, final.no_match) for final in finals(dictation, noise)} == {("", "no_speech")}


def test_forced_endpoints_lose_few_words_however_the_audio_is_chunked(dictation, data):
    clip = read_manifest(data / "librispeech/dev.jsonl")[0]
    samples = read_audio(clip.media)
    whole, cut = finals(dictation, samples), finals(dictation, samples, max_utterance=2)
    errors = [edit_distance(clip.words, " ".join(f.text for f in found).split()) for found in (whole, cut)]
    assert len(cut) > 5
    assert errors[0] < 0.25 * len(clip.words)
    assert errors[1] <= errors[0] + len(cut)
    assert all(one.end <= other.start for one, other in pairwise(cut))
    assert finals(dictation, samples, 777, max_utterance=2) == cut


def test_synthetic_music_and_real_events_give_no_words(dictation, data):
    times = np.arange(8000) / 16_000
    notes = np.random.default_rng(0).integers(12, size=12)
    tune = [
        sum(np.sin(2 * np.pi * k * 220 * 2 ** (n / 12) * times) / k for k in (1, 2, 3)) * np.exp(-3 * times)
        for n in notes
    ]
    for sound in (np.concatenate(tune) / 10, read_audio(next(data.glob("noise/dev/events*")))[:320_000]):
        assert not any(final.text for final in finals(dictation, sound))


def test_openais_routes_and_captions_have_the_displayed_text(serve, dictation):
    heard, server = dictation.transcribe(ORDER), serve(dictation)
    assert heard.text.islower()
    assert "London" in heard.display
    assert server.upload(ORDER).json()["text"] == heard.display
    assert server.upload(ORDER, response_format="text").text == heard.display + "\n"
    assert heard.display in server.upload(ORDER, response_format="srt").text
    assert heard.display in server.upload(ORDER, stream="true").text.splitlines()[0]
    verbose = server.upload(ORDER, response_format="verbose_json").json()
    assert verbose["segments"][0]["text"] == verbose["text"] == heard.display
    assert (
        verbose["utterances"][0]["text"] == " ".join(word["word"] for word in verbose["words"]) == heard.text
    )


def test_the_grammar_can_change_between_utterances(dictation):
    samples = np.append(read_audio(ORDER), np.zeros(40_000, np.float32))
    with dictation.listen() as listener:
        results = listener.add_audio(samples[:20_000])
        listener.set_grammar("tickets")
        results += listener.add_audio(samples[20_000:]) + listener.add_audio(samples)
        listener.set_grammar("dictation")
        results += listener.add_audio(samples)
    assert [bool(result.slots) for result in results if result.is_final and result.text] == [
        False,
        True,
        False,
    ]


def test_a_listener_keeps_nothing_of_past_utterances(dictation):
    samples, held = np.append(read_audio(ORDER), np.zeros(24_000, np.float32)), []
    tracemalloc.start()
    try:
        with dictation.listen() as listener:
            for _ in range(7):
                listener.add_audio(samples)
                held.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    assert max(held[4:]) < max(held[:3]) + 1e6


@pytest.mark.parametrize("boost", ["Kreuzberg", [1], ["x"] * 1001, ["x" * 101]])
def test_bad_boosts(boost):
    with pytest.raises(OptionError, match="boost"):
        Options(boost=boost)


def test_the_wfst_decoder_dictates_too(dictation):
    assert dictation.transcribe(ORDER, options=Options(decoder="wfst")).text.endswith("london please")


def test_a_model_can_have_dictation_as_its_own_grammar():
    model = replace(load_model("en-us")[0], grammar=Grammar.builtin("dictation").source)
    assert Recognizer(model).transcribe(ORDER).text.endswith("london please")


def test_a_whole_word_model_takes_a_language_model_of_its_words(data):
    clips = read_manifest(data / "grid/s1-dev.jsonl")
    grammar = Grammar.parse("".join(arpa_lines(estimate([clip.words for clip in clips[1:]]))))
    assert (
        edit_distance(clips[0].words, Recognizer("grid-s1", grammar).transcribe(clips[0].media).text.split())
        < 2
    )


def test_boosts_share_the_model_and_stay_with_their_caller(dictation):
    assert "LONDON" in dictation.transcribe(ORDER, options=Options(boost=["LONDON please"])).text
    assert "london" in dictation.transcribe(ORDER).text
    boosted, plain = (
        engine_of(dictation).scorer(None, Options(boost=terms)).config for terms in (["Kreuzberg"], [])
    )
    assert boosted.compiled.lexicon_lm is plain.compiled.lexicon_lm


def test_from_text_to_captions_on_the_command_line(tmp_path):
    (text := tmp_path / "orders.txt").write_text("Two tickets to Paris, please. One ticket to London.")
    model = tmp_path / "orders.arpa.gz"
    assert "3-grams" in command("ngram", text, "--out", model)
    captions = command(
        "transcribe", ORDER, "--grammar", model, "--captions", "vtt", "--boost", "London PLEASE"
    )
    assert captions.startswith("WEBVTT\n\n00:00:00.")
    assert captions.endswith("\nTwo tickets to London, PLEASE.\n\n")


def test_the_server_boosts_and_survives_a_bad_model(serve, dictation):
    server = serve()
    refused = server.upload(ORDER.read_bytes(), grammar=ARPA.replace("-0.6 no", "no"))
    assert refused.status_code == 400
    assert ":9: expected a log probability" in refused.json()["error"]["message"]
    assert (
        "London"
        in server.upload(ORDER.read_bytes(), grammar="dictation", prompt="Paris, London").json()["text"]
    )
    options = json.dumps({"boost": ["LONDON"]})
    assert "LONDON" in server.upload(ORDER.read_bytes(), grammar="dictation", options=options).json()["text"]
    with lipwise_client.Stream(server.url, grammar="dictation", options={"boost": ["London"]}) as stream:
        results = stream.add_audio(ORDER.read_bytes()) + stream.finish()
    assert any("London" in result.text for result in results if result.is_final)
