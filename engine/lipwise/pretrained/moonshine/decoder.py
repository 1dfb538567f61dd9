"""Moonshine's decoder: from the tokens so far to the log probabilities of the next."""

from collections.abc import Sequence

import numpy as np

from lipwise.pretrained.moonshine.architecture import (
    CROSS,
    CROSS_CACHES,
    HEAD_WIDTH,
    HEADS,
    LONG,
    SELF_CACHES,
    STEP,
    WAY_OUT,
)
from lipwise.pretrained.runtime import packed_session, run
from lipwise.units import Floats, Frames


class Steps:
    """One search over an encoding, with its attention caches."""

    def __init__(self, encoded: Frames) -> None:
        cross = run(packed_session(CROSS, WAY_OUT), {"encoded": encoded[None]}, release=len(encoded) > LONG)
        self._cross, self._session = (
            dict(zip(CROSS_CACHES, cross, strict=True)),
            packed_session(STEP, WAY_OUT),
        )
        self._past = [np.zeros((1, HEADS, 0, HEAD_WIDTH), np.float32)] * len(SELF_CACHES)

    def __call__(self, tokens: Sequence[Sequence[int]], parents: list[int]) -> Floats:
        """Each hypothesis's new tokens, equally many, and its parent's row. Gives hypotheses x vocabulary."""
        rows, _, position, _ = self._past[0].shape
        past = self._past if parents == list(range(rows)) else [cache[parents] for cache in self._past]
        numbers = {"tokens": np.array(tokens, np.int64), "position": np.array([position], np.int64)}
        caches = dict(zip(SELF_CACHES, past, strict=True)) | self._cross
        logs, *self._past = self._session.run(None, {**numbers, **caches})
        return logs
