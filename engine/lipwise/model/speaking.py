"""The networks of the speaking detector. Plain parameters: `features/synchrony.py` runs them."""

from dataclasses import dataclass
from itertools import pairwise

from lipwise.model.emissions import require
from lipwise.model.front_end import Layer
from lipwise.units import Floats


@dataclass(frozen=True, eq=False)
class Embedder:
    hidden: tuple[Layer, ...]
    projection: Layer  # of the last hidden layer and the inputs, side by side

    def __post_init__(self) -> None:
        fits = self.hidden and all(a.outputs == b.inputs for a, b in pairwise(self.hidden))
        require(bool(fits), "an embedder's layers do not fit together")
        width = self.hidden[-1].outputs + self.hidden[0].inputs
        require(self.projection.inputs == width, "an embedder's projection is misshapen")


@dataclass(frozen=True, eq=False)
class SpeakingNetworks:
    """A voice and its own lips have like embeddings at each moment."""

    voice: Embedder  # from phone posteriors
    lips: Embedder  # from the lips' motion, whatever its size
    activity: tuple[Layer, ...]  # from that motion at its own size, every 40 ms, to the log odds of speech
    typical: Floats  # the usual deviation of each lip feature
    gain: float = 1.0  # the lips' embedding's length, which sets how large a match by chance is

    def __post_init__(self) -> None:
        require(
            self.voice.projection.outputs == self.lips.projection.outputs, "the embeddings differ in size"
        )
        require(0 < self.gain < 100, "the speaking detector's gain is out of range")
        fits = self.activity and self.typical.shape == (self.lips.hidden[0].inputs,) == (
            self.activity[0].inputs,
        )
        require(
            bool(fits) and (self.typical > 0).all(), "the speaking detector does not fit the lip features"
        )
