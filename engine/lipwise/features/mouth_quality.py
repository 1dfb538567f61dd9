"""How far the lips in a frame can be trusted, from 0 to 1."""

import math
from functools import cache
from importlib import resources

import cv2
import numpy as np

from lipwise.features.mouth_geometry import Pose
from lipwise.units import Floats, Seconds


@cache
def _layers() -> list[tuple[Floats, Floats]]:
    with (resources.files("lipwise_models") / "mouth" / "visibility.npz").open("rb") as file:
        arrays = {name: values.astype(np.float32) for name, values in np.load(file).items()}
    return [(arrays[f"weight{index}"], arrays[f"bias{index}"]) for index in range(len(arrays) // 2)]


def thumbnail(normalised: Floats) -> Floats:
    """What the visibility network sees: 16 x 16 values, with the lighting's slow changes taken out."""
    small = cv2.resize(normalised, (16, 16), interpolation=cv2.INTER_AREA)
    detail = small - cv2.blur(small, (5, 5))
    return np.tanh(detail.ravel() / np.float32(cv2.norm(detail) / 12 + 0.02))


def mouth_odds(normalised: Floats) -> float:
    """The log-odds that the crop shows a mouth. The mesh cannot tell: it draws lips on a mask."""
    values = thumbnail(normalised)
    *hidden, (last_weights, last_bias) = _layers()
    for weights, bias in hidden:
        values = np.maximum(weights @ values + bias, 0)
    return (last_weights @ values + last_bias).item()


def visibility(normalised: Floats) -> float:
    return _ramp(mouth_odds(normalised), -3.5, -1.0)  # lenient: faces unlike GRID's score near 0


def sharpness(normalised: Floats) -> float:
    """Fine vertical detail over coarse, around the lips."""
    rows = cv2.blur(normalised[7:25, 6:26], (5, 1))  # lips are horizontal bands and noise is not
    coarse = rows[2:] - rows[:-2]
    fine = rows[2:] + rows[:-2] - 2 * rows[1:-1]
    return cv2.norm(fine) / (cv2.norm(coarse) + 1e-6)


def picture_quality(crop: Floats, normalised: Floats, pose: Pose, still_for: Seconds) -> float:
    """The product of one factor a fault. Each is 1 over the whole range of ordinary video."""
    mean, deviation = (value.item() for value in cv2.meanStdDev(crop))
    return (
        _ramp(mean, 12, 28)
        * _ramp(deviation, 1.5, 4)
        * _ramp(np.count_nonzero(crop > 245) / crop.size, 0.6, 0.25)
        * _ramp(sharpness(normalised), 0.15, 0.45)
        * _ramp(pose.scale, 14, 40)
        * _ramp(math.degrees(abs(pose.yaw)), 60, 25)
        * _ramp(still_for, 0.5, 0.3)
    )


def _ramp(value: float, bad: float, good: float) -> float:
    return min(1.0, max(0.0, (value - bad) / (good - bad)))
