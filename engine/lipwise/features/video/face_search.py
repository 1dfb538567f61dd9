"""Finding new faces at little cost: the detector looks only where the picture has changed."""

import math
from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import dataclass
from typing import Self

import cv2
import numpy as np

from lipwise.features.video.face_networks import detect
from lipwise.features.video.face_windows import Window
from lipwise.units import Floats, Image, Seconds

# All set by hand.
_SMALLEST_VIEW = 300  # pixels; the detector finds faces down to about a seventh of its view
_CELLS = 64  # along the thumbnail's longer side
_CHANGE = 12.0  # grey levels, in a cell
_CHANGED_SHARE = 0.015  # of a view's cells: about the area of the smallest face
_FLAT = 2.0  # the standard deviation of a view that shows nothing
_EMPTY_PERIOD: Seconds = 0.1
_BUSY_PERIOD: Seconds = 0.5
_STALE: Seconds = 4.0  # even an unchanged view gets another look after this long
_EMPTY_LOOKS, _BUSY_LOOKS = 3, 2  # views at most, a search


@dataclass
class _View:
    window: Window
    cells: tuple[slice, slice]
    seen: Floats | None = None  # its part of the thumbnail at the last look
    time: Seconds = -math.inf


def _windows(width: int, height: int) -> Iterator[Window]:
    """The whole frame; the same with a margin, for a face that fills it; then overlapping tiles."""
    longer = max(width, height)
    yield Window(width / 2, height / 2, longer)
    yield Window(width / 2, height / 2, 1.6 * longer)
    for side in (longer / 2, longer / 4):
        if side >= _SMALLEST_VIEW:
            for y in _centres(height, side):
                yield from (Window(x, y, side) for x in _centres(width, side))


def _centres(length: int, side: float) -> list[float]:
    if length <= 1.15 * side:
        return [length / 2]
    return np.linspace(side / 2, length - side / 2, math.ceil((length - side) / (0.75 * side)) + 1).tolist()


class FaceSearch:
    """Chooses when and where to run the detector, for frames of one size."""

    def __init__(self, width: int, height: int) -> None:
        self._cell = max(width, height) / _CELLS
        self._size = (max(1, round(width / self._cell)), max(1, round(height / self._cell)))
        self._views = [_View(window, self._cells(window)) for window in _windows(width, height)]
        self._searched: Seconds = -math.inf
        self._swept = False

    def fork(self) -> Self:
        twin = copy(self)
        twin._views = [_View(view.window, view.cells, view.seen, view.time) for view in self._views]
        return twin

    def is_due(self, time: Seconds, *, tracking: bool) -> bool:
        return not 0 <= time - self._searched < (_BUSY_PERIOD if tracking else _EMPTY_PERIOD)

    def restart(self) -> None:
        """Search the very next frame, whole frame first: a face was lost and may still be in it."""
        self._searched = -math.inf
        for view in self._views:
            view.seen = None
        self._views[0].time = -math.inf

    def find(self, image: Image, time: Seconds, tracked: Sequence[Window]) -> list[Window]:
        """Likely faces, which may include tracked ones. Most calls do nothing."""
        if not self.is_due(time, tracking=bool(tracked)):
            return []
        thumbnail = self._thumbnail(image)
        if thumbnail.std() < _FLAT:  # as when a camera starts: the next frame may be the first real one
            return []
        self._searched = time
        free = np.ones(thumbnail.shape, bool)
        for window in tracked:
            free[self._cells(window)] = False
        due = [view for view in self._views if self._needs_look(view, thumbnail, free, time)]
        due.sort(key=lambda view: (bool(tracked) or view is not self._views[0], view.time))
        if self._swept:
            due = due[: _BUSY_LOOKS if tracked else _EMPTY_LOOKS]
        self._swept = True
        faces: list[Window] = []
        for view in due:
            view.seen, view.time = thumbnail[view.cells], time
            if view is self._views[1] and (faces or tracked):
                continue
            faces += detect(image, view.window)
            if faces and view is self._views[0]:
                self._views[1].seen, self._views[1].time = view.seen, time
                break
        return faces

    def _needs_look(self, view: _View, thumbnail: Floats, free: np.ndarray, time: Seconds) -> bool:
        now = thumbnail[view.cells]
        if not now.size or now.std() < _FLAT:
            return False
        max_age = _BUSY_PERIOD if view is self._views[0] and free.all() else _STALE
        if view.seen is None or abs(time - view.time) > max_age:
            return True
        changed = (np.abs(now - view.seen) > _CHANGE) & free[view.cells]
        return bool(changed.mean() > _CHANGED_SHARE)

    def _thumbnail(self, image: Image) -> Floats:
        columns, rows = self._size
        samples = cv2.resize(image, (2 * columns, 2 * rows), interpolation=cv2.INTER_LINEAR)
        grey = cv2.cvtColor(samples, cv2.COLOR_RGB2GRAY).astype(np.float32)
        return np.asarray(cv2.resize(grey, self._size, interpolation=cv2.INTER_AREA))

    def _cells(self, window: Window) -> tuple[slice, slice]:
        def span(centre: float) -> slice:
            low, high = (centre - window.side / 2) / self._cell, (centre + window.side / 2) / self._cell
            return slice(max(0, math.floor(low)), max(0, math.ceil(high)))

        return span(window.y), span(window.x)
