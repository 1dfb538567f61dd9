"""Matrix products with 8-bit weights, for the few rows of a decoder's step.

Fetching the weights then takes as long as using them, so they stay bytes until they are in a register. Each
row is rounded to 13 bits by itself, and the sums are exact, so its result does not depend on the other rows.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from lipwise.numba_internals import cgutils
from lipwise.pretrained.moonshine.weights import PANEL
from lipwise.simd import at, inner
from lipwise.units import Floats

_LARGEST = 4095  # so that 2,000 products with a byte fit in 32 bits
_TILE = 4  # rows that share each load of the weights
_AHEAD = 4608  # bytes, that are fetched before they are needed


def _tile_product(rows: int) -> Any:
    @intrinsic
    def multiply(_typing: Any, panel: Any, inputs: Any, width: Any, sums: Any) -> Any:
        """The `sums`, rows x PANEL, of rows of `width` 16-bit inputs with one panel."""

        def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
            panel, inputs, width, sums = values
            word, index = ir.IntType(32), width.type
            totals, wide = ir.VectorType(word, PANEL), ir.VectorType(word, 2 * PANEL)
            packed, halves = (ir.VectorType(ir.IntType(bits), 2 * PANEL) for bits in (8, 16))
            kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
            prefetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
            running = [cgutils.alloca_once_value(builder, totals(None)) for _ in range(rows)]
            with cgutils.for_range(builder, builder.ashr(width, index(1))) as loop:
                place = builder.gep(panel, [builder.mul(loop.index, index(2 * PANEL))])
                builder.call(prefetch, [builder.gep(place, [index(_AHEAD)]), word(0), word(3), word(1)])
                weights = builder.zext(
                    builder.load(builder.bitcast(place, packed.as_pointer()), align=1), wide
                )
                for row, total in enumerate(running):
                    start = builder.bitcast(
                        builder.gep(inputs, [builder.mul(width, index(row))]), word.as_pointer()
                    )
                    pair = builder.insert_element(
                        totals(None), builder.load(builder.gep(start, [loop.index])), word(0)
                    )
                    pairs = builder.bitcast(builder.shuffle_vector(pair, pair, totals(None)), halves)
                    # On x86, LLVM makes one instruction of a product and the sum of its neighbouring lanes.
                    terms = builder.mul(weights, builder.sext(pairs, wide))
                    even, odd = (
                        builder.shuffle_vector(terms, terms, totals(list(range(first, 2 * PANEL, 2))))
                        for first in (0, 1)
                    )
                    builder.store(builder.add(builder.load(total), builder.add(even, odd)), total)
            for row, total in enumerate(running):
                target = builder.gep(builder.bitcast(sums, totals.as_pointer()), [index(row)])
                builder.store(builder.load(total), target, align=4)
            return context.get_dummy_value()

        return types.none(panel, inputs, types.intp, sums), emit

    return multiply


_half_tile, _whole_tile = _tile_product(_TILE // 2), _tile_product(_TILE)


@inner
def product(x: Floats, table: np.ndarray, coding: Floats) -> Floats:
    """Rows x outputs. `table` is from `weights.in_panels`, and `coding` is its scale and its zero."""
    (count, width), outputs = x.shape, len(table) * PANEL
    inputs, out = np.zeros((count + _TILE, width), np.int16), np.empty((count, outputs), np.float32)
    scales, offsets = np.empty(count, np.float32), np.zeros(count, np.int32)
    for row in range(count):
        peak, total = np.float32(1e-20), 0
        for i in range(width):
            peak = max(peak, abs(x[row, i]))
        gain = np.float32(_LARGEST) / peak
        for i in range(width):
            inputs[row, i] = np.rint(x[row, i] * gain)
            total += inputs[row, i]
        scales[row], offsets[row] = coding[0] / gain, total * int(coding[1])
    sums = np.empty((_TILE, PANEL), np.int32)
    for number in range(len(table)):
        panel = at(table, number * PANEL * width)
        for first in range(0, count, _TILE):
            if count - first <= _TILE // 2:
                _half_tile(panel, at(inputs, first * width), width, at(sums, 0))
            else:
                _whole_tile(panel, at(inputs, first * width), width, at(sums, 0))
            for row in range(first, min(first + _TILE, count)):
                target, found = at(out, row * outputs + number * PANEL), at(sums, (row - first) * PANEL)
                scale, offset = scales[row], offsets[row]
                for lane in range(PANEL):
                    target[lane] = np.float32(np.int32(found[lane] - offset)) * scale
    return out
