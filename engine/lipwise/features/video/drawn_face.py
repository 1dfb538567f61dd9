"""A drawing that the tracker takes for a face, to run its kernels before there is a real one."""

import cv2
import numpy as np

from lipwise.units import Image

_SKIN, _DARK, _WHITE, _LIP = (215, 165, 135), (50, 35, 30), (240, 240, 235), (170, 80, 80)


def drawn_face(opening: int) -> Image:
    """320 x 320 pixels, with the lips `opening` pixels from their middle."""
    image = np.full((320, 320, 3), (110, 125, 140), np.uint8)
    ovals = [((160, 135), (84, 100), _DARK), ((160, 165), (72, 98), _SKIN)]
    for x in (130, 190):
        ovals += [((x, 125), (18, 3), _DARK), ((x, 143), (15, 7), _WHITE), ((x, 143), (6, 6), _DARK)]
    ovals += [((160, 182), (13, 7), (180, 125, 100)), ((160, 215), (27, 8 + opening), _LIP)]
    for centre, axes, colour in [*ovals, ((160, 215), (20, opening), _DARK)]:
        cv2.ellipse(image, centre, axes, 0, 0, 360, colour, cv2.FILLED)
    return np.asarray(cv2.GaussianBlur(image, (0, 0), 1.2), np.uint8)
