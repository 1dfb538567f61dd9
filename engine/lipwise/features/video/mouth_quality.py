"""How far the lips in a frame can be trusted, from 0 to 1."""

import math
from functools import cache
from importlib import resources

import numpy as np

from lipwise.features.video.crops import fine_detail, moments, sharpness
from lipwise.features.video.mouth_geometry import Pose
from lipwise.units import Floats, Seconds


@cache
def _layers() -> list[tuple[Floats, Floats]]:
    with (resources.files("lipwise_models") / "mouth" / "visibility.npz").open("rb") as file:
        arrays = {name: values.astype(np.float32) for name, values in np.load(file).items()}
    return [(arrays[f"weight{index}"], arrays[f"bias{index}"]) for index in range(len(arrays) // 2)]


def thumbnail(normalised: Floats) -> Floats:
    """What the visibility network sees: 16 x 16 values, with the lighting's slow changes taken out."""
    return np.tanh(fine_detail(normalised))


def mouth_odds(normalised: Floats) -> float:
    """The log-odds that the crop shows a mouth. The mesh cannot tell: it draws lips on a mask."""
    values = thumbnail(normalised)
    *hidden, (last_weights, last_bias) = _layers()
    for weights, bias in hidden:
        values = np.maximum(weights @ values + bias, 0)
    return (last_weights @ values + last_bias).item()


def visibility(normalised: Floats) -> float:
    return _ramp(mouth_odds(normalised), -3.5, -1.0)  # set low by hand: faces unlike GRID's score near 0


def picture_quality(crop: Floats, normalised: Floats, pose: Pose, still_for: Seconds) -> float:
    """The product of a factor for each fault. The limits are set by hand, so that ordinary video gets 1."""
    mean, deviation, glare = moments(crop, 245.0)
    return (
        _ramp(mean, 12, 28)
        * _ramp(deviation, 1.5, 4)
        * _ramp(glare, 0.6, 0.25)
        * _ramp(sharpness(normalised), 0.15, 0.45)
        * _ramp(pose.scale, 14, 40)
        * _ramp(math.degrees(abs(pose.yaw)), 60, 25)
        * _ramp(still_for, 0.5, 0.3)
    )


def _ramp(value: float, bad: float, good: float) -> float:
    return min(1.0, max(0.0, (value - bad) / (good - bad)))
