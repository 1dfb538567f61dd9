"""Video that comes as a whole frame now and then, and between those as only the region around the faces."""

from contextlib import suppress
from functools import partial

import cv2

from lipwise.errors import MediaError
from lipwise.media.images import LazyImage
from lipwise.units import Box, Image


class Canvas:
    """Makes frames of regions. Each is drawn over the last, so that a face that moves leaves no double."""

    def __init__(self) -> None:
        self._newest: LazyImage | None = None  # whole frame
        self._under: LazyImage | None = None  # the whole frame that `_drawn` began as
        self._drawn: Image | None = None

    @property
    def is_blank(self) -> bool:
        return self._newest is None

    def frame(self, image: LazyImage, box: Box | None) -> LazyImage:
        """The first must be whole, which is to have no `box`."""
        if box is None or self._newest is None:
            self._newest = image
            return partial(self._whole, image)
        return partial(self._region, self._newest, image, box)

    def _whole(self, image: LazyImage) -> Image:
        self._under = image
        self._drawn = image()
        return self._drawn

    def _region(self, whole: LazyImage, image: LazyImage, box: Box) -> Image:
        if whole is not self._under:
            with suppress(MediaError):  # then the frame before it will do
                self._whole(whole)
        self._drawn = with_region(whole() if self._drawn is None else self._drawn, image(), box)
        return self._drawn


def with_region(frame: Image, region: Image, box: Box) -> Image:
    """A copy of the `frame` in which the `region` fills the box."""
    (x, y, across, down), (height, width) = box, frame.shape[:2]
    image = frame.copy()
    target = image[
        round(y * height) : round((y + down) * height), round(x * width) : round((x + across) * width)
    ]
    if target.size:
        size = target.shape[1], target.shape[0]
        target[:] = (
            region if region.shape == target.shape else cv2.resize(region, size, interpolation=cv2.INTER_AREA)
        )
    return image
