"""Moonshine's decoder on a tree of tokens. A node attends to its ancestors, and to all the encoder's frames.

Its plain twin is in tests/pretrained/test_decoder.py.
"""

import math

import numpy as np

from lipwise.compiling import kernel_from
from lipwise.pretrained.moonshine.architecture import DIMENSIONS, HEAD_WIDTH, HEADS, LAYERS, WIDE
from lipwise.pretrained.moonshine.products import product
from lipwise.pretrained.moonshine.weights import (
    CROSS_MIXED,
    CROSS_QUERY,
    KEY,
    MIXED,
    NARROWING,
    PANEL,
    QUERY,
    VALUE,
    WIDENING,
    Weights,
)
from lipwise.simd import WIDTH, Pointer, Vector, at, exp, inner, lane, load, maximum, splat, store
from lipwise.units import Floats, Ints

_kernel = kernel_from(
    "simd.py", *(f"pretrained/moonshine/{name}.py" for name in ("architecture", "products", "weights"))
)

_SHARPNESS = np.float32(HEAD_WIDTH**-0.5)
_LEAST = -80.0  # exponent
_AT_ONCE = 4  # dimensions of a head, whose sums over the frames run side by side


@inner
def _total(values: Vector) -> np.float32:
    total = np.float32(0)
    for i in range(WIDTH):
        total += lane(values, i)
    return total


@inner
def _peak(x: Pointer, count: int) -> np.float32:
    peaks = load(x)
    for i in range(WIDTH, count, WIDTH):
        peaks = maximum(peaks, load(at(x, i)))
    peak = lane(peaks, 0)
    for i in range(WIDTH):
        peak = max(peak, lane(peaks, i))
    return np.float32(peak)


@inner
def _exponentiate(x: Pointer, count: int) -> np.float32:
    """In place, with the largest at one. `count` is a multiple of WIDTH. Returns their sum."""
    peak, totals = _peak(x, count), splat(0)
    for i in range(0, count, WIDTH):
        odds = exp(maximum(load(at(x, i)) - peak, _LEAST))
        store(at(x, i), odds)
        totals += odds
    return _total(totals)


@inner
def _normalised(x: Floats, gains: Floats) -> Floats:
    out = np.empty_like(x)
    for row in range(len(x)):
        sums = squares = splat(0)
        for i in range(0, DIMENSIONS, WIDTH):
            sums += load(at(x, row * DIMENSIONS + i))
        mean = _total(sums) / DIMENSIONS
        for i in range(0, DIMENSIONS, WIDTH):
            centred = load(at(x, row * DIMENSIONS + i)) - mean
            squares += centred * centred
        scale = 1 / math.sqrt(_total(squares) / DIMENSIONS + 1e-5)
        for i in range(0, DIMENSIONS, WIDTH):
            centred = load(at(x, row * DIMENSIONS + i)) - mean
            store(at(out, row * DIMENSIONS + i), centred * scale * load(at(gains, i)))
    return out


@inner
def _add(x: Floats, more: Floats, step: int) -> None:
    """`more` has a row for each of x, or one for all if `step` is zero."""
    width = x.shape[1]
    for row in range(len(x)):
        for i in range(0, width, WIDTH):
            place = at(x, row * width + i)
            store(place, load(place) + load(at(more, step * row * width + i)))


@inner
def _rotate(x: Floats, turns: Floats) -> None:
    for row in range(len(x)):
        for head in range(HEADS):
            for pair in range(turns.shape[1]):
                i, cosine, sine = head * HEAD_WIDTH + 2 * pair, turns[row, pair, 0], turns[row, pair, 1]
                first, second = x[row, i], x[row, i + 1]
                x[row, i], x[row, i + 1] = first * cosine - second * sine, second * cosine + first * sine


@inner
def _attend_to_ancestors(queries: Floats, first: int, parents: Ints, memory: Floats, layer: int) -> Floats:
    mixed, odds = np.zeros(queries.shape, np.float32), np.empty(len(parents) + WIDTH, np.float32)
    for row in range(len(queries)):
        for head in range(0, DIMENSIONS, HEAD_WIDTH):
            query, out = at(queries, row * DIMENSIONS + head), at(mixed, row * DIMENSIONS + head)
            node, count = first + row, 0
            while node >= 0:
                key = at(memory, (node * LAYERS + layer) * 2 * DIMENSIONS + head)
                a = b = c = d = np.float32(0)
                for i in range(0, HEAD_WIDTH, 4):
                    a, b = a + query[i] * key[i], b + query[i + 1] * key[i + 1]
                    c, d = c + query[i + 2] * key[i + 2], d + query[i + 3] * key[i + 3]
                odds[count], node, count = (a + b + c + d) * _SHARPNESS, parents[node], count + 1
            store(at(odds, count), splat(-np.inf))
            total, node = _exponentiate(at(odds, 0), count + -count % WIDTH), first + row
            for n in range(count):
                value = at(memory, ((node * LAYERS + layer) * 2 + 1) * DIMENSIONS + head)
                share, node = odds[n] / total, parents[node]
                for i in range(HEAD_WIDTH):
                    out[i] += share * value[i]
    return mixed


