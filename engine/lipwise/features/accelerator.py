"""How time-delay networks reach a GPU. `scoring/cuda/accelerator.py` is the implementation."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Protocol

from lipwise.model.front_end import Layer
from lipwise.model.hmm import Model, Stream
from lipwise.units import Frames


class Accelerator(Protocol):
    """Any thread may call it. It gives None if the work has to be done on the CPU after all."""

    def time_delay(self, layers: Sequence[Layer], step: int, frames: Frames, steps: range) -> Frames | None:
        """The outputs that belong to these of every `step`-th frame."""


class _Accelerated(tuple[Layer, ...]):
    accelerator: Accelerator

    def __reduce__(self) -> tuple[Any, ...]:
        return tuple, (tuple(self),)  # another process has no part in this one's GPU


def accelerator_of(layers: Sequence[Layer]) -> Accelerator | None:
    return layers.accelerator if isinstance(layers, _Accelerated) else None


def accelerated(model: Model, accelerator: Accelerator) -> Model:
    """The same model, with its networks marked to run there. A lone layer is not worth the journey."""

    def marked(layers: tuple[Layer, ...]) -> tuple[Layer, ...]:
        if len(layers) == 1:
            return layers
        copy = _Accelerated(layers)
        copy.accelerator = accelerator
        return copy

    def stream(plain: Stream) -> Stream:
        estimator = plain.front_end.estimator
        estimator = estimator and replace(estimator, layers=marked(estimator.layers))
        return replace(
            plain,
            front_end=replace(plain.front_end, layers=marked(plain.front_end.layers), estimator=estimator),
        )

    return replace(model, streams=tuple(map(stream, model.streams)), enhancer=marked(model.enhancer))
