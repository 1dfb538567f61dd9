"""Square, rotated regions of an image, and cutting them out without aliasing."""

import math
from typing import NamedTuple

import cv2
import numpy as np

from lipwise.compiling import cached_kernel
from lipwise.features.video.crops import halved_luma
from lipwise.units import Floats, Image


class Window(NamedTuple):
    """Pixels, with the image's top left corner at (0, 0); `angle` is in radians, clockwise."""

    x: float
    y: float
    side: float
    angle: float = 0.0

    def locate(self, points: Floats) -> Floats:
        """Points x 3 in the image, from fractions of this window. Depth is scaled like x."""
        return _located(points.reshape(-1, 3), *map(float, self)).reshape(points.shape)

    def offset(self, other: "Window") -> float:
        """How far `other` is from this window in place and size, as a share of the side."""
        return (math.hypot(self.x - other.x, self.y - other.y) + abs(self.side - other.side) / 2) / self.side


@cached_kernel()
def _located(points: Floats, x: float, y: float, side: float, angle: float) -> Floats:
    cos, sin, out = side * math.cos(angle), side * math.sin(angle), np.empty(points.shape, np.float32)
    for i in range(len(points)):
        across, down = points[i, 0] - 0.5, points[i, 1] - 0.5
        out[i, 0], out[i, 1] = x + cos * across - sin * down, y + sin * across + cos * down
        out[i, 2] = side * points[i, 2]
    return out


def cut(image: Image, window: Window, size: int, *, extend: bool = True) -> Image:
    """The window as `size` x `size` pixels. Beyond the image is its edge if `extend`, else black.

    Bilinear sampling aliases once it steps over pixels, so the region is first halved as often as
    that needs. The cost depends on the window, not on the image.
    """
    x, y, side, angle = window
    cos, sin = math.cos(angle), math.sin(angle)
    step = side / size
    if step > 1.5:
        halvings = math.ceil(math.log2(step / 1.5))
        factor = 2**halvings
        reach = side / 2 * (abs(cos) + abs(sin)) + 2 * factor
        left, top = max(0, int(x - reach)), max(0, int(y - reach))
        width = (min(image.shape[1], int(x + reach)) - left) // factor
        height = (min(image.shape[0], int(y + reach)) - top) // factor
        if width > 0 and height > 0:
            image = image[top : top + height * factor, left : left + width * factor]
            for _ in range(halvings):
                image = np.asarray(cv2.resize(image, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA))
            x, y, step = (x - left) / factor, (y - top) / factor, step / factor
    cos, sin, middle = cos * step, sin * step, (size - 1) / 2
    source = np.array(
        [[cos, -sin, x - 0.5 - middle * (cos - sin)], [sin, cos, y - 0.5 - middle * (sin + cos)]]
    )
    border = cv2.BORDER_REPLICATE if extend else cv2.BORDER_CONSTANT
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    return np.asarray(cv2.warpAffine(image, source, (size, size), flags=flags, borderMode=border))


def cut_grey(image: Image, window: Window, size: int) -> Floats:
    """The window's luma, 0 to 255, averaged from twice as many samples each way."""
    return halved_luma(cut(image, window, 2 * size))
