"""Log densities of diagonal Gaussians under each rule: the inner loops of two of the CPU kernels."""

import math

import numpy as np

from lipwise.scoring.packing import IMPUTED, LOOKED_UP, PLAIN, UNCERTAIN
from lipwise.scoring.scorer import FLOOR
from lipwise.simd import (
    Pointer,
    Rows,
    all_below,
    at,
    inner,
    log,
    maximum,
    prefetch,
    splat,
    split,
    where_below,
)

_RUN = 13  # dimensions that share a denominator; set by hand
_FINITE = 1e37


@inner
def _plain(table: Pointer, picks: Pointer, count: int, width: int, x: Rows, out: Rows) -> None:
    """Plain scoring: two fused multiply-adds a dimension, for four Gaussians at once."""
    size = 1 + 2 * width
    for i in range(0, count, 4):
        g0, g1 = at(table, picks[i] * size), at(table, picks[i + 1] * size)
        g2, g3 = at(table, picks[i + 2] * size), at(table, picks[i + 3] * size)
        s0, s1, s2, s3 = splat(g0[0]), splat(g1[0]), splat(g2[0]), splat(g3[0])
        ahead = at(table, picks[i + 8] * size)
        for d in range(width):
            prefetch(at(ahead, 8 * d + 4))
            feature, v, c = x[d], 2 * d + 1, 2 * d + 2
            z0, z1 = feature * g0[v] + g0[c], feature * g1[v] + g1[c]
            z2, z3 = feature * g2[v] + g2[c], feature * g3[v] + g3[c]
            s0, s1, s2, s3 = s0 - z0 * z0, s1 - z1 * z1, s2 - z2 * z2, s3 - z3 * z3
        out[i], out[i + 1] = maximum(s0, FLOOR), maximum(s1, FLOOR)
        out[i + 2], out[i + 3] = maximum(s2, FLOOR), maximum(s3, FLOOR)


@inner
def _robust(
    rule: int,
    table: Pointer,
    precisions: Pointer,
    picks: Pointer,
    count: int,
    width: int,
    x: Rows,
    v: Rows,
    out: Rows,
) -> None:
    """Modified imputation, or uncertainty decoding.

    With z the scaled error and t = 1 + v / variance, a dimension costs (z / t)^2 under the first and
    z^2 / t + log(t) / 2 under the second.

    Division is what is slow, so four dimensions share one: 1 / (t0 t1) = t2 t3 / (t0 t1 t2 t3).
    Likewise a Gaussian takes one logarithm, of the product of its t, kept as mantissa and exponent.
    """
    for i in range(count):
        g, p = at(table, picks[i] * (1 + 2 * width) + 1), at(precisions, picks[i] * (1 + width) + 1)
        g_ahead, p_ahead = (
            at(table, picks[i + 4] * (1 + 2 * width)),
            at(precisions, picks[i + 4] * (1 + width)),
        )
        total, product, exponent, shared = splat(g[-1]), splat(1), splat(0), int(p[-1])
        for d in range(0, shared, 4):
            prefetch(at(g_ahead, 2 * d))
            prefetch(at(p_ahead, d))
            t0, t1 = v[d] * p[d] + 1, v[d + 1] * p[d + 1] + 1
            t2, t3 = v[d + 2] * p[d + 2] + 1, v[d + 3] * p[d + 3] + 1
            t01, t23 = t0 * t1, t2 * t3
            inverse = 1 / (t01 * t23)
            q = at(g, 2 * d)
            z0, z1 = x[d] * q[0] + q[1], x[d + 1] * q[2] + q[3]
            z2, z3 = x[d + 2] * q[4] + q[5], x[d + 3] * q[6] + q[7]
            r01, r23 = inverse * t23, inverse * t01
            if rule == IMPUTED:
                z0, z1, z2, z3 = z0 * t1, z1 * t0, z2 * t3, z3 * t2
                total = total - (z0 * z0 + z1 * z1) * r01 * r01 - (z2 * z2 + z3 * z3) * r23 * r23
            else:
                total = total - (z0 * z0 * t1 + z1 * z1 * t0) * r01 - (z2 * z2 * t3 + z3 * z3 * t2) * r23
                product, carry = split(product * (t01 * t23))
                exponent += carry
        for d in range(shared, width):
            t0, z0 = v[d] * p[d] + 1, x[d] * g[2 * d] + g[2 * d + 1]
            z1 = z0 / t0
            if rule == IMPUTED:
                total -= z1 * z1
            else:
                total -= z0 * z1
                product, carry = split(product * t0)
                exponent += carry
        if rule == UNCERTAIN:
            total -= (log(product) + exponent * math.log(2)) * 0.5
        out[i] = maximum(total, FLOOR)


