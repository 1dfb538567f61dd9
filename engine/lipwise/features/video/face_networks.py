"""MediaPipe's BlazeFace detector, run by LiteRT, and its face mesh. Both use the calling thread."""

import math
import os
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from importlib import resources
from importlib.util import find_spec
from typing import NamedTuple

import cv2
import numpy as np

from lipwise.compiling import cached_kernel
from lipwise.errors import ModelError
from lipwise.features.video.face_mesh import MeshNetwork
from lipwise.features.video.face_windows import Window, cut
from lipwise.units import Floats, Image

DETECTOR = "face_detection_short_range.tflite"
MESH = "face_landmark.tflite"
_DETECTOR_SIZE = 128
_MESH_SIZE = 192
_MARGIN = 1.5  # the mesh was trained on windows this much larger than the face


_BANNER = b"INFO: Created TensorFlow Lite XNNPACK delegate for CPU."
_first_load = threading.Lock()  # taken once and never released


@contextmanager
def _without_banner() -> Iterator[None]:
    """LiteRT announces its first interpreter on descriptor 2, and has no switch for that.

    Whatever else is written there meanwhile is passed on.
    """
    with ExitStack() as stack:
        if _first_load.acquire(blocking=False):
            with suppress(OSError):  # with no stderr or no temporary folder, let the banner be
                stderr = stack.enter_context(os.fdopen(os.dup(2), "wb"))
                held = stack.enter_context(tempfile.TemporaryFile())
                stack.callback(lambda: stderr.writelines(line for line in held if line.strip() != _BANNER))
                stack.callback(held.seek, 0)
                stack.callback(os.dup2, stderr.fileno(), 2)
                os.dup2(held.fileno(), 2)
        yield


@contextmanager
def _weights(name: str) -> Iterator[bytes]:
    path = resources.files("lipwise_models") / "face" / name
    try:
        yield path.read_bytes()
    except (OSError, ValueError, RuntimeError) as error:
        raise ModelError(
            f"{path}: the face weights are missing or damaged. The package build adds them, so "
            "install Lipwise again with pip, or do without video by --streams audio."
        ) from error


@cache
def mesh_network() -> MeshNetwork:
    with _weights(MESH) as weights:
        return MeshNetwork(weights)


class _Network:
    def __init__(self, name: str) -> None:
        from ai_edge_litert.interpreter import Interpreter

        with _weights(name) as weights, _without_banner():
            self._interpreter = Interpreter(model_content=weights, num_threads=1)
            self._interpreter.allocate_tensors()
        self._input = self._interpreter.tensor(self._interpreter.get_input_details()[0]["index"])
        self._outputs = [output["index"] for output in self._interpreter.get_output_details()]

    def run(self, pixels: Image, lowest: float) -> list[Floats]:
        """The outputs for `pixels` scaled to lie between `lowest` and 1."""
        np.multiply(pixels, np.float32((1 - lowest) / 255), out=self._input()[0])
        self._input()[0] += np.float32(lowest)
        self._interpreter.invoke()
        return [self._interpreter.get_tensor(index) for index in self._outputs]


class _OpenCvDetector:
    """For Intel Macs, which have no LiteRT. It gives the same outputs in 2.5 times the time."""

    def __init__(self, name: str) -> None:
        with _weights(name) as weights:
            try:
                self._network = cv2.dnn.readNetFromTFLite(np.frombuffer(weights, np.uint8))
            except cv2.error as error:
                raise ValueError(error) from error

    def run(self, pixels: Image, lowest: float) -> list[Floats]:
        scaled = pixels * np.float32((1 - lowest) / 255) + np.float32(lowest)
        self._network.setInput(np.ascontiguousarray(scaled.transpose(2, 0, 1)[None]))
        return [
            np.array(output, np.float32) for output in self._network.forward(["regressors", "classificators"])
        ]


class _Networks(threading.local):
    """Each thread's interpreters. They are stateless but not thread-safe, so a thread's trackers share."""

    def __init__(self) -> None:
        self._loaded: dict[str, _Network | _OpenCvDetector] = {}

    def __getitem__(self, name: str) -> _Network | _OpenCvDetector:
        if name not in self._loaded:
            self._loaded[name] = (_Network if find_spec("ai_edge_litert") else _OpenCvDetector)(name)
        return self._loaded[name]


_networks = _Networks()


def _anchors(cells: int, each: int) -> Floats:
    rows, columns = np.divmod(np.arange(cells * cells), cells)
    centres = (np.stack([columns, rows], axis=1) + 0.5) / cells
    return np.repeat(centres, each, axis=0).astype(np.float32)


_ANCHORS = np.concatenate([_anchors(16, 2), _anchors(8, 6)])


def detect(image: Image, view: Window) -> list[Window]:
    """Windows for the mesh around the faces in an upright `view`, surest first."""
    pixels = cut(image, view, _DETECTOR_SIZE, extend=False)
    boxes, logits = _networks[DETECTOR].run(pixels, -1.0)
    logits = logits.ravel()
    hits = np.flatnonzero(logits > 0)
    hits = hits[np.argsort(-logits[hits], kind="stable")]
    # A row is the centre, the size, then the two eyes and four more points.
    rows = boxes[0, hits, :8] / _DETECTOR_SIZE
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
    raw, presence = mesh_network().run(cut(image, window, _MESH_SIZE))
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
