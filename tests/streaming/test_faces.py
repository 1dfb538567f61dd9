"""Ear and eye together, on a few real recordings. The figures of the docs come from benchmarks/."""

from dataclasses import replace

import numpy as np
import pytest

from lipwise import Options, Recognizer
from lipwise.evaluation.accuracy import edit_distance
from lipwise.evaluation.replay import replay
from lipwise.media.recording import AudioChunk, Recording, read_audio
from lipwise.streaming.listener import online_of
from lipwise.streaming.steps import results_of
from lipwise.training.enrolment import enrol
from lipwise.training.manifest import read_manifest
from lipwise.training.noise import add_noise
from lipwise.training.workers import Workers


def said(results):
    return " ".join(result.text for result in results).split()


def errors(
    recognizer, pairs, audio=lambda samples, seed: samples, video=lambda lips: lips, listener=None, **options
):
    """Of the words, so no sentence is rejected for one doubtful word."""
    return sum(
        edit_distance(
            clip.words,
            said(
                replay(
                    listener or recognizer.listen(options=Options(reject_below=0, **options)),
                    audio(seen.samples, n),
                    video(seen.lips),
                )
            ),
        )
        for n, (clip, seen) in enumerate(pairs)
    )


def at_rest(lips, face=0):
    """The resting end of a clip, forwards and backwards, for as long as the clip."""
    rest = [*lips[-9:], *lips[-2:-9:-1]]
    return [replace(rest[n % len(rest)], time=frame.time, face=face) for n, frame in enumerate(lips)]


def test_lips_and_audio_together_beat_either_in_babble(talker_one, clips, babble):
    pairs = clips("s1-dev", 16)
    both, audio, lips = (
        errors(talker_one, pairs, lambda x, n: add_noise(x, babble, -5, n), streams=s)
        for s in ("both", "audio", "video")
    )
    assert errors(talker_one, pairs) <= 1
    assert both < min(audio, lips)
    assert lips <= 12


def test_a_strangers_lips_help_in_babble(english, clips, babble):
    both, audio = (
        errors(english, clips("s4-dev", 12), lambda x, n: add_noise(x, babble, 0, n), streams=s)
        for s in ("both", "audio")
    )
    assert both <= 0.8 * audio


def test_the_weight_and_the_snr_follow_the_noise(english, clips, babble):
    ((_, seen),) = clips("s4-dev", 1)
    heard = [
        replay(english.listen(), add_noise(seen.samples, babble, snr, 0), seen.lips)[0] for snr in (25, 10, 0)
    ]
    assert heard[0].snr > heard[1].snr + 5 > heard[2].snr + 10
    assert heard[0].audio_weight > heard[1].audio_weight > heard[2].audio_weight
    assert all(result.face_seen for result in heard)


def test_a_muted_microphone_leaves_the_lips(talker_one, clips):
    pairs = clips("s1-dev", 8)
    assert errors(talker_one, pairs, lambda x, _: 0 * x) <= errors(talker_one, pairs, streams="video") + 1


