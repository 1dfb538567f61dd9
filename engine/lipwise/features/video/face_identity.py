"""Telling whether a face is one seen moments ago. This is no face recogniser: it compares edges."""

import math
from collections import deque
from collections.abc import Container
from copy import copy
from dataclasses import dataclass, field
from typing import Self

import cv2
import numpy as np

from lipwise.features.video.face_windows import Window, cut_grey
from lipwise.features.video.mouth_geometry import Pose
from lipwise.units import Floats, Image, Seconds

SAME = 0.78  # the least similarity of two views of one person; chosen on GRID (docs/measurements/lips.md)
_NOVEL = 0.92  # a view less like the kept ones than this is kept too; set by hand
_MEMORY: Seconds = 60.0
_MOST_PEOPLE = 16
_MOST_VIEWS = 8
_SIZE, _CELLS, _ROWS_ABOVE_A_MASK = 32, 8, 5
_DIRECTIONS = np.array([[f(k * math.pi / 4) for k in range(8)] for f in (math.cos, math.sin)], np.float32)


def describe(image: Image, pose: Pose) -> Floats:
    """Histograms of gradients, 8 x 8 x 8, from the hair to the nose.

    Colour is left out, because white balance changes it more than a change of person does.
    """
    (x, y), lift = pose.eyes, 0.2 * pose.scale
    head = Window(x + lift * math.sin(pose.roll), y - lift * math.cos(pose.roll), 1.9 * pose.scale, pose.roll)
    grey = cv2.GaussianBlur(np.log(cut_grey(image, head, _SIZE) + 10), (5, 5), 0.6)
    gradients = np.dstack([cv2.Sobel(grey, -1, 1, 0), cv2.Sobel(grey, -1, 0, 1)]).reshape(-1, 2)
    edges = np.maximum(gradients @ _DIRECTIONS, 0).reshape(_SIZE, _SIZE, -1)
    cells = np.asarray(cv2.resize(edges, (_CELLS, _CELLS), interpolation=cv2.INTER_AREA), np.float32)
    totals = cells.sum(axis=2, keepdims=True)
    return np.sqrt(cells / (totals + 0.3 * totals.mean() + 1e-6))


def similarity(first: Floats, second: Floats, *, covered: bool = False) -> float:
    """The correlation of two descriptions; of their upper parts if the mouth is `covered`."""
    rows = _ROWS_ABOVE_A_MASK if covered else _CELLS
    return cv2.compareHist(first[:rows].ravel(), second[:rows].ravel(), cv2.HISTCMP_CORREL)


@dataclass
class _Person:
    latest: Floats
    time: Seconds
    views: deque[Floats] = field(default_factory=lambda: deque(maxlen=_MOST_VIEWS))

    def likeness(self, view: Floats, covered: bool) -> float:
        return max(similarity(view, kept, covered=covered) for kept in (self.latest, *self.views))


class People:
    """The faces of the last minute, by number. A number is never used for a second person."""

    def __init__(self) -> None:
        self._people: dict[int, _Person] = {}
        self._count = 0

    def fork(self) -> Self:
        twin = copy(self)
        twin._people = {n: _Person(p.latest, p.time, p.views.copy()) for n, p in self._people.items()}
        return twin

    def identify(self, view: Floats, time: Seconds, *, covered: bool, taken: Container[int | None]) -> int:
        """The number of the likeliest person who is not `taken`, or a new one."""
        self._people = dict(sorted(self._people.items(), key=lambda item: -item[1].time)[:_MOST_PEOPLE])
        self.forget(time)
        scores = [(p.likeness(view, covered), n) for n, p in self._people.items() if n not in taken]
        score, number = max(scores, default=(-1.0, -1))
        if score < SAME:
            number, self._count = self._count, self._count + 1
        self.remember(number, view, time)
        return number

    def forget(self, time: Seconds) -> None:
        self._people = {n: person for n, person in self._people.items() if time - person.time < _MEMORY}

    def resembles(self, number: int, view: Floats) -> bool:
        return number in self._people and similarity(view, self._people[number].latest) >= SAME

    def remember(self, number: int, view: Floats, time: Seconds) -> None:
        person = self._people.setdefault(number, _Person(view, time))
        person.latest, person.time = view, time
        if all(similarity(view, kept) < _NOVEL for kept in person.views):
            person.views.append(view)
