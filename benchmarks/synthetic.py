"""Synthetic emission parameters and frames, of any size, for kernel benchmarks and tests."""

import numpy as np

from lipwise.model.emissions import (
    BlockMixtures,
    DiagonalMixtures,
    FullMixtures,
    Softmax,
    TiedMixtures,
)
from lipwise.units import Floats, Frames, Ints


def _weights(rng: np.random.Generator, *shape: int) -> Floats:
    return rng.dirichlet(np.ones(shape[-1]), shape[:-1]).astype(np.float32)


def _normal(rng: np.random.Generator, *shape: int) -> Floats:
    return rng.standard_normal(shape, dtype=np.float32)


def _spread(rng: np.random.Generator, *shape: int) -> Floats:
    return rng.uniform(0.2, 1.5, shape).astype(np.float32)


def diagonal(states: int, components: int, dimensions: int, seed: int = 0) -> DiagonalMixtures:
    rng, shape = np.random.default_rng(seed), (states, components, dimensions)
    return DiagonalMixtures(_weights(rng, *shape[:2]), _normal(rng, *shape), _spread(rng, *shape))


def full(states: int, components: int, dimensions: int, seed: int = 0) -> FullMixtures:
    rng, shape = np.random.default_rng(seed), (states, components, dimensions)
    factors = _normal(rng, *shape, dimensions)
    covariances = factors @ factors.swapaxes(2, 3) / dimensions + 0.2 * np.eye(dimensions, dtype=np.float32)
    return FullMixtures(_weights(rng, *shape[:2]), _normal(rng, *shape), covariances)


def blocked(model: FullMixtures, blocks: Ints) -> BlockMixtures:
    """`model` cut into the given blocks: one row for all states, or one for each."""
    blocks = np.broadcast_to(blocks, (model.states, model.dimensions)).astype(np.int32)
    together = blocks[:, None, :, None] == blocks[:, None, None, :]
    return BlockMixtures(model.weights, model.means, model.covariances * together, blocks)


def tied(states: int, codebooks: int, parts: int, gaussians: int, width: int, seed: int = 0) -> TiedMixtures:
    rng, shape = np.random.default_rng(seed), (codebooks, parts, gaussians, width)
    books = rng.integers(codebooks, size=states, dtype=np.int32)
    return TiedMixtures(
        _normal(rng, *shape), _spread(rng, *shape), books, _weights(rng, states, parts, gaussians)
    )


def softmax(dimensions: int, classes: int, groups: int, seed: int = 0) -> Softmax:
    rng = np.random.default_rng(seed)
    return Softmax(
        _normal(rng, dimensions, classes) * np.float32(3 / np.sqrt(dimensions)),
        _normal(rng, classes),
        _weights(rng, classes),
        rng.permutation(np.arange(classes, dtype=np.int32) % groups),
    )


def frames(count: int, dimensions: int, seed: int = 1) -> tuple[Frames, Frames]:
    """Features and their variances."""
    rng = np.random.default_rng(seed)
    return _normal(rng, count, dimensions), rng.exponential(0.5, (count, dimensions)).astype(np.float32)
