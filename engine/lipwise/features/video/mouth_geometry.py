"""Head pose, and measures of the lips, jaw and cheeks that do not depend on it."""

import math
from typing import NamedTuple

import numpy as np

from lipwise.compiling import cached_kernel
from lipwise.units import Floats

# Numbers are vertices of MediaPipe's face mesh. Pairs are mirror images, the image's left first.
_EYES_AND_TEMPLES = ((33, 263), (133, 362), (130, 359), (226, 446), (143, 372), (127, 356))
_BROW = (151, 9, 8, 108, 337)
_NOSE = (2, 97, 326, 98, 327)
_OUTER_LIPS = (61, 40, 37, 0, 267, 270, 291, 321, 314, 17, 84, 91)
_CORNERS = (61, 291)

_ACROSS, _DOWN, _BACK = range(3)
# Each measure is the offset from the mean of some vertices to that of others, along an axis of the head.
_MEASURES = {
    "inner height": (_DOWN, (82, 13, 312), (87, 14, 317)),
    "inner height at the sides": (_DOWN, (80, 310), (88, 318)),
    "outer height": (_DOWN, (37, 0, 267), (84, 17, 314)),
    "outer height at the sides": (_DOWN, (40, 270), (91, 321)),
    "upper lip thickness": (_DOWN, (37, 0, 267), (82, 13, 312)),
    "upper lip drop": (_DOWN, _NOSE, (37, 0, 267)),
    "corner drop": (_DOWN, _NOSE, _CORNERS),
    "chin drop": (_DOWN, _NOSE, (148, 152, 377)),
    "lower lip to chin": (_DOWN, (84, 17, 314), (208, 199, 428)),
    "jaw drop at the sides": (_DOWN, _NOSE, (136, 365, 150, 379)),
    "cheek drop": (_DOWN, _NOSE, (205, 425, 207, 427)),
    "outer width": (_ACROSS, (61,), (291,)),
    "inner width": (_ACROSS, (78,), (308,)),
    "upper lip width": (_ACROSS, (40, 39), (270, 269)),
    "lower lip width": (_ACROSS, (91, 181), (321, 405)),
    "cheek width": (_ACROSS, (207, 216, 212), (427, 436, 432)),
    "jaw width": (_ACROSS, (172, 136), (397, 365)),
    "nose width": (_ACROSS, (129, 98), (358, 327)),
    "upper lip protrusion": (_BACK, (37, 0, 267), _NOSE),
    "lower lip protrusion": (_BACK, (84, 17, 314), _NOSE),
    "corner protrusion": (_BACK, _CORNERS, _NOSE),
    "lower lip tuck": (_BACK, (82, 13, 312), (87, 14, 317)),
    "chin protrusion": (_BACK, (208, 199, 428), _NOSE),
}
GEOMETRY_NAMES = (*_MEASURES, "root of the opening's area")


def _mean_of(vertices: tuple[int, ...]) -> Floats:
    weights = np.zeros(468, np.float32)
    weights[list(vertices)] = 1 / len(vertices)
    return weights


_LEFT, _RIGHT = zip(*_EYES_AND_TEMPLES, strict=True)
_SPANS = np.stack([_mean_of(end) - _mean_of(start) for _, start, end in _MEASURES.values()])
_AXES = np.array([axis for axis, _, _ in _MEASURES.values()])
_HEAD = np.stack(
    [
        _mean_of(_RIGHT) - _mean_of(_LEFT),
        _mean_of(_NOSE) - _mean_of(_BROW),
        _mean_of(_OUTER_LIPS),
        _mean_of(_LEFT + _RIGHT),
    ]
)
_SUMS = np.vstack([_HEAD, _SPANS])
_INNER_HEIGHT, _INNER_WIDTH = (GEOMETRY_NAMES.index(name) for name in ("inner height", "inner width"))


class Pose(NamedTuple):
    mouth: tuple[float, float]  # the centre of the lips, in pixels
    eyes: tuple[float, float]
    scale: float  # about the distance between the eyes' outer corners, were the face frontal
    roll: float  # radians
    yaw: float


def measure(points: Floats) -> tuple[Pose, Floats]:
    """The pose of a mesh, and its `GEOMETRY_NAMES` in units of the pose's scale.

    The head's axes come from vertices that speech does not move.
    """
    sums, geometry = _SUMS @ points, np.empty(len(GEOMETRY_NAMES), np.float32)
    scale, roll, yaw = _along_the_head(sums, geometry)
    mouth, eyes = sums[2:4, :2].tolist()
    return Pose(tuple(mouth), tuple(eyes), scale, roll, yaw), geometry


@cached_kernel(error_model="numpy")
def _along_the_head(sums: Floats, geometry: Floats) -> tuple[float, float, float]:
    """Fills `geometry`, and returns the scale, the roll and the yaw."""
    scale = max(math.sqrt(sums[0, 0] ** 2 + sums[0, 1] ** 2 + sums[0, 2] ** 2), 1e-3)
    ax, ay, az = sums[0, 0] / scale, sums[0, 1] / scale, sums[0, 2] / scale
    shared = sums[1, 0] * ax + sums[1, 1] * ay + sums[1, 2] * az
    dx, dy, dz = sums[1, 0] - shared * ax, sums[1, 1] - shared * ay, sums[1, 2] - shared * az
    length = max(math.sqrt(dx**2 + dy**2 + dz**2), 1e-3)
    dx, dy, dz = dx / length, dy / length, dz / length
    axes = (ax, ay, az), (dx, dy, dz), (ay * dz - az * dy, az * dx - ax * dz, ax * dy - ay * dx)
    for i in range(len(_AXES)):
        x, y, z = axes[_AXES[i]]
        geometry[i] = (sums[4 + i, 0] * x + sums[4 + i, 1] * y + sums[4 + i, 2] * z) / scale
    # The root spreads out small openings, where closures are told from near closures.
    geometry[-1] = math.sqrt(max(geometry[_INNER_HEIGHT] * geometry[_INNER_WIDTH], 0.0) + 1e-3)
    return scale, math.atan2(ay, ax), math.atan2(az, math.hypot(ax, ay))
