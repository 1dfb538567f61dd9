"""Which part of each frame to send: the region around the faces, and the whole now and then."""

import math
from typing import NamedTuple, TypeAlias

Box: TypeAlias = tuple[float, float, float, float]  # x, y, width and height, as fractions of a frame
Size: TypeAlias = tuple[int, int]  # width and height, in pixels

_WHOLE_EVERY = 1.0  # seconds between whole frames, in which new faces are found
_JPEG_BLOCK = 16  # pixels. A region that keeps to these is compressed just as its frame would be


class Crop(NamedTuple):
    """In pixels."""

    left: int
    top: int
    right: int
    bottom: int

    def box_in(self, size: Size) -> Box:
        (left, top, right, bottom), (width, height) = self, size
        return left / width, top / height, (right - left) / width, (bottom - top) / height


class Cropper:
    """For the frames of one stream, each of which is then sent."""

    def __init__(self) -> None:
        self._whole_at, self._size = -math.inf, (0, 0)

    def crop(self, size: Size, time: float, region: Box | None) -> Crop | None:
        """None for the whole frame. `region` is what the server asks for."""
        if region is not None and size == self._size and time - self._whole_at < _WHOLE_EVERY:
            (x, y, across, down), (width, height) = region, size
            (left, right), (top, bottom) = _on_blocks(x, across, width), _on_blocks(y, down, height)
            if (right - left, bottom - top) != size:
                return Crop(left, top, right, bottom)
        self._whole_at, self._size = time, size
        return None


def _on_blocks(start: float, share: float, length: int) -> tuple[int, int]:
    """Where a share of `length` begins and ends."""
    first = min(_JPEG_BLOCK * round(start * length / _JPEG_BLOCK), max(length - _JPEG_BLOCK, 0))
    end = _JPEG_BLOCK * math.ceil((start + share) * length / _JPEG_BLOCK)
    return first, min(max(end, first + _JPEG_BLOCK), length)