@inner
def _uncertain(
    table: Pointer, precisions: Pointer, picks: Pointer, count: int, width: int, x: Rows, v: Rows, out: Rows
) -> None:
    """Uncertainty decoding, with the z^2 / t of `_RUN` dimensions summed as one fraction.

    Its denominator is the product whose logarithm is needed anyway. A frame whose uncertainties are
    large enough to overflow it takes the result of `_robust`, and the other frames keep theirs.
    """
    for i in range(count):
        g, p = at(table, picks[i] * (1 + 2 * width) + 1), at(precisions, picks[i] * (1 + width) + 1)
        g_ahead, p_ahead = (
            at(table, picks[i + 4] * (1 + 2 * width)),
            at(precisions, picks[i + 4] * (1 + width)),
        )
        total, size = splat(g[-1]), splat(0)
        for first in range(0, width, _RUN):
            prefetch(at(g_ahead, 2 * first))
            prefetch(at(g_ahead, 2 * first + _RUN))
            prefetch(at(p_ahead, first))
            z = x[first] * g[2 * first] + g[2 * first + 1]
            numerator, denominator = z * z, v[first] * p[first] + 1
            for d in range(first + 1, first + _RUN if first + _RUN < width else width):
                t, z = v[d] * p[d] + 1, x[d] * g[2 * d] + g[2 * d + 1]
                numerator, denominator = numerator * t + z * z * denominator, denominator * t
            total, size = (
                total - numerator / denominator - log(denominator) * 0.5,
                size + numerator + denominator,
            )
        total = maximum(total, FLOOR)
        if not all_below(size, _FINITE):
            _robust(np.intp(UNCERTAIN), table, precisions, at(picks, i), np.intp(1), width, x, v, at(out, i))
            total = where_below(size, _FINITE, total, out[i])
        out[i] = total


@inner
def _looked_up(
    table: Pointer, places: Pointer, picks: Pointer, count: int, width: int, x: Rows, scales: Rows, out: Rows
) -> None:
    """Modified imputation with tied variances: a subtraction, a product and a multiply-add a dimension."""
    size = 1 + width
    for i in range(0, count, 4):
        n0, n1, n2, n3 = picks[i], picks[i + 1], picks[i + 2], picks[i + 3]
        g0, g1 = at(table, n0 * size + 1), at(table, n1 * size + 1)
        g2, g3 = at(table, n2 * size + 1), at(table, n3 * size + 1)
        p0, p1 = at(places, n0 * width), at(places, n1 * width)
        p2, p3 = at(places, n2 * width), at(places, n3 * width)
        s0, s1, s2, s3 = splat(g0[-1]), splat(g1[-1]), splat(g2[-1]), splat(g3[-1])
        for d in range(width):
            feature = x[d]
            z0, z1 = (feature - g0[d]) * scales[p0[d]], (feature - g1[d]) * scales[p1[d]]
            z2, z3 = (feature - g2[d]) * scales[p2[d]], (feature - g3[d]) * scales[p3[d]]
            s0, s1, s2, s3 = s0 - z0 * z0, s1 - z1 * z1, s2 - z2 * z2, s3 - z3 * z3
        out[i], out[i + 1] = maximum(s0, FLOOR), maximum(s1, FLOOR)
        out[i + 2], out[i + 3] = maximum(s2, FLOOR), maximum(s3, FLOOR)


@inner
def densities(
    rule: int,
    tables: tuple[Pointer, ...],
    picks: Pointer,
    count: int,
    width: int,
    x: Rows,
    first: int,
    dimensions: int,
    out: Rows,
) -> None:
    """The log densities of the picked Gaussians, which read `width` features from `first` on."""
    table, spreads, places = tables
    if rule == PLAIN:
        _plain(table, picks, count, width, at(x, first), out)
    elif rule == LOOKED_UP:
        _looked_up(table, places, picks, count, width, at(x, first), at(x, 2 * dimensions), out)
    elif rule == UNCERTAIN:
        _uncertain(table, spreads, picks, count, width, at(x, first), at(x, dimensions + first), out)
    else:
        _robust(rule, table, spreads, picks, count, width, at(x, first), at(x, dimensions + first), out)
