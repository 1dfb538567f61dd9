"""Lips are spared where they would not be used, and are all there where they would."""

from functools import partial

import numpy as np
import pytest

from lipwise import MediaError, Options
from lipwise.features.video.drawn_face import drawn_face
from lipwise.media.images import EncodedImage, encode_jpeg
from lipwise.media.recording import AudioChunk, Recording
from lipwise.media.regions import Canvas
from lipwise.streaming.listener import online_of
from lipwise.streaming.steps import results_of
from lipwise.training.noise import add_noise
from lipwise.units import SAMPLE_RATE

GRAIN = np.random.default_rng(0).integers(0, 4, (7, 320, 320, 3), np.uint8)
FACES = drawn_face(2) + GRAIN  # at rest, but not frozen
RATE = 25


def hiss(seconds, level):
    return np.random.default_rng(0).normal(0, 10 ** (level / 20), round(seconds * SAMPLE_RATE)).astype("f")


def film(recognizer, audio, frame=lambda number: FACES[number % 7], chunk=0.04, **options):
    """Each chunk follows its frames. Gives the listener's insides, and the frames that it asked for."""
    online, asked = online_of(recognizer.listen(options=Options(**options))), set()

    def image(number):
        asked.add(number)
        return frame(number)

    for first in range(0, len(audio) * RATE // SAMPLE_RATE, count := round(chunk * RATE)):
        for number in range(first, first + count):
            results_of(online.accept_image(partial(image, number), number / RATE))
        results_of(
            online.accept_waveform(audio[first * SAMPLE_RATE // RATE :][: count * SAMPLE_RATE // RATE])
        )
    return online, asked


def test_a_quiet_room_gets_five_frames_a_second_and_keeps_its_face(english):
    online, asked = film(english, hiss(5, -70))
    assert asked > {*range(50)} and len(asked & {*range(75, 125)}) == 10
    assert online.mouth and online.region and online._first.face_seen


@pytest.mark.parametrize(
    ("level", "options"),
    [(-50, {}), (-np.inf, {}), (-70, {"streams": "video"}), (-70, {"microphones": (-0.05, 0.05)})],
)
def test_every_frame_is_read_if_audio_may_not_tell_of_speech(english, level, options):
    assert film(english, hiss(3, level), **options)[1] == {*range(75)}


def test_a_faint_sound_brings_back_the_second_before_it_whenever_it_came(english):
    audio = np.concatenate([hiss(5, -75), hiss(1, -65)])
    early, late = (film(english, audio, chunk=chunk)[0]._video.during(3, 6) for chunk in (0.04, 1.0))
    times = [round(frame.time * RATE) for frame in early]
    assert times[-50:] == [*range(100, 150)] and len(times) < 70
    assert [(f.time, f.face, f.quality) for f in early] == [(f.time, f.face, f.quality) for f in late]
    np.testing.assert_array_equal([f.features for f in early], [f.features for f in late])


def test_a_face_that_is_lost_in_a_gap_is_followed_through_that_gap(english):
    online, _ = film(english, hiss(4, -70), lambda n: FACES[n % 7] if n < 84 else np.zeros_like(FACES[0]))
    assert [round(lips.time * RATE) for lips in online._video.during(2.9, 4)] == [74, 79, 80, 81, 82, 83]


def test_an_empty_picture_is_decoded_only_when_a_search_is_due(english):
    wall = np.random.default_rng(0).integers(80, 120, (120, 160, 3), np.uint8)
    assert len(film(english, hiss(2, -30), lambda _: wall)[1]) == 17


def test_a_held_frame_that_proves_damaged_is_a_warning(english):
    def frame(number):
        if number == 80:
            raise MediaError("It is torn.")
        return FACES[number % 7]

    online, asked = film(english, np.concatenate([hiss(3.4, -70), hiss(0.6, -40)]), frame)
    assert asked >= {*range(70, 100)} and online.warnings == ["A video frame was skipped. It is torn."]


def test_frames_are_not_hoarded(english):
    online, _ = film(english, hiss(3, -70), lambda _: np.zeros((8, 8, 3), np.uint8))
    for number in range(1000):
        results_of(online.accept_image(lambda: np.zeros((8, 8, 3), np.uint8), 3 + number / 1e4))
        assert len(online._intake._held) <= 128
    assert EncodedImage.of(encode_jpeg(FACES[0])).is_light
    assert not EncodedImage.of(encode_jpeg(FACES[0]) + bytes(1 << 19)).is_light


def test_a_region_is_drawn_on_its_own_whole_frame_however_late():
    def grey(level):
        return lambda: np.full((2, 2, 3), level, np.uint8)

    def torn():
        raise MediaError("It is torn.")

    canvas, left, right = Canvas(), (0, 0, 0.5, 1), (0.5, 0, 0.5, 1)
    given = [(grey(1), None), (grey(2), left), (grey(3), None), (grey(4), left), (grey(5), right)]
    frames = [canvas.frame(*each) for each in (*given, (torn, None), (grey(6), left))]
    assert [frames[n]()[0, :, 0].tolist() for n in (3, 1, 3, 4, 6)] == [
        [4, 3],
        [2, 1],
        [4, 3],
        [4, 5],
        [6, 5],
    ]


@pytest.fixture(scope="module")
def stranger(clips):
    ((clip, _),) = clips("s4-dev", 1)
    with Recording(clip.media) as recording:
        pieces = list(recording)
    samples = np.concatenate([piece.samples for piece in pieces if isinstance(piece, AudioChunk)])
    return clip.words, samples, [piece.image for piece in pieces if not isinstance(piece, AudioChunk)]


def results(recognizer, samples, images):
    """The camera fills one array again and again."""
    listener, found, camera = recognizer.listen(options=Options(reject_below=0)), [], images[0].copy()
    for number, at in enumerate(range(0, len(samples), SAMPLE_RATE // RATE)):
        camera[:] = images[min(number, len(images) - 1)]
        found += listener.add_video(camera, number / RATE)
        camera[:] = 0
        found += listener.add_audio(samples[at : at + SAMPLE_RATE // RATE])
    return [result for result in found + listener.finish() if result.text]


def test_a_talker_who_waited_in_quiet_is_matched_and_the_first_pass_needs_no_lips(english, stranger):
    words, samples, images = stranger
    waiting = [*images[:6], *images[4:0:-1]] * 10
    *_, partial_, final = results(english, np.concatenate([hiss(4, -70), samples]), waiting + images)
    assert final.text.split() == list(words) and final.face_match > 0.9
    assert partial_.face_seen and partial_.audio_weight == 1 and final.audio_weight < 1


def test_lips_that_move_without_a_sound_end_the_skipping(english, stranger):
    images = [*stranger[2][:4], *stranger[2][2:0:-1]] * 17 + stranger[2]
    _, asked = film(english, hiss(7, -70), lambda number: images[number])
    assert asked >= {*range(120, 160)} and not asked >= {*range(60, 80)}


def test_in_noise_the_first_pass_reads_lips(english, stranger, babble):
    _, samples, images = stranger
    partials = [r for r in results(english, add_noise(samples, babble, 10, 0), images) if not r.is_final]
    assert partials and all(result.audio_weight < 1 for result in partials)
