"""Telling voices apart, on a few real recordings. The figures of the docs come from benchmarks/voices.py."""

from dataclasses import replace

import numpy as np
import pytest

from lipwise import Options, Recognizer, Result, Word
from lipwise.adaptation.voiceprint import voiceprint
from lipwise.evaluation.replay import replay
from lipwise.features.video.drawn_face import drawn_face
from lipwise.final.crosstalk import without_shared_words
from lipwise.media.recording import read_audio
from lipwise.streaming.listener import online_of
from lipwise.training.manifest import read_manifest
from lipwise.training.observations import observe

RATE = 16_000
EVERYBODY = Options(speakers=True)


def levelled(samples):
    return 0.05 * samples / samples.std()


def pause(seconds):
    return np.float32(3e-4) * np.random.default_rng(0).standard_normal(round(seconds * RATE), np.float32)


@pytest.fixture(scope="module")
def dictation():
    return Recognizer()


@pytest.fixture(scope="module")
def readers(data):
    """Two stretches of 3 s from each of three talkers."""
    clips = read_manifest(data / "librispeech" / "dev.jsonl")
    talkers = sorted({clip.talker for clip in clips})[:3]
    long = [clip for clip in clips if len(clip.words) > 14]
    audio = [[read_audio(clip.media) for clip in long if clip.talker == name][:2] for name in talkers]
    return [[levelled(samples[RATE // 2 : 7 * RATE // 2]) for samples in both] for both in audio]


@pytest.fixture(scope="module")
def customer(data, lip_cache):
    """A face that speaks, and more of its voice."""
    first, second = read_manifest(data / "grid" / "s4-dev.jsonl")[:2]
    return observe(first.media, True, lip_cache), levelled(read_audio(second.media))


def test_a_voiceprint_knows_its_talker_at_any_level(readers):
    frames = np.arange(290)
    firsts = [voiceprint(first, frames) for first, _ in readers]
    seconds = [voiceprint(second / 30, frames) for _, second in readers]
    assert (np.array([[a.odds_of_same(b) for b in seconds] for a in firsts]) > 0).tolist() == np.eye(
        3
    ).tolist()


def test_speakers_keep_their_numbers_within_an_utterance_and_over_pauses(dictation, readers):
    order = [(0, 0), (1, 0), (0, 1), (2, 0), (1, 1)]
    gaps = [0.1, 1.5, 0.1, 1.5, 0.5]
    turns = [np.append(readers[who][take], pause(gap)) for (who, take), gap in zip(order, gaps, strict=True)]
    starts = np.cumsum([0, *map(len, turns)]) / RATE
    finals = replay(dictation.listen(options=EVERYBODY), np.concatenate(turns))
    for listed in ("words", "display_words"):
        words = [word for final in finals for word in getattr(final, listed)]
        inner = [{w.speaker for w in words if at + 0.4 < w.start < at + 2.4} for at in starts[:-1]]
        assert inner == [{1}, {2}, {1}, {3}, {2}]
    assert finals[0].to_dict()["words"][0]["speaker"] == 1
    assert "speaker" not in replay(dictation.listen(), turns[0])[0].to_dict()["words"][0]


def test_of_two_separated_voices_only_what_differs_is_added():
    def said(text, confidence):
        words = tuple(Word(word, n, n + 1, confidence) for n, word in enumerate(text.split()))
        return Result(text, True, 0, 9, words, display_words=words)

    main = said("now before you add those in to the soup", 0.9)
    other, whole = without_shared_words([said("now before my dad has a cold the soup", 0.7), main])
    assert (other.text, other.display, whole) == ("my dad has a cold", "my dad has a cold", main)
    assert not without_shared_words([main, said("now before you had these in to the soup", 0.8)])
    assert not without_shared_words([main, said("now before my dad has a cold the soup", 0.3)])


def test_the_gate_says_what_it_held_back_and_captions_lose_nobody(dictation, readers, customer):
    still = [replace(customer[0].lips[0], time=n / 25) for n in range(75)]
    held = replay(dictation.listen(), readers[0][0], still)[0]
    kept = replay(dictation.listen(options=EVERYBODY), readers[0][0], still)[0]
    assert (held.no_match, held.text) == ("still_face", "")
    ((speech,), longest) = held.passed_over, max(kept.text.split(), key=len)
    assert longest in speech.text.lower() and speech.end - speech.start > 2


def test_a_known_voice_outlasts_a_look_away_and_is_forgotten_with_the_customer(dictation, customer, readers):
    (seen, more), bystander = customer, readers[2][0]

    def after_the_customer(*pieces, **options):
        listener = dictation.listen(options=Options(**options))
        assert replay(listener, levelled(seen.samples), seen.lips)[0].text
        return listener, [replay(listener, piece)[0].no_match for piece in pieces]

    listener, outcomes = after_the_customer(bystander, more)
    assert outcomes == ["other_voice", None]
    replay(listener, pause(10))
    assert online_of(listener).talker.voice is None
    assert replay(listener, bystander)[0].text
    for unasked in ({"learn": False}, {"gate": False}):
        listener, outcomes = after_the_customer(bystander, **unasked)
        assert outcomes == [None] and online_of(listener).talker.voice is None


@pytest.mark.parametrize(("options", "followed"), [(Options(), 3), (EVERYBODY, 9)])
def test_a_gallery_of_nine(dictation, options, followed):
    listener = dictation.listen(options=options)
    for number in range(50):
        listener.add_video(np.tile(drawn_face(number % 6), (3, 3, 1)), number / 10)
    assert len(online_of(listener)._intake._mouths) == followed
