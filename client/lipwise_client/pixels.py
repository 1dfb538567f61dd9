"""Frames that are given as pixels, and their encoding by Pillow or OpenCV, whichever is installed."""

import io
from importlib.util import find_spec
from typing import Any, TypeAlias

from lipwise_client.errors import ClientError
from lipwise_client.regions import Crop, Size

Pixels: TypeAlias = Any
"""A Pillow image, or a numpy array of height x width x RGB in uint8."""


def size_of(image: object) -> Size | None:
    """None if it is not pixels, but the bytes of a file."""
    given: Any = image
    if _is_pillow(given):
        size = given.size
    elif getattr(given, "shape", ())[1:] in ((), (1,)):  # OpenCV may give a file's bytes as a column
        return None
    elif given.shape[2:] != (3,) or getattr(given, "dtype", None) != "uint8":
        raise ClientError("usage", "A frame's pixels must be height x width x RGB, in uint8.")
    else:
        size = given.shape[1], given.shape[0]
    if not all(size):
        raise ClientError("usage", "The frame has no pixels.")
    return size


def as_jpeg(pixels: Pixels, crop: Crop | None, quality: int) -> bytes:
    if _is_pillow(pixels):
        part, file = pixels.crop(crop) if crop else pixels, io.BytesIO()
        part.convert("RGB").save(file, "JPEG", quality=quality)
        return file.getvalue()
    part = pixels[crop.top : crop.bottom, crop.left : crop.right] if crop else pixels
    if find_spec("cv2"):
        import cv2

        settings = [cv2.IMWRITE_JPEG_QUALITY, quality]
        return cv2.imencode(".jpg", cv2.cvtColor(part, cv2.COLOR_RGB2BGR), settings)[1].tobytes()
    if not find_spec("PIL"):
        raise ClientError("usage", "Pixels need Pillow or OpenCV. Install one, or give a JPEG's bytes.")
    from PIL import Image

    return as_jpeg(Image.fromarray(part), None, quality)


def _is_pillow(image: object) -> bool:
    return hasattr(image, "getbands")
