"""The face mesh's convolutions, fused into one kernel. LiteRT is its test oracle.

A block is a 3 x 3 depthwise convolution, a 1 x 1 convolution, a skip connection and a PReLU. It is run a
few rows at a time, so that nothing between its input and its output leaves the first-level cache.

A plane is rows of pixels of channels, with one pixel of zeros after each row and a row of zeros above
and below. Channels are the SIMD lanes; where there are too few, two pixels share a vector. A unit is a pixel,
or such a pair. Nothing here checks an index: `face_mesh.py` lays everything out.
"""

import numpy as np

from lipwise.compiling import kernel_from
from lipwise.simd import (
    SUMS,
    WIDTH,
    Pointer,
    Rows,
    Vector,
    at,
    floats,
    inner,
    load,
    load_halves,
    maximum,
    prefetch,
    rows,
    splat,
    splat_halves,
    store,
)
from lipwise.units import Floats, Image, Ints

_kernel = kernel_from("simd.py", allocates=False)

SIZE, STEM = 192, 16  # the picture's side, and the channels of the first convolution
_BAND = 3072  # floats of output that are made at a time
_AHEAD = 2048  # weights, that the last layer fetches ahead
_ROOM = _BAND + 1024  # with a last tile's overhang
SCRATCH = 2 * _ROOM  # the floats at the start of the arena, before any plane

# A panel of a 1 x 1 convolution has these rows, and then one for each input.
_SLOPES, _SKIPPED, _BIAS, HEAD = range(4)


@inner
def _clear(target: Pointer, count: int) -> None:
    for i in range(count):
        target[i] = 0


