"""Runs a front end's layers on frames as they arrive."""

from collections.abc import Sequence

import numpy as np

from lipwise.model.front_end import Layer
from lipwise.units import Frames


class Splicer:
    """Lays each frame's neighbours beside it. The first and last frames stand in for those beyond."""

    def __init__(self, offsets: Sequence[int], step: int = 1) -> None:
        self._offsets = np.array(offsets) - offsets[0]
        self._before, self._after, self._step = -offsets[0], offsets[-1], step
        self._held: Frames | None = None
        self._skip = 0  # frames still to drop, when a step went past the end of what was held

    def push(self, frames: Frames, final: bool) -> Frames:
        if self._held is None and len(frames):
            self._held = np.repeat(frames[:1], self._before, axis=0)
        held = frames if self._held is None else np.concatenate([self._held, frames])
        if final:
            held = np.concatenate([held, np.repeat(held[-1:], self._after, axis=0)])
        starts = np.arange(self._skip, len(held) - self._before - self._after, self._step)
        if self._held is not None:
            following = self._skip + len(starts) * self._step
            self._held, self._skip = held[following:], max(0, following - len(held))
        return held[starts[:, None] + self._offsets].reshape(len(starts), len(self._offsets) * held.shape[1])


class LayerStack:
    def __init__(self, layers: Sequence[Layer], step: int = 1) -> None:
        self._layers, self._step = layers, step
        self._splicers = [Splicer(layer.offsets, 1 if n else step) for n, layer in enumerate(layers)]
        self._owed = 0

    def push(self, frames: Frames, final: bool = False) -> Frames:
        """The outputs whose context is complete; over all pushes, one for each input frame."""
        self._owed += len(frames)
        for layer, splicer in zip(self._layers, self._splicers, strict=True):
            spliced = splicer.push(frames, final)
            frames = spliced @ layer.weight
            frames += layer.bias
            if layer.activation != "linear":
                np.maximum(frames, 0, out=frames)
            if layer.activation == "residual":
                middle = layer.offsets.index(0) * layer.inputs
                frames += spliced[:, middle : middle + layer.inputs]
        if self._step > 1:
            frames = np.repeat(frames, self._step, axis=0)
            frames = frames[: self._owed] if final else frames
        self._owed -= len(frames)
        return frames
