"""The decoder's weights, as one record that the build writes and every process maps into its memory."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from lipwise.pretrained.moonshine.architecture import DIMENSIONS, LAYERS, ROTATED, TEXT_TOKENS, WIDE
from lipwise.units import Floats

PANEL = 16  # outputs
QUERY, KEY, VALUE, MIXED, CROSS_QUERY, CROSS_MIXED, WIDENING, NARROWING = range(8)


class Weights(NamedTuple):
    """Tables are bytes, `in_panels`. A coding is a table's scale and its zero."""

    squares: np.ndarray  # the tables of each layer, from QUERY to CROSS_MIXED
    widening: np.ndarray
    narrowing: np.ndarray
    vocabulary: np.ndarray  # both the output layer and the embeddings
    codings: Floats  # of each layer's tables
    vocabulary_coding: Floats
    gains: Floats  # of each layer's three normalisations
    last_gains: Floats
    widening_biases: Floats
    narrowing_biases: Floats
    speeds: Floats  # radians a position, at which each pair of a head's dimensions is rotated


def _panelled(inputs: int, outputs: int) -> tuple[int, ...]:
    return outputs // PANEL, inputs // 2, PANEL, 2


_SHAPES = [
    ("u1", (LAYERS, WIDENING, *_panelled(DIMENSIONS, DIMENSIONS))),
    ("u1", (LAYERS, *_panelled(DIMENSIONS, 2 * WIDE))),
    ("u1", (LAYERS, *_panelled(WIDE, DIMENSIONS))),
    ("u1", _panelled(DIMENSIONS, TEXT_TOKENS)),
    ("<f4", (LAYERS, NARROWING + 1, 2)),
    ("<f4", (2,)),
    ("<f4", (LAYERS, 3, DIMENSIONS)),
    ("<f4", (DIMENSIONS,)),
    ("<f4", (LAYERS, 2 * WIDE)),
    ("<f4", (LAYERS, DIMENSIONS)),
    ("<f4", (ROTATED // 2,)),
]
_RECORD = np.dtype([(name, *shape) for name, shape in zip(Weights._fields, _SHAPES, strict=True)])


def in_panels(matrix: np.ndarray) -> np.ndarray:
    """Inputs x outputs, in the order in which a product reads them: two inputs of PANEL outputs at a time."""
    return matrix.reshape(len(matrix) // 2, 2, -1, PANEL).transpose(2, 0, 3, 1)


def to_bytes(weights: Weights) -> bytes:
    return np.array(tuple(weights), _RECORD).tobytes()


def read_weights(path: Path) -> Weights:
    record = np.asarray(np.memmap(path, _RECORD, "r", shape=()))
    return Weights(*(record[name] for name in Weights._fields))
