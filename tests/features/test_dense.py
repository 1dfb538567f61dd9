"""The layer kernel against NumPy, at sizes around its tiles."""

import numpy as np
import pytest

from lipwise.errors import ModelError
from lipwise.features.dense import packed
from lipwise.features.layers import LayerStack, excerpt
from lipwise.model.front_end import Layer


def random_layer(rng, offsets, inputs, outputs, activation):
    weight = rng.standard_normal((len(offsets) * inputs, outputs), np.float32) / inputs
    return Layer(offsets, weight, rng.standard_normal(outputs, np.float32), activation)


@pytest.mark.parametrize("precision", [np.float32, np.float16])
@pytest.mark.parametrize("activation", ["linear", "relu", "residual"])
@pytest.mark.parametrize("width", [1, 16, 33, 64, 79])
def test_a_layer_equals_the_plain_product(activation, width, precision):
    rng = np.random.default_rng(width)
    layer = random_layer(rng, (-5, 0, 2), width, width, activation)
    for values in layer.weight, layer.bias:
        values[:] = values.astype(precision)
    frames = rng.standard_normal((40, width), np.float32)
    for first, step, count in (0, 1, 40), (3, 2, 19), (39, 4, 1), (0, 1, 0):
        times = first + step * np.arange(count)
        spliced = frames[np.clip(times[:, None] + layer.offsets, 0, 39)].reshape(count, 3 * width)
        want = spliced @ layer.weight + layer.bias
        want = want if activation == "linear" else np.maximum(want, 0)
        want = want + frames[times] if activation == "residual" else want
        np.testing.assert_allclose(packed(layer).apply(frames, first, step, count), want, atol=1e-5)


@pytest.mark.parametrize("step", [1, 2, 4])
def test_pieces_and_excerpts_are_the_same_bits_as_the_whole(step):
    rng = np.random.default_rng(step)
    shapes = ((-4, 0, 4), 9, 40, "relu"), ((-3, 0, 1), 40, 40, "residual"), ((0, 2), 40, 7, "linear")
    layers, frames = [random_layer(rng, *shape) for shape in shapes], rng.standard_normal((61, 9), np.float32)
    whole = LayerStack(layers, step).push(frames, final=True)
    for start, stop in np.sort(rng.integers(62, size=(60, 2))).tolist():
        np.testing.assert_array_equal(excerpt(layers, step, frames, slice(start, stop)), whole[start:stop])
        stack = LayerStack(layers, step)
        pieces = stack.push(frames[:start]), stack.push(frames[start:stop]), stack.push(frames[stop:], True)
        np.testing.assert_array_equal(np.concatenate(pieces), whole)


def test_frames_of_the_wrong_width_are_refused():
    layers = [random_layer(np.random.default_rng(0), (0,), 3, 2, "linear")]
    with pytest.raises(ModelError, match="frames x 3"):
        packed(layers[0]).apply(np.zeros((5, 2), np.float32), 0, 1, 5)
    with pytest.raises(ModelError, match="frames x 3"):
        LayerStack(layers).push(np.zeros((5, 2), np.float32))
