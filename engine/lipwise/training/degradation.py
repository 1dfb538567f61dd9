"""Made-up noise and spoilt video, to show an estimator what goes wrong. All the ranges are set by hand."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Literal, TypeAlias, get_args

import cv2
import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from lipwise.features.video.lips import LipTracker
from lipwise.media.recording import VideoFrame
from lipwise.units import Image, Samples

Damage: TypeAlias = Literal["blurred", "covered", "turned", "dropped"]
DAMAGES: tuple[Damage, ...] = get_args(Damage)
_BABBLE_SHARE = 0.75


def made_up_noise(voices: Sequence[Samples], length: int, rng: np.random.Generator) -> Samples:
    """Babble of the clips themselves at other speeds, or a coloured noise that swells and fades."""
    size = next_fast_len(length, real=True)
    if rng.random() < _BABBLE_SHARE:
        noise, tilt = sum(_other_voice(voices, size, rng) for _ in range(rng.integers(4, 17))), 0.0
    else:
        swell = np.exp(_curve(size, 12, rng.uniform(0, 0.8), rng))
        noise, tilt = rng.standard_normal(size) * swell, rng.uniform(0, 5)
    spectrum = rfft(np.asarray(noise, np.float32))
    pitch = np.sqrt(np.linspace(0, 1, len(spectrum)))
    colour = np.interp(pitch, np.linspace(0, 1, 6), 0.5 * rng.standard_normal(6)) - tilt * pitch
    return irfft(spectrum * np.exp(colour).astype(np.float32), size)[:length]


def _other_voice(voices: Sequence[Samples], size: int, rng: np.random.Generator) -> Samples:
    voice, speed = voices[int(rng.integers(len(voices)))], np.exp(rng.uniform(-0.25, 0.45))
    places = rng.integers(len(voice)) + speed * np.arange(size)
    before = places.astype(np.int64)
    low, high = voice.take(before, mode="wrap"), voice.take(before + 1, mode="wrap")
    return (low + (places - before).astype(np.float32) * (high - low)) / (voice.std() + np.float32(1e-9))


def _curve(size: int, knots: int, deviation: float, rng: np.random.Generator) -> np.ndarray:
    return np.interp(np.arange(size), np.linspace(0, size, knots), deviation * rng.standard_normal(knots))


def spoilt(frames: Iterable[VideoFrame], damage: Damage, rng: np.random.Generator) -> Iterator[VideoFrame]:
    """The clip, with that damage in spells of about a third of a second that take a third of the time."""
    mouth, until, damaged, strength = None, 0.0, True, 0.0
    for frame in frames:
        if mouth is None and (faces := LipTracker().push(frame.image, frame.time)):
            mouth = np.array(max(faces, key=lambda face: face.mouth[2]).mouth) * (
                frame.image.shape[1::-1] * 2
            )
        if frame.time >= until:
            damaged, strength = not damaged, rng.uniform(0.4, 1) * rng.choice([-1, 1])
            until = frame.time + rng.uniform(0.15, 0.5) * (1 if damaged else 2)
        if not damaged or mouth is None:
            yield frame
        elif damage != "dropped":
            yield VideoFrame(frame.time, _DRAW[damage](frame.image, mouth, strength))


def _blurred(image: Image, mouth: np.ndarray, strength: float) -> Image:
    return np.asarray(cv2.blur(image, (1 + round(0.5 * abs(strength) * mouth[2]),) * 2))


def _covered(image: Image, mouth: np.ndarray, strength: float) -> Image:
    """By a patch of the cheek's colour, as a hand is, which comes from one side."""
    x, y, width, height = mouth
    centre = round(x + width * (0.5 + np.sign(strength) - strength)), round(y + height / 2)
    cheek = image[int(np.clip(y - 0.4 * width, 0, len(image) - 1)), int(np.clip(x, 0, image.shape[1] - 1))]
    axes = round(0.65 * width), round(0.45 * width)
    return np.asarray(cv2.ellipse(image.copy(), centre, axes, 0, 0, 360, (0.9 * cheek).tolist(), -1))


def _turned(image: Image, mouth: np.ndarray, strength: float) -> Image:
    """As a flat face is that turns by up to 60 degrees."""
    x, y, width, height = mouth
    yaw, shift = (
        np.radians(60) * strength,
        np.array([[1, 0, x + width / 2], [0, 1, y + height / 2], [0, 0, 1]]),
    )
    turn = np.array([[np.cos(yaw), 0, 0], [0, 1, 0], [np.sin(yaw) / (8 * width), 0, 1]])
    warp = shift @ turn @ np.linalg.inv(shift)
    return np.asarray(cv2.warpPerspective(image, warp, image.shape[1::-1], borderMode=cv2.BORDER_REPLICATE))


_DRAW = {"blurred": _blurred, "covered": _covered, "turned": _turned}
