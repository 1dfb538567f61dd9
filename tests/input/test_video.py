"""A real sentence, however its pictures were saved."""

import io

import cv2
import numpy as np
import pytest
from tests.input.media import RATE, save

from lipwise import Options

LIPS_ALONE = Options(streams="video", reject_below=0)


def changed(clip, change, **settings):
    return save(clip.samples, [(time, change(time, image)) for time, image in clip.frames], **settings)


def at_fps(clip, fps):
    return save(clip.samples, clip.shown_at(np.arange(0, len(clip.samples) / RATE, 1 / fps)))


def at_a_varying_rate(clip):
    times = np.cumsum(np.random.default_rng(0).uniform(0.016, 0.1, 100))
    return save(clip.samples, clip.shown_at(times[times < len(clip.samples) / RATE]))


def in_1080p(_, image):
    tall = cv2.resize(image, (1350, 1080))
    return cv2.copyMakeBorder(tall, 0, 0, 285, 285, cv2.BORDER_REPLICATE)


def grey_between(start, end):
    return lambda time, image: np.full_like(image, 128) if start <= time < end else image


SAVED = {
    "clean": lambda clip: save(clip.samples, clip.frames),
    "rotated by 90": lambda clip: changed(clip, lambda _, image: np.rot90(image, -1), rotation=90),
    "rotated by 180": lambda clip: changed(clip, lambda _, image: np.rot90(image, 2), rotation=180),
    "mirrored": lambda clip: changed(clip, lambda _, image: image[:, ::-1]),
    "10 fps": lambda clip: at_fps(clip, 10),
    "15 fps": lambda clip: at_fps(clip, 15),
    "30 fps": lambda clip: at_fps(clip, 30),
    "60 fps": lambda clip: at_fps(clip, 60),
    "variable frame rate": at_a_varying_rate,
    "1080p": lambda clip: changed(clip, in_1080p),
    "late audio": lambda clip: save(clip.samples[round(0.4 * RATE) :], clip.frames, start=0.4),
    "late video": lambda clip: save(clip.samples, [frame for frame in clip.frames if frame[0] >= 0.4]),
    "grey opening": lambda clip: changed(clip, grey_between(0, 0.4)),
}


def words_right(transcript, clip):
    return sum(word.word == said for word, said in zip(transcript.words, clip.text.split(), strict=False))


@pytest.mark.parametrize("way", SAVED)
def test_the_words_are_the_clean_files_and_the_lips_are_still_read(english, lip_reader, clip, way):
    data = SAVED[way](clip).read()
    transcript = english.transcribe(io.BytesIO(data))
    assert transcript.text == clip.text
    assert transcript.utterances[0].face_seen
    assert transcript.words[1].start == pytest.approx(clip.words[1][1], abs=0.15)
    # Clean audio would hide ruined video. Lips alone confuse letters even in clean files.
    assert words_right(lip_reader.transcribe(io.BytesIO(data), options=LIPS_ALONE), clip) >= 5


def test_a_face_that_leaves_in_mid_sentence_and_returns(either, clip):
    again = len(clip.samples) / RATE
    hide = grey_between(clip.words[2][1], again)
    frames = [(at + time, hide(at + time, image)) for at in (0, again) for time, image in clip.frames]
    transcript = either.transcribe(save(np.tile(clip.samples, 2), frames))
    assert [utterance.text for utterance in transcript.utterances] == [clip.text] * 2
    assert transcript.utterances[1].face_seen


def test_without_an_audio_track_that_is_said_and_the_lips_can_be_read(english, lip_reader, clip):
    data = save(None, clip.frames).read()
    transcript = english.transcribe(io.BytesIO(data))
    assert any("no audio" in warning for warning in transcript.warnings)
    assert words_right(lip_reader.transcribe(io.BytesIO(data), options=LIPS_ALONE), clip) >= 5


def test_the_damaged_files_give_a_sentence_and_a_warning(english, data):
    transcripts = [english.transcribe(file) for file in (data / "grid" / "damaged").glob("*.mpg")]
    assert [len(transcript.words) for transcript in transcripts] == [6, 6]
    assert all("damaged" in " ".join(transcript.warnings) for transcript in transcripts)
