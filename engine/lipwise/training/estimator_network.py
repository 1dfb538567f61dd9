"""Training an `Estimator` in NumPy, so that `lipwise train` needs no deep-learning framework.

It is a small time-delay network. Its matrices are trained with Muon (Jordan et al., 2024), its biases with
the sign of their momentum.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lipwise.features.estimation import posterior
from lipwise.model.front_end import Activation, Estimator, Layer
from lipwise.units import Floats, Frames

# All set by hand.
_BATCH, _LENGTH = 16, 120  # windows, and the outputs in each
_RATE, _MOMENTUM, _DECAY = 5e-3, 0.9, 0.05
_VARIANCE_WEIGHT = 0.3  # of the variances' likelihood, beside the means' squared error
_LEAST_SQUARE = (
    0.005  # added to each squared error, so that the variance of clean features is not minus infinity
)
_NEWTON_SCHULZ = 3.4445, -4.7750, 2.0315


@dataclass(frozen=True)
class Design:
    width: int
    step: int
    context: tuple[tuple[int, ...], ...]  # of the first layer in frames, and of the others in steps
    epochs: float
    most_steps: int


@dataclass(frozen=True)
class Pairs:
    """Degraded copies of clips end to end, with the features of the clips themselves."""

    inputs: Frames
    observed: Frames
    clean: Frames


@dataclass(frozen=True)
class Parameters:
    offsets: tuple[int, ...]
    activation: Activation
    weight: Floats
    bias: Floats


def train_estimator(pairs: Pairs, design: Design, rng: np.random.Generator) -> Estimator:
    sample = rng.integers(len(pairs.clean), size=20_000)
    (centre, scale), (mean, deviation) = (_moments(frames[sample]) for frames in (pairs.inputs, pairs.clean))
    network = initial_network(design, len(centre), len(mean), rng)
    momenta = [(0 * layer.weight, 0 * layer.bias) for layer in network]
    span = min(_LENGTH * design.step, len(pairs.clean) - 1)
    steps = min(int(design.epochs * len(pairs.clean) / (_BATCH * span)) + 50, design.most_steps)
    for step in range(steps):
        rows = rng.integers(len(pairs.clean) - span, size=(_BATCH, 1)) + np.arange(span)
        inputs = (pairs.inputs[rows].astype(np.float32) - centre) / scale
        observed, clean = (
            (frames[rows[:, :: design.step]].astype(np.float32) - mean) / deviation
            for frames in (pairs.observed, pairs.clean)
        )
        gradients = loss_and_gradients(network, design.step, inputs, observed, clean)[1]
        _descend(network, gradients, momenta, _RATE * min((step + 1) / 30, 1, 1.4 * (1 - step / steps)))
    first, *rest = (Layer(layer.offsets, layer.weight, layer.bias, layer.activation) for layer in network)
    weight = first.weight / np.tile(scale, len(first.offsets))[:, None]
    bias = first.bias - np.tile(centre, len(first.offsets)) @ weight
    return Estimator((Layer(first.offsets, weight, bias, "relu"), *rest), design.step, mean, deviation)


def initial_network(design: Design, inputs: int, features: int, rng: np.random.Generator) -> list[Parameters]:
    def layer(
        offsets: tuple[int, ...], activation: Activation, size: int, outputs: int, gain: float
    ) -> Parameters:
        weight = rng.standard_normal((len(offsets) * size, outputs), np.float32)
        return Parameters(
            offsets, activation, weight * gain / len(weight) ** 0.5, np.zeros(outputs, np.float32)
        )

    first, *inner = design.context
    return [
        layer(first, "relu", inputs, design.width, 1.0),
        *(layer(offsets, "residual", design.width, design.width, 0.3) for offsets in inner),
        layer((0,), "linear", design.width, 3 * features, 0.1),
    ]


def loss_and_gradients(
    network: Sequence[Parameters], step: int, inputs: Frames, observed: Frames, clean: Frames
) -> tuple[float, list[tuple[Floats, Floats]]]:
    """Of windows x frames x dimensions. The variance follows the error, and never the error the variance."""
    frames, kept = inputs, []
    for number, layer in enumerate(network):
        times = np.arange(0, frames.shape[1], 1 if number else step)[:, None] + layer.offsets
        spliced = frames[:, times.clip(0, frames.shape[1] - 1)].reshape(-1, len(layer.weight))
        sums = (spliced @ layer.weight + layer.bias).reshape(len(frames), len(times), -1)
        kept.append((spliced, sums > 0))
        active = sums if layer.activation == "linear" else np.maximum(sums, 0)
        frames = frames + active if layer.activation == "residual" else active
    found = posterior(frames, observed)
    error = found.mean - clean
    ratio = np.minimum((error**2 + _LEAST_SQUARE) * np.exp(-found.log_variance), 30)
    loss = np.mean(error**2 + _VARIANCE_WEIGHT * (found.log_variance + ratio))
    slopes = 2 * error * observed * found.gate * (1 - found.gate), 2 * error, _VARIANCE_WEIGHT * (1 - ratio)
    slope, gradients = np.concatenate(slopes, axis=2) / error.size, []
    for layer, (spliced, positive) in zip(reversed(network), reversed(kept), strict=True):
        deltas = (slope if layer.activation == "linear" else slope * positive).reshape(len(spliced), -1)
        gradients.append((spliced.T @ deltas, deltas.sum(axis=0)))
        if layer is not network[0]:
            back = _unspliced(
                (deltas @ layer.weight.T).reshape(*slope.shape[:2], len(layer.offsets), -1), layer
            )
            slope = slope + back if layer.activation == "residual" else back
    return float(loss), gradients[::-1]


def _unspliced(slopes: Frames, layer: Parameters) -> Frames:
    """Each input frame's slope. The first and last frames also stood in for those beyond the ends."""
    left, right, length = -layer.offsets[0], layer.offsets[-1], slopes.shape[1]
    padded = np.zeros((len(slopes), left + length + right, slopes.shape[3]), slopes.dtype)
    for number, offset in enumerate(layer.offsets):
        padded[:, left + offset :][:, :length] += slopes[:, :, number]
    padded[:, left] += padded[:, :left].sum(axis=1)
    padded[:, left + length - 1] += padded[:, left + length :].sum(axis=1)
    return padded[:, left : left + length]


def _descend(
    network: Sequence[Parameters],
    gradients: Sequence[tuple[Floats, Floats]],
    momenta: Sequence[tuple[Floats, Floats]],
    rate: float,
) -> None:
    for layer, (weight, bias), (of_weight, of_bias) in zip(network, gradients, momenta, strict=True):
        of_weight += (1 - _MOMENTUM) * (weight - of_weight)
        of_bias += (1 - _MOMENTUM) * (bias - of_bias)
        update = _orthogonalised(of_weight + (1 - _MOMENTUM) * (weight - of_weight))
        layer.weight[:] -= rate * (0.2 * max(weight.shape) ** 0.5 * update + _DECAY * layer.weight)
        layer.bias[:] -= rate * np.sign(of_bias)


def _orthogonalised(update: Floats) -> Floats:
    if len(update) > update.shape[1]:
        return _orthogonalised(update.T).T
    a, b, c = _NEWTON_SCHULZ
    update = update / (np.linalg.norm(update) + np.float32(1e-12))
    for _ in range(4):
        gram = update @ update.T
        update = a * update + (b * gram + c * gram @ gram) @ update
    return update


def _moments(frames: Frames) -> tuple[Floats, Floats]:
    return frames.mean(axis=0, dtype=np.float32), frames.astype(np.float32).std(axis=0) + np.float32(1e-4)
