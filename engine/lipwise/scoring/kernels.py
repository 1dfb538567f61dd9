"""The CPU kernels, in store-based block order. `reference.py` is their plain twin.

A block of frames is transposed so that frames are the vector lanes. It stays in the first-level
cache while the parameters stream past, each loaded once a block. Lanes never mix, so a frame's
scores do not depend on its neighbours. `packing.py` describes the tables. Nothing here checks an
index: `cpu.py` sizes the scratch rows and pads every list of indexes to a whole tile.
"""

import math

from numba import njit

from lipwise.scoring.lanes import (
    SLAB,
    WIDTH,
    Lanes,
    Pointer,
    Rows,
    at,
    exp,
    floats,
    log,
    maximum,
    prefetch,
    rows,
    splat,
    split,
    transpose,
)
from lipwise.scoring.packing import DEPTH, IMPUTED, LIFT, PLAIN, UNCERTAIN
from lipwise.scoring.scorer import FLOOR, TINY
from lipwise.units import Floats, Frames, Ints, Scores

_LINE = 16  # floats in a cache line
_AHEAD = 1024  # how many floats ahead full covariances are fetched

_kernel = njit(nogil=True, cache=True, error_model="numpy")
_part = njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)


@_part
def _load(frames: Pointer, count: int, dimensions: int, block: Rows) -> None:
    """Transpose up to WIDTH frames into a row for each dimension."""
    target = floats(block)
    if count < WIDTH:
        for d in range(dimensions):
            block[d] = splat(0)
    for t in range(count if count < WIDTH else WIDTH):
        for d in range(dimensions):
            value = frames[t * dimensions + d]
            target[d * WIDTH + t] = value if value * value > TINY * TINY else 0


@_part
def _store(results: Rows, picks: Pointer, columns: int, scores: Pointer) -> None:
    """Transpose the picked rows into WIDTH frames of scores."""
    whole = columns - columns % SLAB
    for column in range(0, whole, SLAB):
        transpose(results, at(picks, column), at(scores, column), columns)
    for column in range(whole, columns):
        lanes = floats(at(results, picks[column]))
        for t in range(WIDTH):
            scores[t * columns + column] = lanes[t]


@_part
def _log_sum(terms: Rows, count: int) -> Lanes:
    top = terms[0]
    if count == 1:
        return top
    for i in range(1, count):
        top = maximum(terms[i], top)
    total = splat(0)
    for i in range(count):
        total += exp(maximum(terms[i] - top, DEPTH))
    return top + log(total)


@_part
def _plain(table: Pointer, picks: Pointer, count: int, width: int, x: Rows, out: Rows) -> None:
    """Two fused multiply-adds a dimension, for four Gaussians at once."""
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


