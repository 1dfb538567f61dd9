"""Correlations between the errors of enhanced log band energies, and their effect on a weighted sum.

A mask that is wrong in one band is mostly wrong in the next band and the next frame too. Taken as
independent, the variance of c0 would come out ten times too small, and that of fine detail too large.
The correlations were measured on GRID speech in babble at 0 and 5 dB.
"""

import numpy as np

from lipwise.model.front_end import Layer
from lipwise.units import Doubles


def across_bands(count: int) -> Doubles:
    return 0.35 + 0.65 * 0.75 ** np.abs(np.subtract.outer(np.arange(count), np.arange(count)))


def across_frames(times: np.ndarray, response: Doubles | None = None) -> Doubles:
    """Covariance of errors of unit variance at `times`, after a filter with this impulse `response`."""
    apart = np.subtract.outer(times, times)
    if response is None:
        return 0.8 ** np.abs(apart)
    shifts = np.arange(1 - len(response), len(response))
    return 0.8 ** np.abs(apart[..., None] + shifts) @ np.correlate(response, response, "full")


def variance_layer(layer: Layer, in_time: Doubles, in_frame: Doubles) -> Layer:
    """From the variances of a linear layer's inputs to those of its outputs, given their correlations.

    Variances pass through the squared weights, scaled so that the sum is exact when they are all equal.
    """
    weight = layer.weight.reshape(len(layer.offsets), layer.inputs, -1).astype(np.float64)
    exact = (np.tensordot(in_time, in_frame @ weight, 1) * weight).sum(axis=(0, 1))
    squares = layer.weight**2
    scale = exact / np.maximum(squares.sum(axis=0), 1e-30)
    return Layer(layer.offsets, (squares * scale).astype(np.float32), np.zeros_like(layer.bias))
