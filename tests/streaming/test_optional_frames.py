"""Every other video frame is read only in noise."""

from dataclasses import replace

import numpy as np
import pytest

from lipwise import Options
from lipwise.features.video.drawn_face import drawn_face
from lipwise.features.video.lips import LIP_DIMENSIONS, LipFrame, LipTracker
from lipwise.media.recording import AudioChunk, Recording, read_audio
from lipwise.streaming.listener import online_of
from lipwise.streaming.steps import results_of
from lipwise.streaming.video_buffer import VideoFeatureBuffer
from lipwise.training.noise import add_noise


@pytest.fixture(scope="module")
def filmed(data):
    path = sorted((data / "grid").glob("s1/*.mp4"))[0]
    with Recording(path) as recording:
        return read_audio(path), [piece for piece in recording if not isinstance(piece, AudioChunk)]


def played(recognizer, samples, frames, lead):
    """The final, and the times of the optional frames that were loaded. Video comes `lead` seconds early."""
    online, frames, loaded, results = (
        online_of(recognizer.listen(options=Options(reject_below=0))),
        list(frames),
        [],
        [],
    )
    for at in range(0, len(samples), 1600):
        while frames and frames[0].time < (at + 1600) / 16_000 + lead:
            time, image = (frame := frames.pop(0)).time, frame.image
            if online.is_optional(time):
                steps = online.offer_image(lambda time=time, image=image: loaded.append(time) or image, time)
            else:
                steps = online.accept_image(image, time)
            results += results_of(steps)
        results += results_of(online.accept_waveform(samples[at : at + 1600]))
    return next(result for result in results + results_of(online.flush()) if result.is_final), loaded


def test_in_quiet_they_are_not_read_and_the_face_still_matches(english, filmed):
    final, loaded = played(english, *filmed, lead=0)
    assert final.text and final.face_match > 0.8
    assert not [time for time in loaded if time > final.words[0].end]


def test_in_babble_they_are_read(english, filmed, babble):
    final, loaded = played(english, add_noise(filmed[0], babble, 5, 0), filmed[1], lead=0)
    assert sum(final.words[0].start < time < final.words[-1].end for time in loaded) >= 12


@pytest.mark.parametrize("snr", [60, 5])
def test_the_result_does_not_depend_on_how_early_the_video_comes(english, filmed, babble, snr):
    samples = add_noise(filmed[0], babble, snr, 0)
    assert played(english, samples, filmed[1], lead=0)[0] == played(english, samples, filmed[1], lead=9)[0]


def test_reading_one_does_not_change_how_the_face_is_followed():
    plain, interrupted = LipTracker(), LipTracker()
    for number in range(0, 12, 2):
        expected, found = (t.push(drawn_face(number % 6), number / 25) for t in (plain, interrupted))
        np.testing.assert_array_equal(found[0].features, expected[0].features)
        (between,) = interrupted.reader_between((number + 1) / 25)(drawn_face((number + 1) % 6))
        assert between.face == found[0].face


def test_nothing_is_to_be_read_without_a_face_or_of_a_mouth_at_rest():
    tracker = LipTracker()
    assert tracker.reader_between(0.0) is None
    for number in range(10):
        tracker.push(drawn_face(0), number * 0.08)
    assert tracker.reader_between(0.76) is None
    tracker.push(drawn_face(4), 0.8)
    assert tracker.reader_between(0.84) is not None


@pytest.mark.parametrize(("rate", "regular"), [(10, 20), (15, 30), (25, 25), (30, 30)])
def test_a_slow_camera_loses_no_frame_and_few_pictures_wait(rate, regular):
    buffer, read, frame = VideoFeatureBuffer(), [], LipFrame(0, 0, np.zeros(LIP_DIMENSIONS), 1, (0, 0, 1, 1))
    for time in np.arange(2 * rate) / rate:
        faces = [replace(frame, time=time)]
        if buffer.is_optional(time):
            buffer.offer(time, lambda faces=faces: read.append(faces) or faces)
        else:
            buffer.accept(time, faces)
    assert len(buffer.during(0, 2)) == regular
    assert 2 * rate - regular - len(read) <= 12
    buffer.decide(2, needed=True)
    assert [seen.time for seen in buffer.during(0, 2)] == list(np.arange(2 * rate) / rate)
