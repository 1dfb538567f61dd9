"""Arithmetic on small grey crops, compiled: in NumPy and OpenCV the calls would cost more than the work.

Filters mirror the crop at its edges, as OpenCV's do. The tests hold each kernel to OpenCV.
"""

import math

import numba
import numpy as np

from lipwise.compiling import cached_kernel
from lipwise.units import Floats, Image

_kernel = cached_kernel(error_model="numpy", fastmath={"reassoc", "contract"})


@_kernel
def halved_luma(image: Image) -> Floats:
    """The mean of each 2 x 2 pixels' luma (BT.601), first rounded to a byte. The sides are even."""
    height, width = image.shape[0] // 2, image.shape[1] // 2
    colours, luma = image.ravel(), np.empty(4 * height * width, np.float32)
    for i in range(len(luma)):
        red, green, blue = colours[3 * i], colours[3 * i + 1], colours[3 * i + 2]
        luma[i] = np.int32(9798 * red + 19235 * green + 3735 * blue + 16384) >> np.int32(15)
    out = np.empty((height, width), np.float32)
    for y in range(height):
        upper, lower = luma[4 * y * width :], luma[(4 * y + 2) * width :]
        for x in range(width):
            out[y, x] = (upper[2 * x] + upper[2 * x + 1] + lower[2 * x] + lower[2 * x + 1]) / np.float32(4)
    return out


@_kernel
def moments(crop: Floats, bright: float) -> tuple[float, float, float]:
    """The mean, the standard deviation, and the share of pixels above `bright`."""
    first, second, above = 0.0, 0.0, 0
    for y in range(crop.shape[0]):
        for x in range(crop.shape[1]):
            value = np.float64(crop[y, x])
            first, second, above = first + value, second + value * value, above + int(value > bright)
    mean = first / crop.size
    return mean, math.sqrt(max(second / crop.size - mean * mean, 0.0)), above / crop.size


@_kernel
def standardised(crop: Floats, noise: float) -> Floats:
    """The crop less its mean, over the deviation that it would have with this much more noise."""
    mean, deviation, _ = moments(crop, 0.0)
    centre, scale, out = np.float32(mean), np.float32(1 / math.hypot(deviation, noise)), np.empty_like(crop)
    for y in range(crop.shape[0]):
        for x in range(crop.shape[1]):
            out[y, x] = (crop[y, x] - centre) * scale
    return out


@_kernel
def largest_change(now: Floats, before: Floats) -> float:
    """The greatest mean change in any patch of 4 x 2 pixels: lips move in bands, and noise averages out."""
    height, width = now.shape
    sums, largest = np.empty(width + 2, np.float32), np.float32(0)
    for y in range(1, height):
        for x in range(width):
            sums[x + 2] = now[y, x] - before[y, x] + now[y - 1, x] - before[y - 1, x]
        sums[0], sums[1] = sums[4], sums[3]
        for x in range(width - 1):
            largest = max(largest, abs(sums[x] + sums[x + 1] + sums[x + 2] + sums[x + 3]))
        largest = max(largest, abs(sums[width - 1] + 2 * sums[width] + sums[width + 1]))
    return float(largest) / 8


@numba.njit(inline="always")
def _mirrored(at: int, size: int) -> int:
    return size - 1 - abs(size - 1 - abs(at))


@_kernel
def fine_detail(crop: Floats) -> Floats:
    """The crop at half its size, less its mean over 5 x 5 pixels; flat, with a norm of up to 12."""
    height, width = crop.shape[0] // 2, crop.shape[1] // 2
    small, across = np.empty((height, width), np.float32), np.zeros((height, width), np.float32)
    detail, power = np.empty(height * width, np.float32), 0.0
    for y in range(height):
        for x in range(width):
            upper = crop[2 * y, 2 * x] + crop[2 * y, 2 * x + 1]
            small[y, x] = (upper + crop[2 * y + 1, 2 * x] + crop[2 * y + 1, 2 * x + 1]) / 4
        for x in range(width):
            for near in range(x - 2, x + 3):
                across[y, x] += small[y, _mirrored(near, width)]
    for y in range(height):
        for x in range(width):
            value = small[y, x]
            for near in range(y - 2, y + 3):
                value -= across[_mirrored(near, height), x] * np.float32(1 / 25)
            detail[y * width + x], power = value, power + value * value
    for i in range(len(detail)):
        detail[i] *= np.float32(1 / (math.sqrt(power) / 12 + 0.02))
    return detail


@_kernel
def sharpness(normalised: Floats) -> float:
    """Fine vertical detail over coarse, around the lips, which are horizontal bands as noise is not."""
    bands, fine, coarse = np.zeros((18, 20), np.float32), 0.0, 0.0
    for y in range(18):
        for x in range(20):
            for near in range(x - 2, x + 3):
                bands[y, x] += normalised[7 + y, 6 + _mirrored(near, 20)]
    for y in range(1, 17):
        for x in range(20):
            fine += (bands[y + 1, x] + bands[y - 1, x] - 2 * bands[y, x]) ** 2
            coarse += (bands[y + 1, x] - bands[y - 1, x]) ** 2
    return math.sqrt(fine) / (math.sqrt(coarse) + 5e-6)
