"""Video that comes as a whole frame now and then, and between those as only the region around the faces."""

import cv2

from lipwise.units import Box, Image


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
