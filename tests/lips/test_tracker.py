import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import cv2
import numpy as np
import pytest
from tests.lips.scenes import COVERS, cover, live, portrait, room, track

from lipwise.errors import ModelError, OptionError
from lipwise.features.video import face_networks, face_search
from lipwise.features.video.lips import APPEARANCE, GEOMETRY, LIP_DIMENSIONS, LipTracker

GREY = np.full_like(portrait(), 128)


def quality(image):
    return max((lips.quality for lips in track([image])[0]), default=0.0)


def test_the_mouth_is_found_in_the_first_real_frame():
    *opening, (lips,) = track([GREY, GREY, portrait()])
    assert opening == [[], []]
    assert lips.features.shape == (LIP_DIMENSIONS,)
    assert len(lips.features[GEOMETRY]) + len(lips.features[APPEARANCE]) == LIP_DIMENSIONS
    x, y, width, height = lips.mouth
    assert x < 266 / 512 < x + width < x + 0.3
    assert y < 278 / 600 < y + height < y + 0.2


@pytest.mark.parametrize("change", ["mirrored", "tilted", "halved"])
def test_features_survive(change):
    image = {
        "mirrored": portrait()[:, ::-1],
        "tilted": cv2.warpAffine(portrait(), cv2.getRotationMatrix2D((256, 250), 25, 1), (512, 600)),
        "halved": cv2.resize(portrait(), (256, 300), interpolation=cv2.INTER_AREA),
    }[change]
    before, after = (track([picture])[0][0].features for picture in (portrait(), image))
    assert np.corrcoef(before[APPEARANCE], after[APPEARANCE])[0, 1] > 0.9
    assert np.abs(before[GEOMETRY] - after[GEOMETRY]).max() < 0.06


@pytest.mark.parametrize("rate", [10, 25, 60])
def test_identical_frames_are_frozen_and_a_still_face_is_not(rate):
    frames = live(portrait(), rate)
    assert min(lips.quality for (lips,) in track(frames, rate)) > 0.9
    *_, (frozen,), _, (thawed,) = track([frames[0]] * rate + frames[1:3], rate)
    assert frozen.quality == 0
    assert thawed.quality > 0.9


def test_a_slow_camera_in_a_fast_stream_is_not_frozen():
    frames = [frame for frame in live(portrait(), 5) for _ in range(6)]
    assert min(lips.quality for (lips,) in track(frames, 30)) > 0.9


@pytest.mark.parametrize("kind", COVERS)
def test_a_covered_mouth_has_no_quality_and_the_same_owner(kind):
    covered = cover(portrait(), track([portrait()])[0][0].mouth, kind)
    results = track([portrait(), *live(covered, 3), *live(portrait(), 5)])
    assert all(lips.quality == 0 for found in results[1:4] for lips in found)
    assert (results[-1][0].face, results[-1][0].quality) == (results[0][0].face, 1)


@pytest.mark.parametrize("gain", [0.04, 6])
def test_a_dark_or_blown_out_picture_has_no_quality(gain):
    results = track([portrait(), cv2.convertScaleAbs(portrait(), alpha=gain)])
    assert [lips.quality for lips in results[1]] in ([], [0])


def test_quality_falls_gradually_with_blur_and_distance():
    blurred = [quality(cv2.GaussianBlur(portrait(), (0, 0), blur)) for blur in (0.5, 6, 9)]
    distant = [quality(room((portrait(), 0, 0, height), size=(240, 320))) for height in (240, 150, 110)]
    for good, fair, poor in (blurred, distant):
        assert good > 0.9 > fair > poor


def test_a_face_keeps_its_number_over_an_absence_and_a_new_frame_size():
    smaller = cv2.resize(portrait(), (320, 375), interpolation=cv2.INTER_AREA)
    results = track([portrait(), *[GREY] * 50, portrait(), smaller, portrait()])
    assert [[lips.face for lips in found] for found in results] == [[0], *[[]] * 50, [0], [0], [0]]


@pytest.mark.parametrize(("left", "top"), [(0, 0), (850, 400), (1650, 780)])
def test_a_small_face_is_found_in_a_large_frame(left, top):
    ((lips,),) = track([room((portrait(), left, top, 260))])
    assert lips.mouth[0] * 1920 == pytest.approx(left + 95, abs=15)


def test_a_newcomer_is_noticed_and_the_nearest_faces_are_kept():
    far, near = (portrait(), 20, 100, 240), (portrait(), 280, 0, 400)
    frames = [room(far, size=(480, 640))] * 5 + [room(far, near, size=(480, 640))] * 25
    first, second = track(frames)[-1]
    assert (first.face, second.face) == (0, 1)
    (only,) = track(frames, max_faces=1)[-1]
    assert only.mouth[0] > 0.5


def test_an_unchanging_empty_room_is_seldom_searched(monkeypatch):
    looks = []
    monkeypatch.setattr(face_search, "detect", lambda image, view: looks.append(view) or [])
    track([portrait()[400:]] * 75)
    assert 2 <= len(looks) <= 8


@pytest.mark.parametrize("shape", [(1, 1), (1, 900), (900, 2), (17, 31)])
def test_odd_sizes_hold_no_face(shape):
    assert track([np.random.default_rng(0).integers(0, 256, (*shape, 3), np.uint8)] * 2) == [[], []]


def test_threads_do_not_disturb_each_other():
    def features(frames):
        return [lips.features for (lips,) in track(frames, rate=5)]

    clips = [live(portrait(), 12), live(portrait()[:, ::-1].copy(), 12)] * 2
    with ThreadPoolExecutor(4) as pool:
        np.testing.assert_array_equal(list(pool.map(features, clips)), list(map(features, clips)))


def test_loading_is_silent_and_leaves_stderr_working():
    code = "import sys, lipwise.features.video.face_networks as n"
    code += "; n.detector_outputs(n.np.zeros((128, 128, 3), 'u1'))"
    code += "; sys.stderr.write('after')"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stderr == b"after"


def test_missing_weights_are_explained(monkeypatch):
    monkeypatch.setattr(face_networks, "FACE_DETECTOR", "absent.onnx")
    with pytest.raises(ModelError, match=r"absent\.onnx: the weights cannot be read.*--streams audio"):
        track([portrait()])


def test_at_least_one_face_must_be_allowed():
    with pytest.raises(OptionError, match="max_faces"):
        LipTracker(max_faces=0)
