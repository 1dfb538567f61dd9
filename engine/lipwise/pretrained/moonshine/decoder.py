"""Moonshine's decoder: from the tokens so far to the log probabilities of the next."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from lipwise.pretrained.moonshine.architecture import CROSS, DECODER, DIMENSIONS, LAYERS, LONG, WAY_OUT
from lipwise.pretrained.moonshine.kernels import advance
from lipwise.pretrained.moonshine.weights import Weights, read_weights
from lipwise.pretrained.runtime import checked, packed_session, run
from lipwise.simd import WIDTH
from lipwise.units import Floats, Frames

ROOT = -1  # the parent of a first token


@cache
def decoder_weights() -> Weights:
    return read_weights(checked(DECODER, WAY_OUT))


def cross_caches(encoded: Frames) -> Floats:
    """For each layer, the frames' keys and then their values, each dimensions x frames, and WIDTH zeros."""
    parts = run(packed_session(CROSS, WAY_OUT), {"encoded": encoded[None]}, release=len(encoded) > LONG)
    padding = np.zeros(WIDTH, np.float32)
    rows = (
        (keys.ravel(), values.ravel(), padding) for keys, values in zip(parts[::2], parts[1::2], strict=True)
    )
    return np.concatenate([part for row in rows for part in row]).reshape(LAYERS, -1)


class TokenTree:
    """The hypotheses of one search. They share the attention caches of their common beginnings."""

    def __init__(self, cross: Floats) -> None:
        self._cross, self._parents = cross, list[int]()
        self._memory = np.empty((0, LAYERS, 2, DIMENSIONS), np.float32)

    def __len__(self) -> int:
        return len(self._parents)

    def extend(self, tokens: Sequence[int], parents: Sequence[int], read: int | None = None) -> Floats:
        """Add nodes, which are numbered on from `len`. A parent may be one of them, if it comes earlier.

        Returns nodes x vocabulary, the log probabilities of what follows them, or only the last `read`.
        """
        known = len(self)
        self._parents += parents
        if len(self) > len(self._memory):
            memory = np.empty((2 * len(self) + 32, *self._memory.shape[1:]), np.float32)
            memory[:known], self._memory = self._memory[:known], memory
        frames = (self._cross.shape[1] - WIDTH) // (2 * DIMENSIONS)
        numbers = np.array(tokens, np.int32), np.array(self._parents, np.int32)
        return np.asarray(
            advance(decoder_weights(), *numbers, self._memory, self._cross, frames, read or len(tokens))
        )
