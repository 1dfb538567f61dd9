"""Dictation invents nothing and drops nothing. The speech is synthetic, unless it comes from `data`."""

import math

import numpy as np
import pytest
from tests.interpret.fakes import FakeSpeechModel, transcription
from tests.service.harness import ORDER, ORDERED

from lipwise import Options, Recognizer
from lipwise.evaluation.replay import replay
from lipwise.interpret.dictation.context import Piece
from lipwise.interpret.dictation.settling import holds_speech
from lipwise.language.spelling import respelled
from lipwise.media.recording import read_audio
from lipwise.pretrained.model import Token, Transcription
from lipwise.pretrained.moonshine.model import Moonshine
from lipwise.recognizer import engine_of
from lipwise.search.lextree.combination import combined_graph
from lipwise.search.lextree.tuning import combination_weights
from lipwise.training.manifest import read_manifest
from recipes.captions import tune


def text_of(recognizer, samples):
    return " ".join(final.text for final in replay(recognizer.listen(), samples) if final.text)


def hearing(text, probability=0.9):
    model = FakeSpeechModel(text)
    model.decode = lambda *_, **__: [transcription(text, probability)]
    return Recognizer(grammar="dictation", dictation_model=model)


def test_synthetic_tunes_in_the_range_of_a_voice_give_no_words_not_even_in_partials(dictation):
    rng = np.random.default_rng(1)
    for _ in range(6):
        listener = dictation.listen()
        assert not any(
            result.text for result in listener.add_audio(tune(64_000, rng) / 20) + listener.finish()
        )


def test_one_likely_word_among_unlikely_ones_is_no_speech():
    """The first are the figures of a synthetic tune that was heard as "I own my own"."""

    def draft(margin, *chances):
        return [
            Piece(Token("word", -1.0), (), {"margin": margin, "noisy": 0.0}, chance) for chance in chances
        ]

    assert not holds_speech(draft(0.75, 0.41, 0.08, 0.26, 0.72))
    assert not holds_speech(draft(0.75, 0.7, 0.6, 0.8, 0.72))
    assert holds_speech(draft(0.99, 0.41, 0.3, 0.26, 0.72))


def test_speech_that_the_decoder_skipped_is_decoded_again(dictation, monkeypatch):
    decode = Moonshine.decode

    def skipping(model, encoding, **arguments):
        found = decode(model, encoding, **arguments)
        return [transcription("Hey.")] if encoding.duration > 3.5 else found

    monkeypatch.setattr(Moonshine, "decode", skipping)
    final = replay(dictation.listen(options=Options(end_silence=2)), np.tile(read_audio(ORDER), 2))[0]
    assert final.display.count("tickets to London, please") == 2


def test_what_the_decoder_invents_on_a_second_try_is_left_out():
    model = FakeSpeechModel("")
    texts = iter(["Two"])
    model.decode = lambda *_, **__: [transcription(next(texts, "I am very happy, my dear."), 0.9)]
    assert "happy" not in Recognizer(grammar="dictation", dictation_model=model).transcribe(ORDER).text
    assert next(texts, None) is None


def test_a_talkers_repeats_stay_and_a_decoders_go():
    twice = hearing("Two tickets to London, please. " * 2)
    listener = twice.listen(options=Options(end_silence=2))
    assert replay(listener, np.tile(read_audio(ORDER), 2))[0].text == f"{ORDERED} {ORDERED}"
    assert twice.transcribe(ORDER).text == ORDERED


def test_digits_that_the_decoder_took_for_prose_survive_and_prose_does_not_become_digits(data):
    clip = next(
        clip for clip in read_manifest(data / "an4/train.jsonl") if clip.text == "one five two one seven"
    )
    doubtful = hearing("Once I've to want heaven.", 0.01)
    assert text_of(doubtful, read_audio(clip.media)) == clip.text
    assert "london" in hearing("Two tickets to London, please.", 0.01).transcribe(ORDER).text


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Easy, a, k, o, eight.", "e-z, a, k, o, eight."),
        ("Easy a, k, o, eight.", "e-z a, k, o, eight."),
        ("B, c, empty.", "B, c, m-t."),
        ("Seven, o five.", "Seven, oh five."),
        ("Any B B C show", "Any B B C show"),
        ("Easy, a child could do it.", "Easy, a child could do it."),
        ("K, o, eight.", "K, o, eight."),
    ],
)
def test_spelled_letters_are_told_from_words_that_sound_like_them(text, expected):
    assert " ".join(respelled(text.split())) == expected


def edit_weights(dictation, text, probability, proposed, boost=()):
    """Of the arcs of the combination, by their words."""
    compiled = engine_of(dictation).scorer(None, Options(boost=boost)).config.compiled
    best = Transcription(tuple(Token(word, math.log(probability)) for word in text.split()))
    graph = combined_graph(
        [best], [proposed.split()], compiled.as_vocabulary(), combination_weights(True, 1.0)
    )
    return {arc.word: arc.weight for arc in graph.arcs}


@pytest.mark.parametrize(
    ("text", "probability", "wins"),
    [
        ("Take the lift home.", 0.95, False),
        ("Take the lift home.", 0.3, True),
        ("Take the Lift home.", 0.95, True),
    ],
)
def test_a_boost_replaces_a_common_word_only_if_that_was_doubtful_or_a_name(
    dictation, text, probability, wins
):
    assert (edit_weights(dictation, text, probability, "take the Lyft home", ["Lyft"])["Lyft"] > 0) == wins


def test_letters_that_the_decoder_ran_together_may_be_read_one_by_one(dictation):
    assert {"q", "p"} <= edit_weights(dictation, "Code qqqp.", 0.5, "code qqqp").keys()
    assert "h" not in edit_weights(dictation, "Code help.", 0.5, "code help")
