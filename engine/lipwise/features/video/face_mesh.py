"""MediaPipe's face mesh, laid out for `convolutions.py`."""

import threading

import numpy as np
from tflite import BuiltinOperator

from lipwise.features.video.convolutions import SCRATCH, SIZE, STEM, convolve, read_out
from lipwise.features.video.tflite_graph import Graph
from lipwise.simd import WIDTH, aligned, halved, panels
from lipwise.units import Floats, Image

_LONGEST_ROW = 1664  # floats in a row of any plane
_SHIFT = 3 * _LONGEST_ROW  # a block writes its plane this far before its source, over it
_LAST_SHARED = 6  # planes up to this side have more than one reader, and are kept apart


class MeshNetwork:
    """The mesh network. Its kernel checks no index, so it is given no other graph. Threads may share it."""

    def __init__(self, graph: Graph) -> None:
        stem, *planes = (
            tensor for tensor, step in graph.makers.items() if step.code == BuiltinOperator.PRELU
        )
        tables = [_panels(_convolution(graph, stem)[1])]
        places = {stem: SCRATCH + _SHIFT * len(planes)}
        end, blocks = places[stem] + _extent(SIZE // 2, STEM), []
        for plane in planes:
            source, mixing = _convolution(graph, plane)
            if graph.makers[source].code == BuiltinOperator.DEPTHWISE_CONV_2D:
                source, spatial = graph.affine(source)
            else:  # a lone 1 x 1 convolution: the middle tap passes each pixel on
                spatial = np.outer(
                    np.eye(10, dtype=np.float32)[5], np.ones(graph.shape(source)[3], np.float32)
                )
            (_, before, _, inputs), (_, side, _, outputs) = graph.shape(source), graph.shape(plane)
            if before > _LAST_SHARED:
                places[plane] = places[source] - _SHIFT
            else:
                places[plane], end = end + _LONGEST_ROW, end + _LONGEST_ROW + _extent(side, outputs)
            tables += [_panels(spatial), _panels(mixing)]
            rows = [sum(map(len, tables[:last])) // WIDTH for last in (-2, -1)]
            blocks.append([places[source], places[plane], side, before // side, inputs, outputs, *rows])
        self._table = aligned(sum(map(len, tables)) // WIDTH)
        np.concatenate(tables, out=self._table)
        self._blocks, self._arena_rows = np.array(blocks, np.int64), end // WIDTH + 1
        self._heads = []  # each is a convolution of a whole 3 x 3 x 32 plane
        for source, matrix in map(graph.affine, graph.outputs):
            picks = places[source] + np.arange(3 * 4 * 32).reshape(3, -1)[:, : 3 * 32].ravel()
            self._heads.append((picks, halved(panels(matrix)), matrix.shape[1]))
        self._local = threading.local()

    def run(self, pixels: Image) -> list[Floats]:
        """For 192 x 192 RGB pixels: the 468 x 3 coordinates, flat, and the log-odds of a face."""
        if pixels.shape != (SIZE, SIZE, 3) or pixels.dtype != np.uint8:
            raise ValueError(f"The face mesh takes {SIZE} x {SIZE} x 3 bytes, not {pixels.shape}.")
        if not hasattr(self._local, "arena"):
            self._local.arena = aligned(self._arena_rows)
        arena = self._local.arena
        convolve(np.ascontiguousarray(pixels), self._table, self._blocks, arena)
        outputs = []
        for picks, table, count in self._heads:
            out = np.empty(count + -count % WIDTH, np.float32)
            read_out(arena, picks, table, out)
            outputs.append(out[:count])
        return outputs


def _convolution(graph: Graph, plane: int) -> tuple[int, Floats]:
    """The input of the last convolution before the PReLU `plane`, and the rows of its panels."""
    convolution, slopes, skips = graph.before_prelu(plane)
    source, matrix = graph.affine(convolution)
    skipped = np.arange(matrix.shape[1]) < (len(matrix) - 1) * skips
    return source, np.vstack([slopes, skipped, matrix])


def _panels(matrix: Floats) -> Floats:
    return panels(np.tile(matrix, max(WIDTH // matrix.shape[1], 1)))


def _extent(side: int, channels: int) -> int:
    """The floats of a plane, of the row below it, and of one more that masked loads may touch."""
    return (side + 2) * (side + 1) * channels
