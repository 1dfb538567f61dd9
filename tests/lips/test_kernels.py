"""The face networks against LiteRT, and the crop kernels against OpenCV."""

import math
from importlib import resources

import cv2
import numpy as np
import pytest
from tests.lips.scenes import portrait

from lipwise.errors import ModelError
from lipwise.features.video import crops, face_networks
from lipwise.features.video.face_networks import MESH, detector_outputs, fit_mesh, mesh_network
from lipwise.features.video.face_windows import Window

RNG = np.random.default_rng(0)
PICTURES = {
    "noise": RNG.integers(256, size=(192, 192, 3), dtype=np.uint8),
    "face": cv2.resize(portrait(), (192, 192)),
    "white": np.full((192, 192, 3), 255, np.uint8),
}


def litert(name, inputs):
    weights = (resources.files("lipwise_models") / "face" / name).read_bytes()
    network = pytest.importorskip("ai_edge_litert.interpreter").Interpreter(model_content=weights)
    network.allocate_tensors()
    network.set_tensor(network.get_input_details()[0]["index"], inputs[None].astype(np.float32))
    network.invoke()
    return np.concatenate(
        [network.get_tensor(output["index"]).ravel() for output in network.get_output_details()]
    )


@pytest.mark.parametrize("name", PICTURES)
def test_the_mesh_equals_litert_whatever_it_saw_before(name):
    runs = []
    for before in PICTURES.values():
        mesh_network().run(before)
        runs.append(np.concatenate(mesh_network().run(PICTURES[name])))
    np.testing.assert_allclose(runs[0], litert(MESH, PICTURES[name] / 255), atol=1e-3)  # pixels, of 192
    np.testing.assert_array_equal(runs[1:], runs[:-1])


def test_the_unchecked_kernel_is_given_nothing_else(monkeypatch):
    with pytest.raises(ValueError, match="192 x 192"):
        mesh_network().run(PICTURES["face"][:100])
    monkeypatch.setattr(face_networks, "_MESH_CHECKSUM", 1)
    with pytest.raises(ModelError, match="missing or damaged"):
        mesh_network.__wrapped__()


def test_the_next_window_is_centred_on_the_mesh_and_level_with_its_eyes():
    points, _, window = fit_mesh(PICTURES["noise"], Window(90, 100, 150, 0.4))
    cos, sin = math.cos(window.angle), math.sin(window.angle)
    level = (points[:, :2] - window[:2]) @ [[cos, -sin], [sin, cos]]
    np.testing.assert_allclose(level.min(axis=0), -level.max(axis=0), atol=1e-3)
    assert level[33, 1] == pytest.approx(level[263, 1], abs=1e-3)
    assert window.side == pytest.approx(3 * level.max())


def test_luma():
    grey = cv2.cvtColor(PICTURES["noise"], cv2.COLOR_RGB2GRAY).astype(np.float32)
    error = crops.halved_luma(PICTURES["noise"]) - cv2.resize(grey, (96, 96), interpolation=cv2.INTER_AREA)
    assert np.abs(error).max() <= 0.5 and np.abs(error).mean() < 0.01  # builds of OpenCV round differently


@pytest.mark.parametrize("seed", range(40))
def test_the_measures_of_a_crop(seed):
    crop, other = np.random.default_rng(seed).uniform(0, 255, (2, 32, 32)).astype(np.float32)
    np.testing.assert_allclose(
        crops.moments(crop, 245.0), [crop.mean(), crop.std(), (crop > 245).mean()], 1e-5
    )
    even = (crop - crop.mean()) / np.hypot(crop.std(), 2)
    np.testing.assert_allclose(crops.standardised(crop, 2.0), even, atol=1e-5)
    assert crops.largest_change(crop, other) == pytest.approx(
        np.abs(cv2.blur(crop - other, (4, 2))).max(), 1e-5
    )
    small = cv2.resize(even, (16, 16), interpolation=cv2.INTER_AREA)
    detail = (small - cv2.blur(small, (5, 5))).ravel()
    np.testing.assert_allclose(crops.fine_detail(even), detail / (cv2.norm(detail) / 12 + 0.02), atol=1e-5)
    rows = cv2.blur(even[7:25, 6:26].copy(), (5, 1))
    expected = cv2.norm(np.diff(rows, 2, axis=0)) / cv2.norm(rows[2:] - rows[:-2])
    assert crops.sharpness(even) == pytest.approx(expected, 1e-5)


@pytest.mark.parametrize("name", PICTURES)
def test_the_detector_equals_litert(name):
    pixels = cv2.resize(PICTURES[name], (128, 128))
    expected = litert("face_detection_short_range.tflite", pixels / 127.5 - 1)
    np.testing.assert_allclose(np.concatenate(detector_outputs(pixels)), expected, atol=2e-3, rtol=1e-4)
