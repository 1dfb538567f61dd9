"""How far the lips in a frame can be trusted, from 0 to 1."""

import math

import cv2
import numpy as np

from lipwise.features.mouth_geometry import Pose
from lipwise.units import Floats, Seconds


def visibility(normalised: Floats) -> float:
    """Whether the crop shows a mouth."""
    return _ramp(float(normalised[8:24, 6:26].std()), 0.1, 0.25)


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
        * _ramp(sharpness(normalised), 0.25, 0.5)
        * _ramp(pose.scale, 14, 40)
        * _ramp(math.degrees(abs(pose.yaw)), 60, 25)
        * _ramp(still_for, 0.5, 0.3)
    )


def _ramp(value: float, bad: float, good: float) -> float:
    return min(1.0, max(0.0, (value - bad) / (good - bad)))
