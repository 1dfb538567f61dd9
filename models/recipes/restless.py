"""GRID's talkers sit still in even light. This makes them turn, nod, smile and chew, and gives them shadows.

It is all warping of the picture, so it is synthetic. Lengths are in units of the distance between the eyes'
outer corners, from the mouth. The ranges are set by hand.
"""

from collections.abc import Iterator, Sequence
from typing import Literal, TypeAlias, get_args

import cv2
import numpy as np
from scipy.ndimage import gaussian_filter1d

from lipwise.features.video.face_search import FaceSearch
from lipwise.features.video.mouth_geometry import Pose
from lipwise.media.recording import VideoFrame
from lipwise.training.video_augmentation import largest_face
from lipwise.units import Doubles, Floats

Manner: TypeAlias = Literal["resting", "nodding", "smiling", "chewing"]
MANNERS: tuple[Manner, ...] = get_args(Manner)

_SIDE, _GRID = 3.4, 48  # of the picture; and how many points each way the warp is computed at
_RADIUS = 0.95  # of the cylinder that stands for the head
_REST = 9  # frames


def pose_of(frame: VideoFrame) -> Pose | None:
    return largest_face(FaceSearch(frame.image.shape[1], frame.image.shape[0]), frame)


def at_rest(frames: Sequence[VideoFrame], pose: Pose) -> list[VideoFrame]:
    """The third of a second in which the mouth's pixels change least, to and fro for as long as the clip."""
    (x, y), reach = pose.mouth, 0.4 * pose.scale
    mouth = slice(max(int(y - reach), 0), int(y + reach), 2), slice(max(int(x - reach), 0), int(x + reach), 2)
    pixels = np.array([frame.image[mouth] for frame in frames], np.float32)
    start = min(range(len(frames) - _REST), key=lambda at: pixels[at : at + _REST].var(axis=0).mean())
    rest = [*frames[start : start + _REST], *frames[start + _REST - 2 : start : -1]]
    return [VideoFrame(frame.time, rest[n % len(rest)].image) for n, frame in enumerate(frames)]


def restless(
    frames: Sequence[VideoFrame], pose: Pose, manner: Manner, rng: np.random.Generator
) -> Iterator[VideoFrame]:
    times = np.array([frame.time for frame in frames])
    size = round(_SIDE * min(pose.scale, 80))
    steps = ((np.arange(_GRID) + 0.5) / _GRID - 0.5) * _SIDE
    across, down = np.meshgrid(steps, steps - 0.45)
    places = (np.indices(frames[0].image.shape[1::-1]).T - pose.mouth) / pose.scale
    light = _shadows(places[..., 0], places[..., 1], rng).astype(np.float32)[..., None].repeat(3, axis=2)
    for frame, (yaw, pitch, roll, sway, smile, jaw) in zip(
        frames, _movements(times, manner, rng), strict=True
    ):
        x = across * np.cos(roll) + (down - 1) * np.sin(roll) - sway
        y = (down - 1) * np.cos(roll) - across * np.sin(roll) + 1
        x, y = _unturned(x, yaw, _RADIUS), _unturned(y + 0.4, pitch, 1.6 * _RADIUS) - 0.4
        near = np.exp(-((x / 0.55) ** 2) - (y / 0.3) ** 2)
        x, y = x * (1 - 0.25 * smile * near), y + 0.5 * smile * near * x**2
        y = y - jaw * np.exp(-((x / 0.7) ** 2)) * np.interp(y, [-0.25, 0, 0.3, 0.8, 1.3], [0, 0.35, 1, 1, 0])
        maps = (_enlarged(axis * pose.scale + at, size) for axis, at in zip((x, y), pose.mouth, strict=True))
        lit = cv2.multiply(frame.image, light, dtype=cv2.CV_8U)
        image = cv2.remap(lit, next(maps), next(maps), cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
        yield VideoFrame(frame.time, np.asarray(image))


def _movements(times: Doubles, manner: Manner, rng: np.random.Generator) -> Doubles:
    """Frames x (yaw, pitch, roll, sway, smile, the jaw's drop)."""

    def wander(limit: float, low: float = 3, high: float = 12) -> Doubles:
        smooth = gaussian_filter1d(rng.standard_normal(len(times)), rng.uniform(low, high), mode="wrap")
        return smooth / smooth.std() * limit * rng.random()

    def rhythm(low: float, high: float) -> Doubles:
        return np.sin(2 * np.pi * (rng.uniform(low, high) * times + rng.random() + wander(0.15)))

    yaw, pitch = rng.triangular(-0.6, 0, 0.6) + wander(0.2), rng.triangular(-0.2, 0, 0.2) + wander(0.08)
    if manner == "nodding":
        (pitch if rng.random() < 0.7 else yaw)[:] += rng.uniform(0.04, 0.14) * rhythm(1, 3)
    smile = np.clip(wander(1.0, 3, 8) + 0.4, 0, 1.1) * (1 if manner == "smiling" else 0.3 * rng.random())
    chew = rhythm(1, 2) * (manner == "chewing") * rng.uniform(0.3, 1)
    return np.column_stack([yaw, pitch, wander(0.07), wander(0.12), smile + 0.15 * chew, 0.045 * chew])


def _unturned(place: Doubles, angle: float, radius: float) -> Doubles:
    """Where a point of a cylinder was before it turned. What lies beyond its edge stays flat."""
    inside = np.clip(place / radius + np.sin(angle), -0.97, 0.97)
    beyond = place + radius * (np.sin(angle) - inside)
    return radius * np.sin(np.arcsin(inside) - angle) + beyond


def _shadows(x: Doubles, y: Doubles, rng: np.random.Generator) -> Doubles:
    """A hard light from one side, a shadow under the nose, and a dark or a grey beard: each only at times."""
    light = np.ones_like(x)
    if rng.random() < 0.4:
        angle = rng.uniform(0, 2 * np.pi)
        edge = (x * np.cos(angle) + y * np.sin(angle) - rng.normal(0, 0.2)) / rng.uniform(0.05, 0.4)
        light *= 1 - rng.uniform(0.2, 0.65) * (0.5 + 0.5 * np.tanh(edge))
    if rng.random() < 0.3:
        light *= 1 - rng.uniform(0.2, 0.6) * np.exp(-((x / 0.25) ** 2) - ((y + 0.17) / 0.08) ** 2)
    if rng.random() < 0.3:
        ring = np.exp(-(((x / 0.65) ** 2 + ((y - 0.15) / 0.42) ** 2) ** 3))
        light *= 1 + rng.uniform(-0.65, 0.35) * ring * (
            1 - np.exp(-(((x / 0.33) ** 2 + (y / 0.14) ** 2) ** 2))
        )
    return light


def _enlarged(field: Doubles, size: int) -> Floats:
    return np.asarray(cv2.resize(field.astype(np.float32), (size, size), interpolation=cv2.INTER_LINEAR))
