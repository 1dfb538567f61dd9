import struct

import cv2
import numpy as np
import pytest
from tests.media.synthetic import picture

from lipwise.errors import MediaError
from lipwise.media.images import as_image, decode_image, encode_jpeg

JPEG = encode_jpeg(picture(10), 90)
PNG = cv2.imencode(".png", picture(10)[:, :, ::-1])[1].tobytes()


def segment(marker, body):
    return bytes([0xFF, marker]) + struct.pack(">H", len(body) + 2) + body


def test_colours_survive_both_formats():
    np.testing.assert_array_equal(decode_image(PNG), picture(10))
    assert np.abs(decode_image(JPEG) - picture(10).astype(int)).mean() < 2


@pytest.mark.parametrize(
    ("size", "shape"), [((1280, 720), (720, 1280)), ((1920, 1080), (540, 960)), ((1081, 2601), (651, 271))]
)
def test_large_pictures_shrink_alike_as_jpeg_and_as_array(size, shape):
    image = picture(10, size)
    decoded = decode_image(cv2.imencode(".jpg", image[:, :, ::-1])[1].tobytes())
    assert decoded.shape == as_image(image).shape == (*shape, 3)
    assert np.abs(decoded - as_image(image).astype(int)).mean() < 2


def test_exif_orientation_is_applied():
    exif = b"Exif\0\0MM\0*" + struct.pack(">IHHHIHHI", 8, 1, 0x112, 3, 1, 6, 0, 0)
    turned = decode_image(JPEG[:2] + segment(0xE1, exif) + JPEG[2:])
    np.testing.assert_array_equal(turned, np.rot90(decode_image(JPEG), -1))


def test_the_size_is_checked_before_decoding_even_behind_a_thumbnail(monkeypatch):
    monkeypatch.delattr(cv2, "imdecode")
    at = JPEG.index(b"\xff\xc0") + 5
    huge = JPEG[:at] + struct.pack(">HH", 30_000, 20_000) + JPEG[at + 4 :]
    png = PNG[:16] + struct.pack(">II", 20_000, 30_000) + PNG[24:]
    for data in (huge, huge[:2] + segment(0xE1, JPEG) + huge[2:], png):
        with pytest.raises(MediaError, match="20000x30000 is past the limit"):
            decode_image(data)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "empty"),
        (b"GIF89a", "neither"),
        (JPEG[:30], "truncated"),
        (JPEG[:-40], "truncated"),
        (PNG[:60], "truncated"),
        (JPEG[:-2] + JPEG[JPEG.index(b"\xff\xda") : -2] * 200, "scans"),
    ],
    ids=range(6),
)
def test_bad_images_are_explained(data, cause):
    with pytest.raises(MediaError, match=cause):
        decode_image(data)


def test_grey_rgba_and_views_become_contiguous_rgb():
    image = picture(10)
    np.testing.assert_array_equal(as_image(np.dstack([image, image[:, :, 0]])), image)
    np.testing.assert_array_equal(as_image(image[:, :, 0]), image[:, :, [0, 0, 0]])
    assert as_image(image[:, ::-1]).flags.c_contiguous


@pytest.mark.parametrize(
    "array", [None, np.zeros((4, 4, 3)), np.zeros((3, 9, 9), "u1"), np.zeros((0, 4), "u1")]
)
def test_other_arrays_are_refused(array):
    with pytest.raises(MediaError, match="An image must be"):
        as_image(array)
