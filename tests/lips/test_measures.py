import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from tests.lips.scenes import portrait

from lipwise.features.video.face_networks import detect, fit_mesh
from lipwise.features.video.face_windows import Window, cut
from lipwise.features.video.mouth_appearance import CROP, TERMS, appearance, normalise
from lipwise.features.video.mouth_geometry import GEOMETRY_NAMES, measure
from lipwise.features.video.mouth_quality import picture_quality

CROPPED = np.random.default_rng(0).uniform(40, 200, (CROP, CROP)).astype(np.float32)
angles = st.floats(-1, 1)


@pytest.fixture(scope="module")
def points():
    (window,) = detect(portrait(), Window(256, 300, 600))
    return fit_mesh(portrait(), window).points


@given(st.floats(20, 300), st.floats(-3, 3))
def test_a_cut_pixel_comes_from_where_locate_says(side, angle):
    coordinates = np.dstack([*np.meshgrid(np.arange(510), np.arange(510)), np.zeros((510, 510))])
    window = Window(255, 250, side, angle)
    found = 2.0 * cut(np.round(coordinates / 2).astype(np.uint8), window, 16)[..., :2]
    centres = (np.dstack([*np.meshgrid(np.arange(16), np.arange(16)), np.zeros((16, 16))]) + 0.5) / 16
    assert np.abs(found - (window.locate(centres)[..., :2] - 0.5)).max() < 4


def test_fine_stripes_do_not_alias():
    stripes = np.zeros((600, 600, 3), np.uint8)
    stripes[::2] = 255
    assert cut(stripes, Window(300, 300, 333, 0.1), 32).std() < 1


def test_appearance_ignores_mirroring_and_exposure():
    expected = appearance(normalise(CROPPED))
    assert expected.shape == (TERMS,)
    np.testing.assert_allclose(appearance(normalise(CROPPED[:, ::-1].copy())), expected, atol=1e-6)
    np.testing.assert_allclose(appearance(normalise(0.6 * CROPPED + 30)), expected, atol=1e-3)


def test_appearance_is_the_cosine_transform_from_low_to_high():
    phases = np.pi * (np.arange(CROP) + 0.5) / CROP
    for place, (row, column) in enumerate([(1, 0), (2, 0), (0, 2), (1, 2)]):
        wave = 50 * np.outer(np.cos(row * phases), np.cos(column * phases)).astype(np.float32)
        np.testing.assert_allclose(appearance(normalise(wave)), np.eye(TERMS)[place], atol=0.01)


@given(angles, angles, angles, st.floats(0.3, 4))
def test_geometry_ignores_the_pose(points, pitch, yaw, roll, scale):
    turn = cv2.Rodrigues(np.array([pitch, yaw, roll]))[0]
    moved = (scale * points @ turn.T + 40).astype(np.float32)
    np.testing.assert_allclose(measure(moved)[1], measure(points)[1], atol=1e-3)


def test_a_lower_lip_that_drops_opens_the_mouth_and_no_more(points):
    pose, before = measure(points)
    opened = points.copy()
    opened[[87, 14, 317], 1] += 0.1 * pose.scale
    change = dict(zip(GEOMETRY_NAMES, measure(opened)[1] - before, strict=True))
    assert change["inner height"] == pytest.approx(0.1, abs=0.01)
    assert change["outer width"] == change["chin drop"] == 0


def test_quality_falls_gradually_with_yaw(points):
    turns = (cv2.Rodrigues(np.radians([0, yaw, 0]))[0] for yaw in (0, 40, 50, 80))
    poses = (measure((points @ turn).astype(np.float32))[0] for turn in turns)
    front, some, more, side = (picture_quality(CROPPED, normalise(CROPPED), pose, 0) for pose in poses)
    assert 1 == front > some > more > side == 0
