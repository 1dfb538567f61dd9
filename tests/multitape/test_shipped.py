"""The shipped models through the multi-tape decoder, on real recordings."""

from dataclasses import replace

import numpy as np
import pytest

from lipwise import Grammar, GrammarError, Options, Recognizer
from lipwise.evaluation.accuracy import edit_distance
from lipwise.evaluation.replay import replay
from lipwise.features.video.lip_timeline import LipTimeline
from lipwise.media.recording import read_audio
from lipwise.training.manifest import read_manifest
from lipwise.training.noise import add_noise
from lipwise.training.observations import observe

TAPES = Options(decoder="multitape")


@pytest.fixture(scope="module")
def clips(data):
    return [
        (clip, observe(clip.media, video=True)) for clip in read_manifest(data / "grid" / "s1-dev.jsonl")[:4]
    ]


def errors(recognizer, clips, sound=lambda samples: samples, sight=lambda lips: lips, **options):
    total = 0
    for clip, seen in clips:
        listener = recognizer.listen(options=replace(TAPES, **{"reject_below": 0} | options))
        finals = replay(listener, sound(seen.samples), sight(seen.lips))
        total += edit_distance(clip.words, " ".join(final.text for final in finals).split())
    return total


@pytest.mark.parametrize(
    ("model", "streams"), [("en-us", "both"), ("grid-s1", "audio"), ("grid-s1", "video")]
)
def test_it_hears_and_reads(clips, model, streams):
    recognizer = Recognizer(model, "grid", options=TAPES)
    recognizer.warm_up()
    assert errors(recognizer, clips, streams=streams) <= 3


@pytest.mark.parametrize("asynchrony_ms", [0, 95])
def test_lips_at_an_uneven_rate_help_in_babble(data, clips, asynchrony_ms):
    recognizer, babble = Recognizer("grid-s1"), read_audio(data / "noise" / "dev" / "babble.flac")
    options = {"sound": lambda samples: add_noise(samples, babble, -8, 0), "reject_below": 0}

    def dropped(lips):
        return [
            frame
            for frame, draw in zip(lips, np.random.default_rng(0).random(99), strict=False)
            if draw < 0.5
        ]

    both = errors(recognizer, clips, sight=dropped, asynchrony_ms=asynchrony_ms, **options)
    assert both <= errors(recognizer, clips, streams="audio", **options) / 2


def test_a_face_may_come_late_and_leave_early(clips):
    assert errors(Recognizer("grid-s1"), clips, sight=lambda lips: lips[25:45]) <= 2


def test_nothing_is_interpolated():
    lips = LipTimeline(
        np.array([0.0, 0.1]), np.float32([[0], [10]]), np.ones(2, np.float32), interpolate=False
    )
    assert lips.centred().at(np.array([0.02, 0.07]))[0].ravel().tolist() == [-5, 5]


def test_slots_alternatives_and_rejection(data):
    options = replace(TAPES, alternatives=3, beam=120)
    recognizer = Recognizer("en-us", data / "coffee" / "coffee.jsgf", options=options)
    orders = read_manifest(data / "coffee" / "dev.jsonl")[:3]
    heard = [recognizer.transcribe(order.media) for order in orders]
    assert (
        sum(order.slots.items() <= got.slots.items() for order, got in zip(orders, heard, strict=True)) >= 2
    )
    assert max(len({one.text for one in got.utterances[0].alternatives}) for got in heard) > 1
    stray = recognizer.transcribe(read_manifest(data / "librispeech" / "dev.jsonl")[0].media)
    assert (stray.text, stray.utterances[0].no_match) == ("", "out_of_grammar")


def test_without_video_it_prunes_and_hears_as_token_passing_does(data):
    recognizer = Recognizer("en-us", data / "coffee" / "coffee.jsgf")
    for order in read_manifest(data / "coffee" / "dev.jsonl")[:3]:
        assert (
            recognizer.transcribe(order.media, options=TAPES).text == recognizer.transcribe(order.media).text
        )


def test_dictation_is_refused_and_the_old_grammar_stays(clips):
    recognizer, (_, seen) = Recognizer("en-us", "grid", options=replace(TAPES, reject_below=0)), clips[0]
    listener = recognizer.listen()
    for refused in (
        recognizer.prepare,
        listener.set_grammar,
        lambda grammar: recognizer.listen(grammar=grammar),
    ):
        with pytest.raises(GrammarError, match=r"multi-tape decoder needs a grammar.*--decoder token"):
            refused(Grammar.builtin("dictation"))
    assert replay(listener, seen.samples)[0].text == replay(recognizer.listen(), seen.samples)[0].text != ""
