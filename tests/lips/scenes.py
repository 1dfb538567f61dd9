"""Synthetic video, made from a public-domain portrait or from frames of a recording."""

from functools import cache

import cv2
import numpy as np
from matplotlib import cbook

from lipwise.features.video.lips import LipTracker
from lipwise.media.recording import Recording, VideoFrame

COVERS = ("black", "skin", "noise", "checks", "pixelated", "photo", "mask", "fingers")


@cache
def portrait():
    path = cbook.get_sample_data("grace_hopper.jpg", asfileobj=False)
    return cv2.imread(str(path), cv2.IMREAD_COLOR_RGB)


def images(path):
    with Recording(path) as recording:
        return [piece.image for piece in recording if isinstance(piece, VideoFrame)]


def live(image, count):
    """A still scene with a grey level of sensor noise."""
    noise = np.random.default_rng(0).integers(-1, 2, (image.shape[0] + count, *image.shape[1:]), np.int16)
    return [cv2.add(image, noise[i : i + len(image)], dtype=cv2.CV_8U) for i in range(count)]


def track(frames, rate=25, **options):
    tracker = LipTracker(**options)
    return [tracker.push(image, index / rate) for index, image in enumerate(frames)]


def room(*people, size=(1080, 1920)):
    """A wall with pictures on it, each given as (image, left, top, height)."""
    wall = np.full((*size, 3), 110, np.uint8)
    for image, left, top, height in people:
        width = round(height * image.shape[1] / image.shape[0])
        wall[top : top + height, left : left + width] = cv2.resize(
            image, (width, height), interpolation=cv2.INTER_AREA
        )
    return wall


def cover(image, mouth, kind, seed=0):
    rng = np.random.default_rng(seed)
    left, top, width, height = np.multiply(mouth, image.shape[1::-1] * 2)
    x, y, reach = left + width / 2, top + height / 2, rng.uniform(0.45, 0.8)
    image = image.copy()
    rows, columns = (slice(int(c - reach * s), int(c + reach * s)) for c, s in ((y, height), (x, width)))
    patch = image[rows, columns]
    skin, size = patch.mean(axis=(0, 1)), patch.shape[1::-1]

    def oval(down, across, tall, angle, colour):
        axes = (int(across * width), int(tall * height))
        cv2.ellipse(image, (int(x), int(y + down * height)), axes, angle, 0, 360, list(colour), -1)

    match kind:
        case "black" | "skin":
            patch[:] = skin if kind == "skin" else 0
        case "noise":
            patch[:] = rng.integers(0, 256, patch.shape)
        case "checks":
            patch[:] = (np.indices(patch.shape[:2]) // rng.integers(3, 12)).sum(axis=0)[..., None] % 2 * 150
        case "pixelated":
            blocks = cv2.resize(patch, (3, 2), interpolation=cv2.INTER_AREA)
            patch[:] = cv2.resize(blocks, size, interpolation=cv2.INTER_NEAREST)
        case "photo":
            patch[:] = cv2.resize(portrait()[rng.integers(350, 470) :, rng.integers(380) :][:120, :120], size)
        case "mask":
            oval(0.1, 0.85, 1.2, 0, (150, 190, 220))
            for pleat in (-0.4, 0, 0.4):
                oval(pleat, 0.7, 0.03, 0, (120, 155, 185))
        case "fingers":
            angle = rng.uniform(-25, 25)
            for down in 0.42 * (np.arange(-1.5, 2) + rng.uniform(-0.2, 0.2)):
                oval(down, 0.9, 0.25, angle, 0.55 * skin)
                oval(down, 0.9, 0.21, angle, 1.05 * skin)
    return image