@inner
def _depthwise(x: Pointer, side: int, stride: int, channels: int, table: Rows, out: Pointer) -> None:
    """A row of `side` pixels, from the corner of the first one's neighbourhood. Panels: bias, nine taps."""
    pitch, span = (side * stride + 1) * channels, channels if channels > WIDTH else WIDTH
    gap = stride * channels if channels < WIDTH else WIDTH // 2
    for column in range(0, span, WIDTH):
        w = at(table, column // WIDTH * 10)
        w0, w1, w2, w3, w4, w5, w6, w7, w8, w9 = w[0], w[1], w[2], w[3], w[4], w[5], w[6], w[7], w[8], w[9]
        for first in range(0, side * channels, span):
            top = at(x, first * stride + column)
            total = _three_taps(w0, top, channels, gap, w1, w2, w3)
            total = _three_taps(total, at(top, pitch), channels, gap, w4, w5, w6)
            store(at(out, first + column), _three_taps(total, at(top, 2 * pitch), channels, gap, w7, w8, w9))


@inner
def _three_taps(
    total: Vector, x: Pointer, channels: int, gap: int, a: Vector, b: Vector, c: Vector
) -> Vector:
    y, z = at(x, channels), at(x, 2 * channels)
    total += a * load_halves(x, at(x, gap))
    total += b * load_halves(y, at(y, gap))
    return total + c * load_halves(z, at(z, gap))


@inner
def _pointwise(
    x: Pointer, pixels: int, apart: int, taps: int, depth: int, outputs: int, table: Rows, out: Pointer
) -> None:
    """Pixels are `apart` floats apart. Each reads `depth` floats from each of `taps` rows of the picture."""
    paired = outputs < WIDTH
    units, n, span = (pixels // 2, 2 * apart, WIDTH) if paired else (pixels, apart, outputs)
    for column in range(0, span, WIDTH):
        panel = at(table, column // WIDTH * (HEAD + taps * depth))
        for unit in range(0, units, SUMS):
            s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = panel[_BIAS]
            for tap in range(taps):
                start, weights = at(x, unit * n + tap * 3 * (SIZE + 1)), at(panel, HEAD + tap * depth)
                for i in range(depth if paired else 0):  # only vectors of eight sums are this wide
                    w, a, b = weights[i], at(start, i), at(start, i + apart)
                    s0, s1 = s0 + w * splat_halves(a[0], b[0]), s1 + w * splat_halves(a[n], b[n])
                    s2 += w * splat_halves(a[2 * n], b[2 * n])
                    s3 += w * splat_halves(a[3 * n], b[3 * n])
                    s4 += w * splat_halves(a[4 * n], b[4 * n])
                    s5 += w * splat_halves(a[5 * n], b[5 * n])
                    s6 += w * splat_halves(a[6 * n], b[6 * n])
                    s7 += w * splat_halves(a[7 * n], b[7 * n])
                for i in range(0 if paired else depth):
                    w, a = weights[i], at(start, i)
                    s0, s1, s2, s3 = s0 + w * a[0], s1 + w * a[n], s2 + w * a[2 * n], s3 + w * a[3 * n]
                    if SUMS == 8:
                        s4, s5 = s4 + w * a[4 * n], s5 + w * a[5 * n]
                        s6, s7 = s6 + w * a[6 * n], s7 + w * a[7 * n]
            _store_four(at(out, unit * span + column), span, s0, s1, s2, s3)
            if SUMS == 8:
                _store_four(at(out, (unit + 4) * span + column), span, s4, s5, s6, s7)


@inner
def _store_four(out: Pointer, apart: int, a: Vector, b: Vector, c: Vector, d: Vector) -> None:
    store(out, a)
    store(at(out, apart), b)
    store(at(out, 2 * apart), c)
    store(at(out, 3 * apart), d)


@inner
def _activate(
    sums: Pointer, x: Pointer, side: int, stride: int, inputs: int, outputs: int, table: Rows, out: Pointer
) -> None:
    """A row: add the skip from the row `x`, max-pooled if strided, and apply the PReLU.

    A `stride` of zero means no skip. Channels that the input lacks are masked out of it.
    """
    pitch, span = (side * stride + 1) * inputs, outputs if outputs > WIDTH else WIDTH
    for column in range(0, span, WIDTH):
        panel = at(table, column // WIDTH * (HEAD + inputs))
        rest, mask, near = 1 - panel[_SLOPES], panel[_SKIPPED], at(x, column)
        for first in range(column, side * outputs, span):
            skip = load(near) if stride else splat(0)
            if stride == 2:
                below = maximum(load(at(near, pitch)), load(at(near, pitch + inputs)))
                skip = maximum(maximum(skip, load(at(near, inputs))), below)
            total = load(at(sums, first)) + mask * skip
            store(at(out, first), total + rest * maximum(0 - total, 0))
            near = at(near, stride * (inputs if outputs >= WIDTH else WIDTH))
    _clear(at(out, side * outputs), outputs)


@inner
def _stem(pixels: Pointer, table: Rows, scratch: Pointer, out: Pointer) -> None:
    """The first convolution: 3 x 3 x RGB at a stride of two, of pixels scaled to between 0 and 1."""
    side, length, sums = SIZE // 2, 3 * SIZE, at(scratch, _ROOM)
    _clear(scratch, 3 * (length + 3))
    for y in range(side):
        for tap in range(3):
            source, row = at(pixels, (2 * y + tap) * length), at(scratch, tap * (length + 3))
            if 2 * y + tap == SIZE:
                _clear(row, length)
                break
            for i in range(length):
                row[i] = source[i] * np.float32(1 / 255)
        n, m, one = np.intp(side), np.intp(STEM), np.intp(1)  # not literals, which would compile twice
        _pointwise(scratch, n, 6 * one, 3 * one, 9 * one, m, table, sums)
        _activate(sums, sums, n, 0 * one, 27 * one, m, table, at(out, y * (side + 1) * STEM))


@_kernel
def convolve(pixels: Image, table: Floats, blocks: Ints, arena: Floats) -> None:
    """The stem, whose weights come first and whose plane is the first block's source, and then each block.

    A row of `blocks`: where its source and target planes begin in the arena, the target's side, the
    stride, the two numbers of channels, and the rows of `table` where its two convolutions begin.
    A target may overlap its source, if it begins three rows earlier.
    """
    weights, scratch = rows(table), floats(rows(arena))
    sums, x = at(scratch, _ROOM), at(scratch, blocks[0, 0])
    _stem(at(pixels, 0), weights, scratch, x)
    for block in range(len(blocks)):
        row = at(blocks, 8 * block)
        x, out, side, stride = at(scratch, row[0]), at(scratch, row[1]), row[2], row[3]
        inputs, outputs, spatial, mixing = row[4], row[5], at(weights, row[6]), at(weights, row[7])
        pitch, band = (
            (side * stride + 1) * inputs,
            _BAND // (side * (outputs if outputs > inputs else inputs)),
        )
        _clear(at(x, -pitch - inputs), pitch + inputs)
        _clear(at(x, side * stride * pitch), pitch)
        corner = x if stride == 2 else at(x, -pitch - inputs)
        for top in range(0, side, band):
            count = band if top + band < side else side - top
            for y in range(count):
                near = at(corner, (top + y) * stride * pitch)
                _depthwise(near, side, stride, inputs, spatial, at(scratch, y * side * inputs))
            _pointwise(scratch, count * side, inputs, np.intp(1), inputs, outputs, mixing, sums)
            for y in range(count):
                near, target = at(x, (top + y) * stride * pitch), at(out, (top + y) * (side + 1) * outputs)
                _activate(at(sums, y * side * outputs), near, side, stride, inputs, outputs, mixing, target)


@_kernel
def read_out(arena: Floats, picks: Ints, table: np.ndarray, out: Floats) -> None:
    """An output layer: a matrix times the picked values of the arena. Panels: the bias, then a row a pick."""
    for column in range(0, len(out), WIDTH):
        panel = at(table, column * (len(picks) + 1))
        even, odd = load(panel), splat(0)
        for i in range(0, len(picks), 2):
            near = at(panel, (i + 1) * WIDTH)
            prefetch(at(near, _AHEAD))
            prefetch(at(near, _AHEAD + WIDTH))
            even, odd = even + load(near) * arena[picks[i]], odd + load(at(near, WIDTH)) * arena[picks[i + 1]]
        store(at(out, column), even + odd)
