"""How much the pixels of a face change: not at all in a frozen picture, and abruptly at a cut."""

import cv2
import numpy as np

from lipwise.features.video.face_windows import Window
from lipwise.units import Image, Seconds

# All set by hand.
_SAMPLES = 40  # pixels each way that are compared, unfiltered so that noise shows
_IDENTICAL = 0.08  # mean grey levels: allows for a codec touching up a still picture
_KEY_FRAME = 3.0  # a key frame changes a still picture by up to this much...
_LONE: Seconds = 0.25  # ...so a smaller change counts only this soon after another
_ABRUPT = 0.08  # of the mean level


class FaceMotion:
    def __init__(self, image: Image, time: Seconds, face: Window) -> None:
        self.abrupt = False
        self.still_for: Seconds = 0.0
        self._changed = self._moved = time
        self._region = _region(face)
        self._samples = self._sample(image)

    def update(self, image: Image, time: Seconds, face: Window) -> None:
        now = self._sample(image)
        change = cv2.norm(now, self._samples, cv2.NORM_L1) / now.size
        self.abrupt = change > _ABRUPT * cv2.norm(now, cv2.NORM_L1) / now.size
        if change > _IDENTICAL:
            if change > _KEY_FRAME or abs(time - self._changed) < _LONE:
                self._moved = time
            self._changed = time
        self.still_for = abs(time - self._moved)
        before, self._region = self._region, _region(face)
        self._samples = now if self._region == before else self._sample(image)

    def _sample(self, image: Image) -> Image:
        size = (_SAMPLES, _SAMPLES)
        return np.asarray(cv2.resize(image[self._region], size, interpolation=cv2.INTER_NEAREST))


def _region(face: Window) -> tuple[slice, slice]:
    x, y, reach = face.x, face.y, face.side / 3
    return slice(max(0, int(y - reach)), int(y + reach) + 1), slice(
        max(0, int(x - reach)), int(x + reach) + 1
    )
