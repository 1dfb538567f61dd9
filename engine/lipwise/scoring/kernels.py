"""The CPU kernels, in store-based block order. `reference.py` is their test oracle.

A block of frames is transposed so that frames are the vector lanes. It stays in the first-level
cache while the parameters stream past, each loaded once a block. Lanes never mix, so a frame's
scores do not depend on its neighbours. `packing.py` describes the tables. Nothing here checks an
index: `cpu.py` sizes the scratch rows and pads every list of indexes to a whole tile.
"""

import math

import numpy as np

from lipwise.compiling import kernel_from
from lipwise.scoring.gaussians import densities
from lipwise.scoring.packing import DEPTH, LEVELS, LIFT, LOOKED_UP, PLAIN
from lipwise.scoring.scorer import FLOOR, TINY
from lipwise.simd import (
    SLAB,
    WIDTH,
    Pointer,
    Rows,
    Vector,
    at,
    exp,
    floats,
    inner,
    log,
    maximum,
    prefetch,
    rows,
    splat,
    transpose,
)
from lipwise.units import Floats, Frames, Ints, Scores

_LINE = 16  # floats in a cache line
_AHEAD = 1024  # how many floats ahead full covariances are fetched

_kernel = kernel_from("scoring/gaussians.py", "simd.py", "scoring/packing.py", "scoring/scorer.py")


@inner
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


@inner
def _load_uncertain(
    rule: int, frames: Pointer, variances: Pointer, count: int, dimensions: int, levels: Pointer, x: Rows
) -> Rows:
    """Load a block's features, then their variances, then a scale for each tied variance, as far as
    the rule needs them. Returns the first free row.
    """
    _load(frames, count, dimensions, x)
    v, scales = at(x, dimensions), at(x, 2 * dimensions)
    if rule != PLAIN:
        _load(variances, count, dimensions, v)
    if rule != LOOKED_UP:
        return scales
    for i in range(dimensions * LEVELS):
        scales[i] = math.sqrt(levels[i] / 2) / (v[i // LEVELS] + levels[i])
    return at(scales, dimensions * LEVELS)


@inner
def _store(results: Rows, picks: Pointer, columns: int, scores: Pointer) -> None:
    """Transpose the picked rows into WIDTH frames of scores."""
    whole = columns - columns % SLAB
    for column in range(0, whole, SLAB):
        transpose(results, at(picks, column), at(scores, column), columns)
    for column in range(whole, columns):
        lanes = floats(at(results, picks[column]))
        for t in range(WIDTH):
            scores[t * columns + column] = lanes[t]


@inner
def _log_sum(terms: Rows, count: int) -> Vector:
    top = terms[0]
    if count == 1:
        return top
    for i in range(1, count):
        top = maximum(terms[i], top)
    total = splat(0)
    for i in range(count):
        total += exp(maximum(terms[i] - top, DEPTH))
    return top + log(total)


@inner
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
    scores: Scores,
    scratch: Floats,
    columns: Ints,
    variances: Frames,
    rule: int,
    table: Floats,
    spreads: Floats,
    places: Ints,
    picks: Ints,
    states: int,
    components: int,
) -> None:
    """Diagonal mixtures. `picks` lists the chosen states' Gaussians.

    Scratch rows: the input's + 8 M + states.
    """
    count, width = frames.shape
    x, tables = rows(scratch), (at(table, 0), at(spreads, 0), at(places, 0))
    for t in range(0, count, WIDTH):
        start = t * width
        terms = _load_uncertain(rule, at(frames, start), at(variances, start), count - t, width, tables[1], x)
        results = at(terms, 8 * components)
        for state in range(0, states, 8):
            group, chosen = 8 if states - state > 4 else 4, at(picks, state * components)
            densities(rule, tables, chosen, group * components, width, x, np.intp(0), width, terms)
            for i in range(group):
                results[state + i] = _log_sum(at(terms, i * components), components)
        _store(results, at(columns, 0), len(columns), at(scores, t * len(columns)))


@_kernel
def score_tied(
    frames: Frames,
    scores: Scores,
    scratch: Floats,
    columns: Ints,
    variances: Frames,
    rule: int,
    table: Floats,
    spreads: Floats,
    places: Ints,
    picks: Ints,
    weights: Floats,
    states: Ints,
    bounds: Ints,
) -> None:
    """Tied mixtures.

    Codebook b of those in use has the Gaussians picks[b] and serves states[bounds[b]:bounds[b + 1]].
    Its densities are exponentiated once, after which all its mixtures are one matrix product.
    Scratch rows: the input's + K + 2 len(states).
    """
    count, dimensions = frames.shape
    _, parts, size = weights.shape
    width, padded = dimensions // parts, picks.shape[2]
    x, tables = rows(scratch), (at(table, 0), at(spreads, 0), at(places, 0))
    for t in range(0, count, WIDTH):
        start = t * dimensions
        terms = _load_uncertain(
            rule, at(frames, start), at(variances, start), count - t, dimensions, tables[1], x
        )
        sums, results = at(terms, padded), at(terms, padded + len(states))
        for book in range(len(bounds) - 1):
            first, members = bounds[book], bounds[book + 1] - bounds[book]
            totals = at(results, first)
            for i in range(members):
                totals[i] = splat(0)
            for part in range(parts):
                chosen = at(picks, (book * parts + part) * padded)
                densities(rule, tables, chosen, size, width, x, part * width, dimensions, terms)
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
    """Full or block-diagonal covariances. `offsets` and `layouts` are those of the chosen states.

    Scratch rows: 2 D + M + states.
    """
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
    """A softmax layer. The normaliser needs every class, whichever are chosen. Scratch rows: D + C + G."""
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
