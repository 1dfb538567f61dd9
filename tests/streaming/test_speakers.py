"""Whose voice it is, on a few real recordings. The figures of the docs come from benchmarks/speakers.py."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from lipwise import Options, Recognizer, Transcript
from lipwise.evaluation.accuracy import edit_distance
from lipwise.evaluation.replay import replay
from lipwise.fusion import speaking_detector
from lipwise.media.recording import read_audio
from lipwise.recognizer import engine_of
from lipwise.speaker.faces import score_clip
from lipwise.training.manifest import read_manifest
from lipwise.training.noise import add_noise
from lipwise.training.observations import observe
from lipwise_service.captions import cues


@pytest.fixture(scope="module")
def talks(data, lip_cache):
    """Three people saying ordinary sentences of four seconds or more."""
    clips = read_manifest(data / "faces" / "dev.jsonl")
    return [observe(clips[n].media, True, lip_cache) for n in (3, 12, 18)]


def errors(pairs, results):
    said = (" ".join(result.text for result in final).split() for final in results)
    return sum(edit_distance(clip.words, words) for (clip, _), words in zip(pairs, said, strict=True))


def levelled(samples):
    return 0.05 * samples / samples.std()


def test_a_face_matches_its_own_voice_and_no_other(english, talks):
    for voice in talks:
        for face in talks:
            final = replay(english.listen(grammar="yesno"), voice.samples[:60_000], face.lips[:94])[0]
            assert final.face == 0
            assert final.face_match > 0.9 if voice is face else final.face_match < 0.5


@pytest.mark.parametrize("number", [6, 17])
def test_a_turned_face_whose_lips_move_little_is_not_taken_for_silent(data, number):
    clip = read_manifest(data / "faces" / "dev.jsonl")[number]
    assert Recognizer().transcribe(clip.media).text.split()[-4:] == clip.text.split()[-4:]


def test_without_both_streams_there_is_no_match_to_give(english, clips):
    ((_, seen),) = clips("s4-dev", 1)
    heard = replay(english.listen(), seen.samples)[0]
    read = replay(english.listen(options=Options(streams="video", reject_below=0)), seen.samples, seen.lips)[
        0
    ]
    assert (heard.face, heard.face_match, read.face, read.face_match) == (None, None, 0, None)
    assert "face" not in heard.to_dict()["words"][0]


@pytest.mark.parametrize("frames", [-6, 4])
def test_an_offset_of_tens_of_milliseconds_is_followed(english, talks, frames):
    scorer = engine_of(english).scorer()

    def lag(seen, late):
        lips = [replace(frame, time=frame.time + late / 100) for frame in seen.lips]
        return score_clip(scorer, seen.samples, lips).speaker.lag

    assert [lag(seen, frames) - lag(seen, 0) for seen in talks] == pytest.approx([frames] * 3, abs=1)


def test_another_sentences_lips_do_little_harm_in_babble(english, clips, babble):
    """Nothing is rejected, since at this level almost every sentence would be."""
    pairs = clips("s4-dev", 9)
    noisy = [add_noise(seen.samples, babble, 1, n) for n, (_, seen) in enumerate(pairs)]

    def errors_with(streams):
        listen = partial(english.listen, options=Options(streams=streams, reject_below=0))
        return errors(pairs, [replay(listen(), x, pairs[n - 1][1].lips) for n, x in enumerate(noisy)])

    assert errors_with("both") <= errors_with("audio") + 6 < errors_with("video")  # of 54 words


def test_the_lips_choose_between_two_voices(english, clips, data):
    pairs = clips("s4-dev", 6)
    other = read_audio(read_manifest(data / "librispeech" / "dev.jsonl")[40].media)[8000:]
    mixed = [
        levelled(s.samples) + levelled(np.resize(other[9000 * n :], len(s.samples)))
        for n, (_, s) in enumerate(pairs)
    ]
    listen = partial(english.listen, options=Options(reject_below=0))
    heard = [replay(listen(), samples) for samples in mixed]
    seen = [replay(listen(), samples, seen.lips) for samples, (_, seen) in zip(mixed, pairs, strict=True)]
    assert errors(pairs, seen) <= 0.6 * errors(pairs, heard)
    assert sum("background" in [speech.kind for speech in finals[0].passed_over] for finals in seen) >= 5


def test_two_faces_in_turn_each_get_their_own_words_and_captions(talks):
    first, second = talks[:2]
    turn, lips = len(first.samples) / 16000, []
    for n in range(len(first.lips) + len(second.lips)):
        faces = first.lips[min(n, len(first.lips) - 1)], second.lips[max(n - len(first.lips), 0)]
        lips += [replace(frame, time=n / 25, face=face) for frame, face in zip(faces, (7, 4), strict=True)]
    samples = np.concatenate([levelled(first.samples), levelled(second.samples)])
    transcript = Transcript(
        tuple(replay(Recognizer().listen(options=Options(speakers=True)), samples, lips)),
        len(samples) / 16000,
    )
    assert {word.face for word in transcript.words if word.end < turn - 0.4} == {7}
    assert {word.face for word in transcript.words if word.start > turn + 0.4} == {4}
    labels = [(cue.start > turn - 0.5, cue.lines[0][:10]) for cue in cues(transcript, speakers=True)]
    assert set(labels) == {(False, "Speaker 1:"), (True, "Speaker 2:")}


def test_a_brief_answer_needs_plainer_rest_to_be_ignored(english, talks, monkeypatch):
    monkeypatch.setattr(speaking_detector, "lip_activity", lambda _, motion: np.full(len(motion), -1.0))
    scorer, gated = engine_of(english).scorer(), []
    for length in (8000, 60_000):
        samples = np.pad(talks[0].samples[8000:][:length], 8000)
        scored = score_clip(scorer, samples, talks[1].lips[: len(samples) // 640])
        gated.append(scored.speaker.still)
    assert gated == [False, True]