@_part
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
    """With z the scaled error and t = 1 + v / variance, a dimension costs (z / t)^2 under modified
    imputation and z^2 / t + log(t) / 2 under uncertainty decoding.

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


@_part
def _products(
    weights: Pointer, picks: Pointer, count: int, stride: int, size: int, x: Rows, out: Rows
) -> None:
    """A matrix product: out[i] is the picked weight vector times `size` rows, four at once."""
    for i in range(0, count, 4):
        w0, w1 = at(weights, picks[i] * stride), at(weights, picks[i + 1] * stride)
        w2, w3 = at(weights, picks[i + 2] * stride), at(weights, picks[i + 3] * stride)
        s0 = s1 = s2 = s3 = splat(0)
        for first in range(0, size, _LINE):
            for j in range(i + 4, i + 8):
                prefetch(at(weights, picks[j] * stride + first))
            for k in range(first, first + _LINE if first + _LINE < size else size):
                row = x[k]
                s0, s1, s2, s3 = s0 + row * w0[k], s1 + row * w1[k], s2 + row * w2[k], s3 + row * w3[k]
        out[i], out[i + 1], out[i + 2], out[i + 3] = s0, s1, s2, s3


@_kernel
def score_diagonal(
    frames: Frames,
    variances: Frames,
    rule: int,
    scores: Scores,
    scratch: Floats,
    columns: Ints,
    table: Floats,
    precisions: Floats,
    picks: Ints,
    states: int,
    components: int,
) -> None:
    """`picks` lists the Gaussians of the chosen states. Scratch rows: 2 D + 4 M + states."""
    count, width = frames.shape
    x = rows(scratch)
    v, terms, results = at(x, width), at(x, 2 * width), at(x, 2 * width + 4 * components)
    for t in range(0, count, WIDTH):
        _load(at(frames, t * width), count - t, width, x)
        if rule != PLAIN:
            _load(at(variances, t * width), count - t, width, v)
        for state in range(0, states, 4):
            chosen = at(picks, state * components)
            if rule == PLAIN:
                _plain(at(table, 0), chosen, 4 * components, width, x, terms)
            else:
                _robust(rule, at(table, 0), at(precisions, 0), chosen, 4 * components, width, x, v, terms)
            for i in range(4):
                results[state + i] = _log_sum(at(terms, i * components), components)
        _store(results, at(columns, 0), len(columns), at(scores, t * len(columns)))


@_kernel
def score_tied(
    frames: Frames,
    variances: Frames,
    rule: int,
    scores: Scores,
    scratch: Floats,
    columns: Ints,
    table: Floats,
    precisions: Floats,
    picks: Ints,
    weights: Floats,
    states: Ints,
    bounds: Ints,
) -> None:
    """Codebook b of those in use has the Gaussians picks[b] and serves states[bounds[b]:bounds[b + 1]].

    Its densities are exponentiated once, after which all its mixtures are one matrix product.
    Scratch rows: 2 D + K + 2 len(states).
    """
    count, dimensions = frames.shape
    _, parts, size = weights.shape
    width, padded = dimensions // parts, picks.shape[2]
    x = rows(scratch)
    v, terms = at(x, dimensions), at(x, 2 * dimensions)
    sums, results = at(terms, padded), at(terms, padded + len(states))
    for t in range(0, count, WIDTH):
        _load(at(frames, t * dimensions), count - t, dimensions, x)
        if rule != PLAIN:
            _load(at(variances, t * dimensions), count - t, dimensions, v)
        for book in range(len(bounds) - 1):
            first, members = bounds[book], bounds[book + 1] - bounds[book]
            totals = at(results, first)
            for i in range(members):
                totals[i] = splat(0)
            for part in range(parts):
                chosen, d = at(picks, (book * parts + part) * padded), part * width
                if rule == PLAIN:
                    _plain(at(table, 0), chosen, size, width, at(x, d), terms)
                else:
                    _robust(
                        rule, at(table, 0), at(precisions, 0), chosen, size, width, at(x, d), at(v, d), terms
                    )
                top = terms[0]
                for k in range(size):
                    top = maximum(terms[k], top)
                for k in range(size):
                    terms[k] = exp(maximum(terms[k] - top + LIFT, DEPTH))
                _products(
                    at(weights, part * size), at(states, first), members, parts * size, size, terms, sums
                )
                for i in range(members):
                    totals[i] = maximum(log(sums[i]) - LIFT + top + totals[i], FLOOR)
        _store(results, at(columns, 0), len(columns), at(scores, t * len(columns)))


@_kernel
def score_full(
    frames: Frames,
    scores: Scores,
    scratch: Floats,
    columns: Ints,
    table: Floats,
    offsets: Ints,
    layouts: Ints,
    orders: Ints,
    starts: Ints,
    components: int,
) -> None:
    """`offsets` and `layouts` are those of the chosen states. Scratch rows: 2 D + M + states."""
    count, dimensions = frames.shape
    size = orders.shape[1]
    block = rows(scratch)
    x, terms = at(block, dimensions), at(block, dimensions + size)
    results = at(terms, components)
    for t in range(0, count, WIDTH):
        _load(at(frames, t * dimensions), count - t, dimensions, block)
        for state in range(len(offsets)):
            layout, g = layouts[state], at(table, offsets[state])
            if state == 0 or layout != layouts[state - 1]:
                for d in range(size):
                    x[d] = block[orders[layout, d]]
            for component in range(components):
                even, odd, g = splat(g[0]), splat(0), at(g, 1)
                for top in range(0, size, 4):
                    z0, z1, z2, z3, g = splat(g[0]), splat(g[1]), splat(g[2]), splat(g[3]), at(g, 4)
                    for column in range(starts[layout, top >> 2], top):
                        prefetch(at(g, _AHEAD))
                        row = x[column]
                        z0, z1, z2, z3 = z0 + row * g[0], z1 + row * g[1], z2 + row * g[2], z3 + row * g[3]
                        g = at(g, 4)
                    prefetch(at(g, _AHEAD))
                    x0, x1, x2, x3 = x[top], x[top + 1], x[top + 2], x[top + 3]
                    z0 = z0 + x0 * g[0]
                    z1 = z1 + x0 * g[1] + x1 * g[2]
                    z2 = z2 + x0 * g[3] + x1 * g[4] + x2 * g[5]
                    z3 = z3 + x0 * g[6] + x1 * g[7] + x2 * g[8] + x3 * g[9]
                    even, odd, g = even - z0 * z0 - z2 * z2, odd - z1 * z1 - z3 * z3, at(g, 10)
                terms[component] = maximum(even + odd, FLOOR)
            results[state] = _log_sum(terms, components)
        _store(results, at(columns, 0), len(columns), at(scores, t * len(columns)))


@_kernel
def score_softmax(
    frames: Frames,
    scores: Scores,
    scratch: Floats,
    columns: Ints,
    weights: Floats,
    bias: Floats,
    bounds: Ints,
    log_priors: Floats,
    picks: Ints,
) -> None:
    """Every class is needed for the normaliser, whichever are chosen. Scratch rows: D + C + G."""
    count, dimensions = frames.shape
    classes, groups = len(bias), len(bounds) - 1
    x = rows(scratch)
    results = at(x, dimensions)
    for t in range(0, count, WIDTH):
        _load(at(frames, t * dimensions), count - t, dimensions, x)
        _products(at(weights, 0), at(picks, 0), classes, dimensions, dimensions, x, results)
        for group in range(groups):
            first, last = bounds[group], bounds[group + 1]
            for i in range(first, last):
                results[i] += bias[i]
            results[classes + group] = _log_sum(at(results, first), last - first)
        total = _log_sum(at(results, classes), groups)
        for i in range(classes + groups):
            results[i] = maximum(results[i] - total - log_priors[i], FLOOR)
        _store(results, at(columns, 0), len(columns), at(scores, t * len(columns)))
