"""How much the pixels of a face change: not at all in a frozen picture, and abruptly at a cut."""

import cv2
import numpy as np

from lipwise.features.face_windows import Window
from lipwise.units import Image, Seconds

_SAMPLES = 40  # about this many pixels each way are compared, unfiltered so that noise shows
_IDENTICAL = 0.02  # mean grey levels: allows for a codec touching up a still picture
_ABRUPT = 0.08  # of the mean level


class FaceMotion:
    def __init__(self, image: Image, time: Seconds, face: Window) -> None:
        self.abrupt = False
        self.still_for: Seconds = 0.0
        self._changed = time
        self._keep(image, face)

    def update(self, image: Image, time: Seconds, face: Window) -> None:
        now = np.ascontiguousarray(image[self._region])
        change = cv2.norm(now, self._samples, cv2.NORM_L1) / now.size
        self.abrupt = change > _ABRUPT * cv2.norm(now, cv2.NORM_L1) / now.size
        if change > _IDENTICAL:
            self._changed = time
            self._keep(image, face)
        self.still_for = abs(time - self._changed)

    def _keep(self, image: Image, face: Window) -> None:
        reach = face.side / 3
        step = max(1, round(2 * reach / _SAMPLES))
        self._region = tuple(
            slice(max(0, int(c - reach)), int(c + reach) + 1, step) for c in (face.y, face.x)
        )
        self._samples = image[self._region].copy()
