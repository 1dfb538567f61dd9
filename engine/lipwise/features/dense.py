"""One layer of a time-delay network as a single kernel: splicing, product, bias and activation.

A block gives a layer only 16 or 32 rows, and BLAS then spends most of a call packing the weights. Here
they are packed once, into panels of `WIDTH` outputs. A row's result does not depend on the other rows.
"""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from lipwise.compiling import kernel_from
from lipwise.errors import ModelError
from lipwise.model.front_end import Layer
from lipwise.simd import (
    SUMS,
    WIDTH,
    Pointer,
    Vector,
    at,
    halved,
    inner,
    lane,
    load,
    maximum,
    panels,
    prefetch_far,
    store,
)
from lipwise.units import Frames, Ints

_kernel = kernel_from("simd.py", allocates=False)

_LINEAR, _RELU, _RESIDUAL = range(3)
_ACTIVATIONS = {"linear": _LINEAR, "relu": _RELU, "residual": _RESIDUAL}
_LINE = 64  # bytes in a cache line


@dataclass(frozen=True)
class PackedLayer:
    table: np.ndarray  # panels of the bias, and then a row for each input
    offsets: Ints
    inputs: int
    outputs: int
    activation: int

    def apply(self, frames: Frames, first: int, step: int, count: int) -> Frames:
        """`count` outputs, at each `step`-th frame from `first`. The end frames stand in for those beyond."""
        out = np.empty((count, self.outputs), np.float32)
        if count:
            if frames.shape[1] != self.inputs or not len(frames):
                raise ModelError(
                    f"A layer takes frames x {self.inputs} values, but was given {frames.shape}."
                )
            frames = np.ascontiguousarray(frames, np.float32)
            _apply(frames, first, step, self.offsets, self.table, self.activation, out)
        return out


_packed: WeakKeyDictionary[Layer, PackedLayer] = WeakKeyDictionary()


def packed(layer: Layer) -> PackedLayer:
    return _packed.get(layer) or _packed.setdefault(layer, _pack(layer))


def _pack(layer: Layer) -> PackedLayer:
    # With so few rows, fetching the weights takes longer than using them.
    table, offsets = halved(panels(np.vstack([layer.bias, layer.weight]))), np.array(layer.offsets, np.int32)
    return PackedLayer(table, offsets, layer.inputs, layer.outputs, _ACTIVATIONS[layer.activation])


@inner
def _frame(x: Pointer, time: int, last: int, inputs: int) -> Pointer:
    return at(x, (0 if time < 0 else last if time > last else time) * inputs)


@inner
def _finish(total: Vector, activation: int, middle: Pointer, out: Pointer, width: int) -> None:
    if activation != _LINEAR:
        total = maximum(0, total)
    if width >= WIDTH:
        store(out, total + load(middle) if activation == _RESIDUAL else total)
    else:
        for i in range(width):
            out[i] = lane(total, i) + middle[i] if activation == _RESIDUAL else lane(total, i)


@_kernel
def _apply(
    frames: Frames, first: int, step: int, offsets: Ints, table: np.ndarray, activation: int, out: Frames
) -> None:
    x, last, inputs = at(frames, 0), len(frames) - 1, frames.shape[1]
    count, outputs = out.shape
    height, line = len(offsets) * inputs + 1, _LINE // table.itemsize
    for column in range(0, outputs, WIDTH):
        panel = at(table, column * height)
        ahead = at(panel, WIDTH * height)  # a large network's weights do not stay in the cache
        for row in range(0, count, SUMS):
            s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = load(panel)
            few = count - row <= 4  # as in the short steps of a pause
            for tap in range(len(offsets)):
                t, weights = first + row * step + offsets[tap], at(panel, WIDTH * (1 + tap * inputs))
                x0, x1 = _frame(x, t, last, inputs), _frame(x, t + step, last, inputs)
                x2, x3 = _frame(x, t + 2 * step, last, inputs), _frame(x, t + 3 * step, last, inputs)
                x4, x5 = _frame(x, t + 4 * step, last, inputs), _frame(x, t + 5 * step, last, inputs)
                x6, x7 = _frame(x, t + 6 * step, last, inputs), _frame(x, t + 7 * step, last, inputs)
                for i in range(inputs):
                    prefetch_far(at(ahead, line * i))
                    w = load(at(weights, WIDTH * i))
                    s0, s1, s2, s3 = s0 + w * x0[i], s1 + w * x1[i], s2 + w * x2[i], s3 + w * x3[i]
                    if SUMS == 8 and not few:
                        s4, s5, s6, s7 = s4 + w * x4[i], s5 + w * x5[i], s6 + w * x6[i], s7 + w * x7[i]
                if row < SUMS * WIDTH // line:
                    ahead = at(ahead, line * inputs)
            sums = s0, s1, s2, s3, s4, s5, s6, s7
            for r in range(row, row + SUMS if row + SUMS < count else count):
                middle = at(_frame(x, first + r * step, last, inputs), column)
                _finish(sums[r - row], activation, middle, at(out, r * outputs + column), outputs - column)
