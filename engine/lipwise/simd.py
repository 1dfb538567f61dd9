"""A vector type for numba: `Vector` holds `WIDTH` float32 values, of as many frames or outputs.

LLVM's loop vectoriser stops at 256 bits and will not tile registers, so the kernels name their
vectors. Everything here is portable LLVM IR, which is lowered to AVX-512, AVX2, SSE or NEON.
"""

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import config, njit, types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from lipwise.numba_internals import cgutils, get_host_cpu_features
from lipwise.units import Floats

Vector: TypeAlias = Any
Rows: TypeAlias = Any  # a pointer to vectors, aligned to their size
Pointer: TypeAlias = Any  # a pointer into an array

_FEATURES = get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
WIDTH = 32 if "+avx512f" in _FEATURES else 16
"""Lanes in a vector: two AVX-512 or AVX2 registers, or four of NEON's, so that four sums never spill."""

SUMS = 8 if WIDTH == 32 else 4
"""How many accumulators a matrix product can keep in registers."""

SLAB = 8
"""How many rows `transpose` moves at once."""

inner = njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)
"""Decorates a function that only kernels call. It is cached as part of them."""

_FLOATS = ir.VectorType(ir.FloatType(), WIDTH)
_INT = ir.IntType(32)
_INTS = ir.VectorType(_INT, WIDTH)
_FUSE = ("contract",)  # allows fused multiply-adds, and no other fast-math

# Minimax fits: 2^f - 1 on [-1/2, 1/2] to 3e-6 relative, and log(1 + f) on [-0.29, 0.41] to 2e-6.
_EXP2 = (0.693124193, 0.240240986, 0.0559064249, 0.00958285287)
_LOG1P = (1.00001278, -0.499850514, 0.332258729, -0.254724653, 0.223300674, -0.143198412)
_ROUNDER = 1.5 * 2**23  # adding this leaves the nearest integer in a float's low bits
_ROOT_HALF = 0x3F3504F3  # the bits of sqrt(1/2)


def aligned(count: int) -> Floats:
    """Zeros for `count` rows, at an address that `rows` need not move."""
    room = np.zeros((count + 1) * WIDTH, np.float32)
    start = -room.ctypes.data // 4 % WIDTH
    return room[start : start + count * WIDTH]


def panels(matrix: Floats) -> Floats:
    """`matrix` as flat, aligned panels of WIDTH columns each. The last is padded with zeros."""
    height, width = matrix.shape
    table = aligned(-(-width // WIDTH) * height)
    for panel, first in zip(table.reshape(-1, height, WIDTH), range(0, width, WIDTH), strict=True):
        panel[:, : width - first] = matrix[:, first : first + WIDTH]
    return table


def halved(table: Floats) -> np.ndarray:
    """`table` as float16, if that loses nothing and the CPU can widen it as it loads."""
    if "+f16c" not in _FEATURES or np.abs(table).max() > np.finfo(np.float16).max:
        return table
    halves = table.astype(np.float16)
    return halves.view(np.uint16) if np.array_equal(halves, table) else table


class _VectorType(types.Type):  # type: ignore[misc]
    pass


_VECTOR = _VectorType("lipwise.Vector")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _FLOATS)


def _all(value: float, kind: Any = _FLOATS) -> Any:
    return ir.Constant(kind, [value] * WIDTH)


def _shuffle(builder: Any, a: Any, b: Any, picks: Sequence[int]) -> Any:
    return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(_INT, len(picks)), list(picks)))


