"""MediaPipe's BlazeFace detector, run by ONNX Runtime, and its face mesh. Both use the calling thread."""

import math
import zlib
from contextlib import suppress
from functools import cache
from importlib import resources
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from lipwise.compiling import cached_kernel
from lipwise.errors import ModelError
from lipwise.features.video.face_windows import Window, cut
from lipwise.pretrained.runtime import packed_session
from lipwise.units import Floats, Image
from lipwise_models import FACE_DETECTOR

if TYPE_CHECKING:  # they import `tflite`, which is 190 modules that audio does not need
    from lipwise.features.video.face_mesh import MeshNetwork
    from lipwise.features.video.tflite_graph import Graph

MESH, _MESH_CHECKSUM = "face_landmark.tflite", 0xFE66FBA3
_WAY_OUT = "do without video by --streams audio"
_DETECTOR_SIZE = 128
_MESH_SIZE = 192
_MARGIN = 1.5  # the mesh was trained on windows this much larger than the face


def mesh_graph() -> "Graph":
    from lipwise.features.video.tflite_graph import Graph

    path = resources.files("lipwise_models") / "face" / MESH
    with suppress(OSError):
        if zlib.crc32(content := path.read_bytes()) == _MESH_CHECKSUM:
            return Graph(content)
    raise ModelError(
        f"{path}: the face weights are missing or damaged. Install Lipwise again, or {_WAY_OUT}."
    )


@cache
def mesh_network() -> "MeshNetwork":
    from lipwise.features.video.face_mesh import MeshNetwork

    return MeshNetwork(mesh_graph())


def detector_outputs(pixels: Image) -> list[Floats]:
    """Flat: 16 coordinates for each anchor, and the log-odds of a face at each."""
    return packed_session(FACE_DETECTOR, _WAY_OUT).run(
        None, {"pixels": pixels[None] * np.float32(2 / 255) - np.float32(1)}
    )


def _anchors(cells: int, each: int) -> Floats:
    rows, columns = np.divmod(np.arange(cells * cells), cells)
    centres = (np.stack([columns, rows], axis=1) + 0.5) / cells
    return np.repeat(centres, each, axis=0).astype(np.float32)


_ANCHORS = np.concatenate([_anchors(16, 2), _anchors(8, 6)])


def detect(image: Image, view: Window) -> list[Window]:
    """Windows for the mesh around the faces in an upright `view`, surest first."""
    boxes, logits = detector_outputs(cut(image, view, _DETECTOR_SIZE, extend=False))
    hits = np.flatnonzero(logits > 0)
    hits = hits[np.argsort(-logits[hits], kind="stable")]
    # A row is the centre, the size, then the two eyes and four more points.
    rows = boxes.reshape(len(logits), -1)[hits, :8] / _DETECTOR_SIZE
    rows[:, :2] += _ANCHORS[hits]
    faces = []
    while len(rows):
        same = np.hypot(*(rows[:, :2] - rows[0, :2]).T) <= abs(rows[0, 2]) / 2
        x, y, width, height, x0, y0, x1, y1 = rows[same].mean(axis=0).tolist()
        rows = rows[~same]
        if min(width, height) > 0:
            x, y = view.x + (x - 0.5) * view.side, view.y + (y - 0.5) * view.side
            faces.append(Window(x, y, _MARGIN * max(width, height) * view.side, math.atan2(y1 - y0, x1 - x0)))
    return faces


class Mesh(NamedTuple):
    points: Floats  # 468 x (x, y, depth), in pixels of the image
    presence: float  # the log-odds that there is a face
    window: Window  # where to look for this face next


def fit_mesh(image: Image, window: Window) -> Mesh:
    pixels = cut(image, window, _MESH_SIZE)
    raw, presence = mesh_network().run(pixels)
    points = window.locate(raw.reshape(-1, 3) / np.float32(_MESH_SIZE))
    x, y, side, angle = _bounds(points)
    return Mesh(points, presence.item(), Window(x, y, _MARGIN * side, angle))


@cached_kernel()
def _bounds(points: Floats) -> tuple[float, float, float, float]:
    """The centre, side and angle of the least square around a mesh that is level with its eyes."""
    angle = math.atan2(points[263, 1] - points[33, 1], points[263, 0] - points[33, 0])  # their outer corners
    cos, sin = math.cos(angle), math.sin(angle)
    left, top, right, bottom = math.inf, math.inf, -math.inf, -math.inf
    for i in range(len(points)):
        x, y = cos * points[i, 0] + sin * points[i, 1], cos * points[i, 1] - sin * points[i, 0]
        left, top, right, bottom = min(left, x), min(top, y), max(right, x), max(bottom, y)
    x, y = (left + right) / 2, (top + bottom) / 2
    return x * cos - y * sin, x * sin + y * cos, max(right - left, bottom - top, 1.0), angle
