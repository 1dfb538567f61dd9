"""Single pictures: checking arrays, and reading and writing JPEG and PNG."""

import math
import struct
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self, TypeAlias

import cv2
import numpy as np
from numpy.typing import ArrayLike

from lipwise.errors import MediaError
from lipwise.units import Image

LazyImage: TypeAlias = Callable[[], Image]
"""It may be called late, more than once or never, and may raise `MediaError`."""

MAX_PIXELS = 4096 * 4096
MAX_SIDE = 8192
WORKING_SIDE = 1280  # longer pictures are scaled down; set by hand

_LIGHT_BYTES, _LIGHT_PIXELS = 1 << 19, 1920 * 1080  # set by hand
_PNG = b"\x89PNG\r\n\x1a\n"
_JPEG_FRAME_HEADERS = set(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}
_MAX_JPEG_SEGMENTS = 1000
_MAX_JPEG_SCANS = 100  # each scan of a progressive file is a pass over the picture; encoders write ten
_REDUCED = {  # the grey flags are the bare scale bits, which combine with the flag for RGB
    1: 0,
    2: cv2.IMREAD_REDUCED_GRAYSCALE_2,
    4: cv2.IMREAD_REDUCED_GRAYSCALE_4,
    8: cv2.IMREAD_REDUCED_GRAYSCALE_8,
}


def check_size(width: int, height: int) -> None:
    if width * height > MAX_PIXELS or max(width, height) > MAX_SIDE:
        raise MediaError(
            f"A picture of {width}x{height} is past the limit of {MAX_PIXELS:,} pixels "
            f"and {MAX_SIDE} a side. Scale it down; 640x480 is plenty."
        )


def reduction(width: float, height: float) -> int:
    """The power of two by which a picture is scaled down, the same for video, JPEG and arrays."""
    return 2 ** max(0, math.ceil(math.log2(max(width, height, 1) / WORKING_SIDE)))


def as_image(array: ArrayLike) -> Image:
    """Contiguous RGB from 8-bit grey, RGB or RGBA, scaled down if it is large."""
    try:
        image = np.asarray(array)
    except (ValueError, TypeError) as error:
        raise MediaError(f"The image is not an array of pixels: {error}") from error
    if image.ndim == 2:
        image = image[:, :, None]
    if image.ndim != 3 or image.shape[2] not in (1, 3, 4) or not image.size:
        raise MediaError(
            f"An image must be shaped (height, width) or (height, width, 3 or 4), not {np.shape(array)}."
        )
    if image.dtype != np.uint8:
        raise MediaError(f"An image must be uint8, from 0 to 255, not {image.dtype}.")
    height, width, depth = image.shape
    check_size(width, height)
    image = np.ascontiguousarray(image)
    if (factor := reduction(width, height)) > 1:
        size = math.ceil(width / factor), math.ceil(height / factor)
        image = cv2.resize(image, size, interpolation=cv2.INTER_AREA)
    if depth != 3:
        image = cv2.cvtColor(image, cv2.COLOR_GRAY2RGB if depth == 1 else cv2.COLOR_RGBA2RGB)
    return np.asarray(image, np.uint8)


def decode_image(data: bytes) -> Image:
    """Upright RGB from JPEG or PNG. A large JPEG is decoded small."""
    return EncodedImage.of(data)()


@dataclass(frozen=True)
class EncodedImage:
    """A `LazyImage` whose kind and size have been checked."""

    data: bytes
    kind: str
    size: tuple[int, int]

    @classmethod
    def of(cls, data: bytes) -> Self:
        return cls(data, *_checked_header(data))

    @property
    def is_light(self) -> bool:
        """Whether a second of such frames can be held, and then decoded at once, as a camera's can."""
        return (
            self.kind == "JPEG" and len(self.data) <= _LIGHT_BYTES and math.prod(self.size) <= _LIGHT_PIXELS
        )

    def __call__(self) -> Image:
        flags = cv2.IMREAD_COLOR_RGB | _REDUCED[reduction(*self.size) if self.kind == "JPEG" else 1]
        try:
            image = cv2.imdecode(np.frombuffer(self.data, np.uint8), flags)
        except cv2.error as error:
            raise _damaged(self.kind) from error
        if image is None:
            raise _damaged(self.kind)
        return as_image(image)


def _checked_header(data: bytes) -> tuple[str, tuple[int, int]]:
    if not data:
        raise MediaError("The image is empty.")
    if data[:2] == b"\xff\xd8":
        kind, size = "JPEG", _jpeg_size(data)
    elif data[:8] == _PNG:
        kind, size = "PNG", _png_size(data)
    else:
        raise MediaError("The image is neither JPEG nor PNG.")
    if size is None or not all(size):
        raise _damaged(kind)
    check_size(*size)
    if kind == "JPEG" and _has_too_many_scans(data):
        raise MediaError(f"The JPEG image has more than {_MAX_JPEG_SCANS} scans. Save it as baseline JPEG.")
    return kind, size


def _damaged(kind: str) -> MediaError:
    return MediaError(f"The {kind} image is truncated or damaged.")


def encode_jpeg(image: Image, quality: int = 85) -> bytes:
    if not 1 <= quality <= 100:
        raise MediaError(f"JPEG quality must be from 1 to 100, not {quality}.")
    pixels = cv2.cvtColor(as_image(image), cv2.COLOR_RGB2BGR)
    return cv2.imencode(".jpg", pixels, [cv2.IMWRITE_JPEG_QUALITY, int(quality)])[1].tobytes()


def _png_size(data: bytes) -> tuple[int, int] | None:
    if len(data) < 24 or data[12:16] != b"IHDR":
        return None
    width, height = struct.unpack_from(">II", data, 16)
    return width, height


def _jpeg_size(data: bytes) -> tuple[int, int] | None:
    """Width and height. It walks the segments, since a search could find an embedded thumbnail's."""
    at = 2
    for _ in range(_MAX_JPEG_SEGMENTS):
        if at + 9 > len(data) or data[at] != 0xFF:
            break
        marker = data[at + 1]
        if marker in _JPEG_FRAME_HEADERS:
            height, width = struct.unpack_from(">HH", data, at + 5)
            return width, height
        if marker == 0xFF:  # a fill byte
            at += 1
        elif marker < 0xC0 or 0xD0 <= marker <= 0xDA:  # has no length, or no place before the frame
            break
        else:
            at += 2 + int.from_bytes(data[at + 2 : at + 4])
    return None


def _has_too_many_scans(data: bytes) -> bool:
    # Metadata holds the marker by chance about once in 64 kB, which stays far below the limit.
    return bytes(data).count(b"\xff\xda\x00") > _MAX_JPEG_SCANS