@pytest.mark.parametrize(
    "spoil", [lambda image, first: image // 40, lambda image, first: first], ids=["dark", "frozen"]
)
@pytest.mark.parametrize("model", ["talker_one", "english"])
def test_a_useless_picture_leaves_the_audio(request, model, clips, spoil):
    ((clip, _),) = clips("s1-dev", 1)
    listener, results, first = (
        request.getfixturevalue(model).listen(options=Options(reject_below=0)),
        [],
        None,
    )
    with Recording(clip.media) as recording:
        for piece in recording:
            if isinstance(piece, AudioChunk):
                results += listener.add_audio(piece.samples)
            else:
                first = piece.image if first is None else first
                results += listener.add_video(spoil(piece.image, first), piece.time)
    assert said(result for result in results + listener.finish() if result.is_final) == clip.words


def test_a_voice_over_a_still_face_is_ignored_unless_the_gate_is_off(english, clips):
    (_, face), (clip, voice) = clips("s1-dev", 1)[0], clips("s4-dev", 1)[0]
    listener = english.listen()
    gated = replay(listener, voice.samples, at_rest(face.lips))
    assert (said(gated), gated[0].no_match) == ([], "still_face")
    assert (
        said(replay(english.listen(options=Options(gate=False)), voice.samples, at_rest(face.lips)))
        == clip.words
    )


def test_of_several_faces_the_one_that_matches_the_voice_is_followed(talker_one, clips, babble):
    (clip, speaker), (_, other) = clips("s1-dev", 2)
    listener = talker_one.listen()
    for frames in zip(
        at_rest(other.lips, 1), (replace(f, face=2) for f in other.lips), speaker.lips, strict=True
    ):
        results_of(online_of(listener).accept_lips(frames[0].time, frames))
    assert said(replay(listener, add_noise(speaker.samples, babble, -3, 0))) == clip.words
    assert online_of(listener).talker.face == 0


@pytest.mark.parametrize("lag", [-0.24, 0.2])
def test_a_constant_offset_is_found_and_followed(talker_one, clips, babble, lag):
    listener = talker_one.listen()
    for n, (clip, seen) in enumerate(clips("s1-dev", 3)):
        late = [replace(frame, time=frame.time + lag) for frame in seen.lips if 0 <= frame.time + lag < 2.95]
        heard = replay(listener, add_noise(seen.samples, babble, 0, n), late)
        assert edit_distance(clip.words, said(heard)) <= 1
    assert heard[0].video_offset == pytest.approx(lag, abs=0.04)


def test_utterances_are_found_in_continuous_babble(talker_one, clips, babble):
    pairs, lips = clips("s1-dev", 4), []
    for n, (_, seen) in enumerate(pairs):
        lips += [replace(frame, time=frame.time + 3 * n) for frame in seen.lips]
    joined = np.concatenate([np.resize(seen.samples, 48_000) for _, seen in pairs])
    heard = [
        result for result in replay(talker_one.listen(), add_noise(joined, babble, 0, 0), lips) if result.text
    ]
    assert len(heard) == len(pairs)
    assert (
        sum(
            edit_distance(clip.words, result.text.split())
            for (clip, _), result in zip(pairs, heard, strict=True)
        )
        <= 1
    )


def test_enrolment_teaches_both_streams(english, clips, lip_cache, tmp_path):
    warnings = []
    lessons = [clip for clip, _ in clips("s4-enrol", 25)]
    wrong = replace(lessons[0], text="the quick brown fox jumps over it")
    profile = enrol(
        english,
        [*lessons, wrong, replace(wrong, media=tmp_path / "gone.mp4")],
        Workers(),
        warnings.append,
        lip_cache,
    )
    assert set(profile.habits) == {"lips", "network"}
    assert ["gone.mp4" in warnings[0], "does not match" in warnings[1]] == [True, True]
    profile.save(tmp_path / "s4")
    pairs, options = clips("s4-dev", 19), {"streams": "video"}
    enrolled = Recognizer(grammar="grid", profile=tmp_path / "s4")
    assert errors(enrolled, pairs, **options) < errors(english, pairs, **options)


def test_clear_speech_teaches_the_lips_until_the_face_changes(english, clips, babble):
    def frames_learned(listener):
        return sum(float(habits.counts.sum()) for habits in listener.profile().habits.values())

    def loud(samples, seed):
        return add_noise(samples, babble, -3, seed)

    listener = english.listen(options=Options(reject_below=0))
    errors(english, clips("s4-enrol", 12), listener=listener)
    learned = frames_learned(listener)
    assert errors(english, clips("s4-dev", 12), loud, listener=listener) < errors(
        english, clips("s4-dev", 12), loud
    )
    assert frames_learned(listener) == learned > 1500  # noisy utterances teach nothing
    errors(
        english,
        clips("s1-dev", 2)[1:],
        video=lambda lips: [replace(f, face=1) for f in lips],
        listener=listener,
    )
    assert 0 < frames_learned(listener) < 300
    unwilling = english.listen(options=Options(learn=False))
    errors(english, clips("s4-enrol", 2), listener=unwilling)
    assert frames_learned(unwilling) == 0


def test_orders_fill_their_slots_and_other_talk_is_rejected(data):
    recognizer = Recognizer(grammar=data / "coffee" / "coffee.jsgf")
    orders = read_manifest(data / "coffee" / "dev.jsonl")[-10:]
    assert sum(recognizer.transcribe(clip.media).slots == clip.slots for clip in orders) >= 9
    strangers = (
        read_manifest(data / "an4" / "train.jsonl")[::100]
        + read_manifest(data / "librispeech" / "dev.jsonl")[::50]
    )
    assert not any(recognizer.transcribe(clip.media).text for clip in strangers)
    assert said(replay(recognizer.listen(), read_audio(data / "noise" / "dev" / "cafe.opus"))) == []
