"""Runs a front end's layers on frames as they arrive."""

from collections.abc import Sequence

import numpy as np

from lipwise.features.accelerator import accelerator_of
from lipwise.features.dense import packed
from lipwise.model.front_end import Layer, context
from lipwise.units import Frames


class Splicer:
    """Splices each frame with its context. The first and last frames are repeated beyond the ends."""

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


class _Stage:
    """One layer, and the frames that its coming outputs still need."""

    def __init__(self, layer: Layer, step: int) -> None:
        self._apply, self._step = packed(layer).apply, step
        self._earliest, self._latest = layer.offsets[0], layer.offsets[-1]
        self._held = np.zeros((0, layer.inputs), np.float32)
        self._next = 0  # the held frame that the next output belongs to

    def push(self, frames: Frames, final: bool) -> Frames:
        first, step = self._next, self._step
        if step == 1 and not (self._earliest or self._latest):
            return self._apply(frames, 0, 1, len(frames))
        held = np.concatenate((self._held, frames))
        count = len(range(first, len(held) - (0 if final else self._latest), step))
        following = first + count * step
        passed = min(max(following + self._earliest, 0), len(held))
        self._held, self._next = held[passed:].copy(), following - passed
        return self._apply(held, first, step, count)


class _WholeStage:
    """All the layers at once, for an accelerator. It holds their whole context, and computes that again."""

    def __init__(self, layers: Sequence[Layer], step: int) -> None:
        self._layers, self._step = layers, step
        self._left, self._right = context(layers, step)
        self._held = np.zeros((0, layers[0].inputs), np.float32)
        self._next = 0  # in steps

    def push(self, frames: Frames, final: bool) -> Frames:
        held, step = np.concatenate([self._held, frames]), self._step
        steps = range(self._next, max(-(-(len(held) - (0 if final else self._right)) // step), self._next))
        passed = max((steps.stop * step - self._left) // step, 0)
        passed = min(passed, len(held) // step)
        self._held, self._next = held[passed * step :].copy(), steps.stop - passed
        return _outputs(self._layers, step, held, steps)


class LayerStack:
    """A front end's layers, run online. The outputs are the same bits however the frames are cut up."""

    def __init__(self, layers: Sequence[Layer], step: int = 1) -> None:
        self._stages: Sequence[_Stage | _WholeStage] = (
            [_WholeStage(layers, step)]
            if accelerator_of(layers)
            else [_Stage(layer, 1 if n else step) for n, layer in enumerate(layers)]
        )
        self._step = step
        self._owed = 0

    def push(self, frames: Frames, final: bool = False) -> Frames:
        """The outputs whose context is complete; over all pushes, one for each input frame."""
        self._owed += len(frames)
        for stage in self._stages:
            frames = stage.push(frames, final)
        if self._step > 1:
            frames = frames.repeat(self._step, axis=0)
            frames = frames[: self._owed] if final else frames
        self._owed -= len(frames)
        return frames


def excerpt(layers: Sequence[Layer], step: int, frames: Frames, cut: slice) -> Frames:
    """That `cut` of a `LayerStack`'s outputs for `frames`."""
    start, stop, _ = cut.indices(len(frames))
    outputs = _outputs(layers, step, frames, range(start // step, -(-stop // step)))
    return outputs.repeat(step, axis=0)[start % step :][: stop - start]


def _outputs(layers: Sequence[Layer], step: int, frames: Frames, steps: range) -> Frames:
    """Those of some of every `step`-th frame. Each layer makes only what the next one reads."""
    if not steps:
        return np.zeros((0, layers[-1].outputs), np.float32)
    if (other := accelerator_of(layers)) and (
        found := other.time_delay(layers, step, frames, steps)
    ) is not None:
        return found
    length, spans = -(-len(frames) // step), [(steps.start, steps.stop)]
    for layer in layers[:0:-1]:
        first, end = spans[-1]
        spans.append((max(first + layer.offsets[0], 0), min(end + layer.offsets[-1], length)))
    origin, stride = 0, step
    for layer, (first, end) in zip(layers, reversed(spans), strict=True):
        frames = packed(layer).apply(frames, first * stride - origin, stride, end - first)
        origin, stride = first, 1
    return frames
