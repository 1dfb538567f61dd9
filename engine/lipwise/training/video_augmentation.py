"""Video augmentation: other cameras, lights and face shapes. All the ranges are set by hand."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import cv2
import numpy as np

from lipwise.features.video.face_search import FaceSearch
from lipwise.features.video.face_track import settle
from lipwise.features.video.mouth_geometry import Pose, measure
from lipwise.media.recording import VideoFrame
from lipwise.units import Floats, Image, Seconds

_RATES = (10, 12.5, 15, 20, 25, 30)
_RATE_PROBABILITIES = (0.06, 0.06, 0.13, 0.1, 0.35, 0.3)
_NOISE_SLACK = 32  # each frame takes its noise from a random place in a field this much larger


@dataclass(frozen=True)
class _Condition:
    """A recording condition. Lengths are in units of the distance between the eyes' outer corners."""

    rate: float  # frames a second, at most
    pixels: float  # across the eyes, at most
    angles: tuple[float, float, float]  # pitch, yaw and roll, in radians
    aspect: float  # the face's height is stretched by this factor
    mouth_stretch: tuple[float, float]  # shares, across and down
    mouth_shift: float  # down
    gains: tuple[float, float, float]  # red, green and blue
    gamma: float
    side_light: tuple[float, float]  # the slope of the light's logarithm, across and down
    blur: float
    noise: float  # grey levels
    jpeg: int | None  # quality

    @classmethod
    def draw(cls, rng: np.random.Generator) -> "_Condition":
        def either_way(*limits: float) -> list[float]:
            return [rng.triangular(-limit, 0, limit) for limit in limits]

        pitch, yaw, roll = map(math.radians, either_way(22, 28, 15))
        wider, taller, shift, across, down = either_way(0.25, 0.3, 0.06, 0.7, 0.4)
        red, green, blue = (np.exp(either_way(0.2, 0.08, 0.2)) * rng.uniform(0.5, 1.2)).tolist()
        return cls(
            rate=float(rng.choice(_RATES, p=_RATE_PROBABILITIES)),
            pixels=rng.uniform(38, 90),
            angles=(pitch, yaw, roll),
            aspect=math.exp(*either_way(0.12)),
            mouth_stretch=(wider, taller),
            mouth_shift=shift,
            gains=(red, green, blue),
            gamma=math.exp(*either_way(0.5)),
            side_light=(across, down),
            blur=max(0.0, rng.uniform(-0.02, 0.022)),
            noise=max(0.0, rng.uniform(-2, 7)),
            jpeg=int(rng.integers(30, 90)) if rng.random() < 0.6 else None,
        )


class _Camera:
    """A condition's warp, light and noise, fixed at a face's first pose. The head stays free to move."""

    def __init__(self, condition: _Condition, pose: Pose, rng: np.random.Generator) -> None:
        self._condition, self._rng = condition, rng
        pixels = min(condition.pixels, pose.scale)
        self._size = size = round(3.4 * pixels)
        self._smoothing = 0.5 * math.sqrt((pose.scale / pixels) ** 2 - 1)  # against aliasing
        self._blur = condition.blur * pixels
        steps = (np.arange(size, dtype=np.float32) - size / 2) / np.float32(pixels)
        x, y = np.meshgrid(steps, steps + np.float32(-0.45))  # the mouth is at the origin
        source = _reshape(*_turn(x, y, condition.angles), condition)
        across, down = (axis * pose.scale + centre for axis, centre in zip(source, pose.mouth, strict=True))
        self._maps = cv2.convertMaps(across.astype(np.float32), down.astype(np.float32), cv2.CV_16SC2)
        light = np.exp(np.tanh(condition.side_light[0] * x + condition.side_light[1] * y))
        self._light = (light[..., None] * condition.gains).astype(np.float32)
        self._curve = np.round(255 * np.linspace(0, 1, 256) ** condition.gamma).astype(np.uint8)
        field = rng.standard_normal((size + _NOISE_SLACK, size + _NOISE_SLACK, 3), np.float32)
        self._noise = np.round(condition.noise * field).astype(np.int16)

    def render(self, source: Image) -> Image:
        image = cv2.GaussianBlur(source, (0, 0), self._smoothing) if self._smoothing > 0.4 else source
        image = cv2.remap(image, *self._maps, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
        if self._blur > 0.3:
            image = cv2.GaussianBlur(image, (0, 0), self._blur)
        image = cv2.multiply(cv2.LUT(image, self._curve), self._light, dtype=cv2.CV_8U)
        if self._condition.noise:
            top, left = self._rng.integers(_NOISE_SLACK, size=2)
            noise = self._noise[top : top + self._size, left : left + self._size]
            image = cv2.add(image, noise, dtype=cv2.CV_8U)
        if self._condition.jpeg is not None:
            options = (cv2.IMWRITE_JPEG_QUALITY, self._condition.jpeg)
            _, data = cv2.imencode(".jpg", cv2.cvtColor(image, cv2.COLOR_RGB2BGR), options)
            return np.asarray(cv2.imdecode(data, cv2.IMREAD_COLOR_RGB))
        return np.asarray(image)


def _turn(x: Floats, y: Floats, angles: tuple[float, float, float]) -> tuple[Floats, Floats]:
    """Where points of the picture lie on a flat face turned by `angles`, about 60 cm away."""
    distance = 7.0
    homography = np.array(cv2.Rodrigues(np.array(angles))[0])
    homography[:, 2] = (0, 0, distance)
    homography[2] /= distance
    across, down, depth = np.tensordot(np.linalg.inv(homography), np.stack([x, y, np.ones_like(x)]), 1)
    return across / depth, down / depth


def _reshape(x: Floats, y: Floats, condition: _Condition) -> tuple[Floats, Floats]:
    """Where points of another face lie on the real one. The mouth's changes fade out before the eyes."""
    y = y / condition.aspect
    near = np.exp(-((x / 0.55) ** 2) - (y / 0.4) ** 2)
    wider, taller = condition.mouth_stretch
    return x * (1 - wider * near), y * (1 - taller * near) - condition.mouth_shift * near


def augment(frames: Iterable[VideoFrame], rng: np.random.Generator) -> Iterator[VideoFrame]:
    """A clip under one random condition, cropped to the head of its largest face.

    Frames keep their times; a lower rate drops some, and a higher one adds none. Frames before
    the first face pass unchanged.
    """
    condition = _Condition.draw(rng)
    camera: _Camera | None = None
    shape: tuple[int, ...] = ()
    due: Seconds = -math.inf
    for frame in frames:
        if frame.time < due - 0.004:  # containers round times
            continue
        due = max(due, frame.time - 0.5 / condition.rate) + 1 / condition.rate
        if frame.image.shape != shape:
            shape, camera = frame.image.shape, None
            search = FaceSearch(shape[1], shape[0])
        if camera is None and (pose := largest_face(search, frame)):
            camera = _Camera(condition, pose, rng)
        yield VideoFrame(frame.time, camera.render(frame.image)) if camera else frame


def largest_face(search: FaceSearch, frame: VideoFrame) -> Pose | None:
    for window in sorted(search.find(frame.image, frame.time, []), key=lambda window: -window.side):
        if settled := settle(frame.image, window):
            return measure(settled[0].points)[0]
    return None
