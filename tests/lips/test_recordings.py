import json

import av
import numpy as np
import pytest
from tests.lips.scenes import COVERS, cover, images, track

from lipwise.features.video import face_track
from lipwise.features.video.lips import GEOMETRY


@pytest.fixture(scope="module")
def s1(data):
    return images(data / "grid/s1/bbaf3s.mp4")


@pytest.fixture(scope="module")
def s4(data):
    return images(data / "grid/s4/bbwgza.mp4")


def test_every_talker_is_tracked_throughout(data):
    entries = map(json.loads, (data / "grid/others.jsonl").read_text().splitlines())
    for media in {entry["talker"]: entry["media"] for entry in entries}.values():
        results = track(images(data / "grid" / media))
        assert {tuple(lips.face for lips in found) for found in results} == {(0,)}, media
        assert min(lips.quality for (lips,) in results) > 0.8, media


def test_a_cut_to_another_person_changes_the_number(data, s1, s4):
    in_the_same_place = [image[72:360, 90:450] for image in s4]
    assert in_the_same_place[0].shape == s1[0].shape
    close_up = images(data / "grid/s4/bbie5n.webm")
    results = track(s1[:20] + in_the_same_place[:20] + s1[50:70] + close_up[:20])
    assert [lips.face for (lips,) in results] == [0] * 20 + [1] * 20 + [0] * 20 + [1] * 20


def test_skipping_the_mesh_keeps_the_lips_motion(s4, monkeypatch):
    skipping = np.array([lips.features[GEOMETRY] for (lips,) in track(s4)])
    monkeypatch.setattr(face_track, "_LONGEST_SKIP", 0)
    always = np.array([lips.features[GEOMETRY] for (lips,) in track(s4)])
    assert 10 < (skipping[1:] == skipping[:-1]).all(axis=1).sum() < 50
    assert np.corrcoef(skipping[:, 0], always[:, 0])[0, 1] > 0.98


@pytest.mark.parametrize("kind", COVERS)
def test_a_mouth_covered_from_the_start_has_no_quality(s4, kind):
    mouth = track(s4[:1])[0][0].mouth
    results = track([cover(image, mouth, kind) for image in s4[:15]])
    assert sum(lips.quality for found in results for lips in found) < 1


def test_compression_neither_freezes_a_resting_talker_nor_thaws_a_frozen_one(s1, tmp_path):
    def qualities(frames, codec, **options):
        with av.open(tmp_path / "clip.mp4", "w") as container:
            stream = container.add_stream(codec, 25, options, width=360, height=288)
            for image in frames:
                container.mux(stream.encode(av.VideoFrame.from_ndarray(image, "rgb24")))
            container.mux(stream.encode())
        return [lips.quality for (lips,) in track(images(tmp_path / "clip.mp4"))]

    assert min(qualities(s1[52:] + s1[:51:-1], "h264", crf="32")) > 0.7
    assert max(qualities([s1[30]] * 50, "h264", crf="23")[20:]) == 0
    assert max(qualities([s1[30]] * 50, "mpeg4", b="500k")[20:]) == 0  # a key frame every 12


def test_a_mouth_smeared_by_a_damaged_file_has_no_quality(data):
    results = track(images(data / "grid/s1/pbio7a.mp4"))
    assert [lips.quality for (lips,) in results[36:48]] == [0] * 12