def _widen(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _VECTOR:
        return value
    first = builder.insert_element(_all(0), context.cast(builder, value, kind, types.float32), _INT(0))
    return _shuffle(builder, first, first, [0] * WIDTH)


def _define(function: Any, emit: Callable[..., Any]) -> None:
    """Make a binary function work on two vectors, and on a vector and a number."""
    pairs = (_VectorType, _VectorType), (_VectorType, types.Number), (types.Number, _VectorType)

    @type_callable(function)
    def infer(_context: Any) -> Any:
        return lambda a, b: _VECTOR if _VECTOR in (a, b) else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(
            builder, *(_widen(context, builder, *v) for v in zip(values, signature.args, strict=True))
        )

    for pair in pairs:
        lower_builtin(function, *pair)(lower)


def maximum(a: Vector, b: Vector) -> Vector:
    """The larger in each lane, and `b` where `a` is NaN."""
    raise TypeError("Vectors exist only in compiled code")


_define(maximum, lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
_define(operator.truediv, lambda builder, a, b: builder.fdiv(a, b))
for _plain, _in_place, _name in (
    (operator.add, operator.iadd, "fadd"),
    (operator.sub, operator.isub, "fsub"),
    (operator.mul, operator.imul, "fmul"),
):
    for _function in (_plain, _in_place):
        _define(_function, lambda builder, a, b, name=_name: getattr(builder, name)(a, b, flags=_FUSE))


@intrinsic
def splat(_typing: Any, value: Any) -> Any:
    """A number in every lane."""
    return _VECTOR(value), lambda context, builder, _, values: _widen(context, builder, values[0], value)


def _polynomial(builder: Any, x: Any, coefficients: Sequence[float], constant: Any) -> Any:
    """constant + c[0] x + c[1] x^2 + ..."""
    total = _all(coefficients[-1])
    for term in (*map(_all, coefficients[-2::-1]), constant):
        total = builder.fadd(builder.fmul(total, x, flags=_FUSE), term, flags=_FUSE)
    return total


@intrinsic
def exp(_typing: Any, x: Any) -> Any:
    """e^x for x in [-86, 86]."""

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        rounded = _polynomial(builder, values[0], [1 / math.log(2)], _all(_ROUNDER))
        fraction = _polynomial(builder, values[0], [1 / math.log(2)], builder.fsub(_all(_ROUNDER), rounded))
        power = builder.bitcast(_polynomial(builder, fraction, _EXP2, _all(1)), _INTS)
        exponent = builder.shl(builder.bitcast(rounded, _INTS), _all(23, _INTS))
        return builder.bitcast(builder.add(power, exponent), _FLOATS)

    return _VECTOR(_VECTOR), emit


def _split(builder: Any, x: Any) -> tuple[Any, Any]:
    bits = builder.bitcast(x, _INTS)
    exponent = builder.ashr(builder.sub(bits, _all(_ROOT_HALF, _INTS)), _all(23, _INTS))
    mantissa = builder.sub(bits, builder.shl(exponent, _all(23, _INTS)))
    return builder.bitcast(mantissa, _FLOATS), builder.sitofp(exponent, _FLOATS)


@intrinsic
def split(_typing: Any, x: Any) -> Any:
    """A positive x as (m, n), with x = m 2^n and m between sqrt(1/2) and sqrt(2)."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return context.make_tuple(builder, signature.return_type, _split(builder, values[0]))

    return types.UniTuple(_VECTOR, 2)(_VECTOR), emit


@intrinsic
def log(_typing: Any, x: Any) -> Any:
    """The natural logarithm of a positive x. Zero gives -88."""

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        mantissa, exponent = _split(builder, values[0])
        whole = builder.fmul(exponent, _all(math.log(2)))
        return _polynomial(builder, builder.fsub(mantissa, _all(1)), _LOG1P, whole)

    return _VECTOR(_VECTOR), emit


@intrinsic
def at(_typing: Any, source: Any, index: Any) -> Any:
    """A pointer to element `index` of a contiguous array, or `index` elements past a pointer."""

    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        start = values[0]
        if isinstance(source, types.Array):
            start = context.make_array(source)(context, builder, start).data
        return builder.gep(start, [values[1]], inbounds=True)

    return types.CPointer(source.dtype)(source, types.intp), emit


@intrinsic
def rows(_typing: Any, scratch: Any) -> Any:
    """The float32 array as Rows. Aligning them costs up to one row."""

    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        start = context.make_array(scratch)(context, builder, values[0]).data
        address, size = builder.ptrtoint(start, cgutils.intp_t), 4 * WIDTH
        aligned = builder.and_(builder.add(address, cgutils.intp_t(size - 1)), cgutils.intp_t(-size))
        return builder.inttoptr(aligned, _FLOATS.as_pointer())

    return types.CPointer(_VECTOR)(scratch), emit


@intrinsic
def floats(_typing: Any, source: Any) -> Any:
    """Rows as a pointer to float32."""

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.bitcast(values[0], ir.FloatType().as_pointer())

    return types.CPointer(types.float32)(source), emit


def _prefetcher(locality: int) -> Any:
    @intrinsic
    def fetch(_typing: Any, pointer: Any) -> Any:
        def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
            kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INT, _INT, _INT])
            function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
            address = builder.bitcast(values[0], cgutils.voidptr_t)
            builder.call(function, [address, _INT(0), _INT(locality), _INT(1)])
            return context.get_dummy_value()

        return types.none(pointer), emit

    return fetch


prefetch, prefetch_far = _prefetcher(3), _prefetcher(2)
"""Start loading a line into the first-level cache, or only into the second. Any address is safe."""


@intrinsic
def load(_typing: Any, source: Any) -> Any:
    """The vector at a pointer to float32, or into a table that was `halved`. It need not be aligned."""

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        if source.dtype == types.uint16:
            halves = ir.VectorType(ir.HalfType(), WIDTH).as_pointer()
            return builder.fpext(builder.load(builder.bitcast(values[0], halves), align=2), _FLOATS)
        return builder.load(builder.bitcast(values[0], _FLOATS.as_pointer()), align=4)

    return _VECTOR(source), emit


@intrinsic
def load_halves(_typing: Any, first: Any, second: Any) -> Any:
    """Half of the lanes from each of two pointers to float32."""

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        half = ir.VectorType(ir.FloatType(), WIDTH // 2).as_pointer()
        low, high = (builder.load(builder.bitcast(value, half), align=4) for value in values)
        return _shuffle(builder, low, high, range(WIDTH))

    return _VECTOR(first, second), emit


@intrinsic
def splat_halves(_typing: Any, first: Any, second: Any) -> Any:
    """One number in the first half of the lanes, and another in the second."""

    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        low, high = (_widen(context, builder, value, types.float32) for value in values)
        return _shuffle(builder, low, high, [0] * (WIDTH // 2) + [WIDTH] * (WIDTH // 2))

    return _VECTOR(types.float32, types.float32), emit


@intrinsic
def store(_typing: Any, target: Any, value: Any) -> Any:
    """Write a vector at a pointer to float32, aligned or not."""

    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        builder.store(values[1], builder.bitcast(values[0], _FLOATS.as_pointer()), align=4)
        return context.get_dummy_value()

    return types.none(target, _VECTOR), emit


@intrinsic
def lane(_typing: Any, value: Any, index: Any) -> Any:
    """The number in lane `index`."""
    return types.float32(_VECTOR, types.intp), lambda _, builder, __, values: builder.extract_element(*values)


@intrinsic
def all_below(_typing: Any, x: Any, limit: Any) -> Any:
    """Whether every lane is below a number. NaN is not."""

    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        below = builder.fcmp_ordered("<", values[0], _widen(context, builder, values[1], limit))
        return builder.icmp_signed("==", builder.bitcast(below, ir.IntType(WIDTH)), ir.IntType(WIDTH)(-1))

    return types.boolean(_VECTOR, limit), emit


@intrinsic
def where_below(_typing: Any, x: Any, limit: Any, then: Any, otherwise: Any) -> Any:
    """`then` in the lanes where x is below a number, and `otherwise` in the rest."""

    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        below = builder.fcmp_ordered("<", values[0], _widen(context, builder, values[1], limit))
        return builder.select(below, *values[2:])

    return _VECTOR(_VECTOR, limit, _VECTOR, _VECTOR), emit


@intrinsic
def transpose(_typing: Any, source: Any, picks: Any, target: Any, stride: Any) -> Any:
    """target[t * stride + i] = source[picks[i]][t], for i below SLAB and every lane t."""

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        source, picks, target, stride = values
        slab = [builder.load(builder.gep(picks, [_INT(i)])) for i in range(SLAB)]
        slab = [builder.load(builder.gep(source, [pick])) for pick in slab]
        low = [t // 2 + t % 2 * WIDTH for t in range(WIDTH)]
        halves = low, [t + WIDTH // 2 for t in low]
        for _ in range(SLAB.bit_length() - 1):  # a transpose is log2(SLAB) perfect shuffles
            pairs = zip(slab[: SLAB // 2], slab[SLAB // 2 :], strict=True)
            slab = [_shuffle(builder, a, b, half) for a, b in pairs for half in halves]
        for t in range(WIDTH):
            row, first = divmod(t * SLAB, WIDTH)
            piece = _shuffle(builder, slab[row], slab[row], range(first, first + SLAB))
            place = builder.gep(target, [builder.mul(stride, stride.type(t))])
            builder.store(piece, builder.bitcast(place, piece.type.as_pointer()), align=4)
        return _context.get_dummy_value()

    return types.none(source, picks, target, types.intp), emit