@inner
def _attend_to_frames(queries: Floats, cross: Floats, frames: int) -> Floats:
    """`cross` is keys and values, each dimensions x frames, with WIDTH zeros after the last."""
    padded = frames + -frames % WIDTH
    mixed, odds = np.empty_like(queries), np.empty(padded + WIDTH, np.float32)
    for head in range(0, DIMENSIONS, HEAD_WIDTH):
        keys, values = at(cross, head * frames), at(cross, (DIMENSIONS + head) * frames)
        for row in range(len(queries)):
            query, out = at(queries, row * DIMENSIONS + head), at(mixed, row * DIMENSIONS + head)
            for t in range(0, frames, WIDTH):
                a = b = splat(0)
                for i in range(0, HEAD_WIDTH, 2):
                    a += load(at(keys, i * frames + t)) * query[i]
                    b += load(at(keys, (i + 1) * frames + t)) * query[i + 1]
                store(at(odds, t), (a + b) * _SHARPNESS)
            store(at(odds, frames), splat(-np.inf))
            total = _exponentiate(at(odds, 0), padded)
            store(at(odds, frames), splat(0))
            for i in range(0, HEAD_WIDTH, _AT_ONCE):
                a = b = c = d = splat(0)
                for t in range(0, frames, WIDTH):
                    share, value = load(at(odds, t)), at(values, i * frames + t)
                    a, b = a + share * load(value), b + share * load(at(value, frames))
                    c, d = c + share * load(at(value, 2 * frames)), d + share * load(at(value, 3 * frames))
                out[i], out[i + 1] = _total(a) / total, _total(b) / total
                out[i + 2], out[i + 3] = _total(c) / total, _total(d) / total
    return mixed


@inner
def _gated(wide: Floats) -> Floats:
    out = np.empty((len(wide), WIDE), np.float32)
    for row in range(len(wide)):
        for i in range(0, WIDE, WIDTH):
            value, gate = load(at(wide, 2 * row * WIDE + i)), load(at(wide, (2 * row + 1) * WIDE + i))
            exponent = 0 - maximum(0 - maximum(0 - gate, _LEAST), _LEAST)
            store(at(out, row * WIDE + i), value * gate / (1 + exp(exponent)))
    return out


@_kernel
def advance(
    weights: Weights, tokens: Ints, parents: Ints, memory: Floats, cross: Floats, frames: int, read: int
) -> Floats:
    """The tree's last nodes hold these `tokens`. Gives the log probabilities after the last `read` of them.

    `parents` has each node's, which comes before it, or -1. The new nodes' keys and values are written into
    `memory`, which is nodes x layers x 2 x dimensions. `cross` has a row for each layer.
    """
    count, first, (scale, zero) = len(tokens), len(parents) - len(tokens), weights.vocabulary_coding
    x, turns = (
        np.empty((count, DIMENSIONS), np.float32),
        np.empty((count, len(weights.speeds), 2), np.float32),
    )
    for row in range(count):
        for i in range(DIMENSIONS):
            code = weights.vocabulary[tokens[row] // PANEL, i // 2, tokens[row] % PANEL, i % 2]
            x[row, i] = (code - zero) * scale
        node, position = parents[first + row], 0
        while node >= 0:
            node, position = parents[node], position + 1
        for pair in range(len(weights.speeds)):
            angle = position * weights.speeds[pair]
            turns[row, pair, 0], turns[row, pair, 1] = math.cos(angle), math.sin(angle)
    for layer in range(LAYERS):
        tables, codings, gains = weights.squares[layer], weights.codings[layer], weights.gains[layer]
        y = _normalised(x, gains[0])
        queries, keys = product(y, tables[QUERY], codings[QUERY]), product(y, tables[KEY], codings[KEY])
        values = product(y, tables[VALUE], codings[VALUE])
        _rotate(queries, turns)
        _rotate(keys, turns)
        for row in range(count):
            for i in range(DIMENSIONS):
                memory[first + row, layer, 0, i] = keys[row, i]
                memory[first + row, layer, 1, i] = values[row, i]
        y = _attend_to_ancestors(queries, first, parents, memory, layer)
        _add(x, product(y, tables[MIXED], codings[MIXED]), 1)
        y = product(_normalised(x, gains[1]), tables[CROSS_QUERY], codings[CROSS_QUERY])
        _add(
            x,
            product(_attend_to_frames(y, cross[layer], frames), tables[CROSS_MIXED], codings[CROSS_MIXED]),
            1,
        )
        y = product(_normalised(x, gains[2]), weights.widening[layer], codings[WIDENING])
        _add(y, weights.widening_biases[layer : layer + 1], 0)
        _add(x, product(_gated(y), weights.narrowing[layer], codings[NARROWING]), 1)
        _add(x, weights.narrowing_biases[layer : layer + 1], 0)
    y = _normalised(x[count - read :], weights.last_gains)
    return _log_softmax(product(y, weights.vocabulary, weights.vocabulary_coding))


@inner
def _log_softmax(logits: Floats) -> Floats:
    width = logits.shape[1]
    for row in range(len(logits)):
        x, totals = at(logits, row * width), splat(0)
        peak = _peak(x, width)
        for i in range(0, width, WIDTH):
            totals += exp(maximum(load(at(x, i)) - peak, _LEAST))
        normaliser = np.float32(math.log(_total(totals)))
        for i in range(0, width, WIDTH):
            store(at(x, i), load(at(x, i)) - peak - normaliser)
    return logits
